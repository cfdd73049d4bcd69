//! The function behind a cast from text to an array.

use crate::adapter::prelude::*;
use kernels::array::text::parse::{Malformed, Unbracketed, parse};

#[derive(Debug)]
pub(crate) struct ParseArray(pub(crate) Unbracketed, pub(crate) Malformed);

impl Function for ParseArray {
    fn spec(&self) -> Spec {
        Spec::new(Family::Array, "Reads `[1, 2]` or `{1, 2}` as an array of the type of `like`. Casts from text to an array call this.")
            .risky(if self.1 == Malformed::Refuse { &[0] } else { &[] })
            .note(if self.0 == Unbracketed::SoleElement { "Text without brackets is an array of one element." } else { "" })
            .note(if self.1 == Malformed::Null { "Malformed text gives NULL." } else { "" })
            .takes("text", Kind::Text)
            .takes("like", Kind::Array)
            .example("'{1, NULL}', NULL::int[]", "[1, NULL]")
    }

    fn result_type(&self, args: &[FieldRef]) -> Result<DataType> {
        match args[1].data_type() {
            DataType::Null => datafusion::common::plan_err!(
                "the second argument needs an array type, as in NULL::real[]"
            ),
            list => Ok(list.clone()),
        }
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        let texts = call.strings(0)?;
        if texts.shape.is_constant() {
            call.limit.check(texts.total_bytes())?;
        }
        parse(&texts, call.result_type, self.0, self.1)
    }
}
