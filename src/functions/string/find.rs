//! `strpos`, `position`, and the length of binary.

use arrow::array::Int64Array;

use crate::adapter::prelude::*;
use kernels::string::find::position;

fn count_type(arg: &FieldRef) -> DataType {
    if types::offset_text_like(arg) == DataType::LargeUtf8 {
        DataType::Int64
    } else {
        DataType::Int32
    }
}

#[derive(Debug)]
pub(crate) struct Find;

impl Function for Find {
    fn spec(&self) -> Spec {
        Spec::new(Family::String, "Where `part` stands in the text, counted from 1, or 0. Also written `position(part in text, start => s, occurrence => n)`.")
            .risky(&[2])
            .note("Matches do not overlap, and a negative occurrence counts from the last.")
            .takes("text", Kind::Text)
            .takes("part", Kind::Text)
            .may_take("start", Kind::Integer)
            .may_take("occurrence", Kind::Integer)
            .example("'banana', 'a', 3, 2", "6")
    }

    fn result_type(&self, args: &[FieldRef]) -> Result<DataType> {
        Ok(count_type(&args[0]))
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        call.counts(position(
            &call.strings(0)?,
            &call.strings(1)?,
            &call.integers_or(2, 1)?,
            &call.integers_or(3, 1)?,
        )?)
    }
}

#[derive(Debug)]
pub(crate) struct ByteLength;

impl Function for ByteLength {
    fn spec(&self) -> Spec {
        Spec::new(Family::String, "The number of bytes in a binary value.")
            .takes("data", Kind::Binary)
            .example("X'c3a9'", "2")
    }

    fn result_type(&self, args: &[FieldRef]) -> Result<DataType> {
        Ok(count_type(&args[0]))
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        let data = call.strings(0)?;
        call.counts(Int64Array::new(
            (0..call.rows)
                .map(|row| data.get(row).len() as i64)
                .collect(),
            call.any_null(),
        ))
    }
}
