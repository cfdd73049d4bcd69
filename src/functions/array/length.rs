//! `array_length`, `cardinality`.

use arrow::array::Int64Array;

use super::CountType;
use crate::adapter::prelude::*;

#[derive(Debug)]
pub(crate) struct Length(pub(crate) CountType);

impl Function for Length {
    fn spec(&self) -> Spec {
        Spec::new(
            Family::Array,
            "The number of elements or entries at the top level.",
        )
        .takes("collection", Kind::ArrayOrMap)
        .example("[[1, 2], [3]]", "2")
    }

    fn result_type(&self, _: &[FieldRef]) -> Result<DataType> {
        Ok(self.0.data_type())
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        let lists = call.lists(0)?;
        let lengths = lists.map_rows(|_, range| (range.end - range.start) as i64);
        call.counts(Int64Array::new(lengths.into(), call.any_null()))
    }
}
