//! `lpad`, `rpad`, `repeat`, `space`.

use crate::adapter::prelude::*;
use kernels::string::pad::{NegativeCount, Side, pad, repeat};

#[derive(Debug)]
pub(crate) struct Pad(pub(crate) Side);

impl Function for Pad {
    fn spec(&self) -> Spec {
        let (description, result) = match self.0 {
            Side::Left => (
                "The text filled on the left to `length` characters, with `filler` or spaces.",
                "xyxab",
            ),
            Side::Right => (
                "The text filled on the right to `length` characters, with `filler` or spaces.",
                "abxyx",
            ),
        };
        Spec::new(Family::String, description)
            .risky(&[1])
            .note("Longer text is cut on the right.")
            .takes("text", Kind::AsText)
            .takes("length", Kind::AsInteger)
            .may_take("filler", Kind::AsText)
            .expands()
            .example("'ab', 5, 'xy'", result)
    }

    fn result_type(&self, args: &[FieldRef]) -> Result<DataType> {
        Ok(types::offset_text_like(&args[0]))
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        pad(
            [&call.strings(0)?, &call.strings_or(2, " ")?],
            &call.integers(1)?,
            self.0,
            call.result_type,
            call.limit,
        )
    }
}

#[derive(Debug)]
pub(crate) struct Repeat;

impl Function for Repeat {
    fn spec(&self) -> Spec {
        Spec::new(
            Family::String,
            "The text `count` times; empty for a negative count.",
        )
        .risky(&[1])
        .takes("text", Kind::Text)
        .takes("count", Kind::Integer)
        .expands()
        .example("'ab', 3", "ababab")
    }

    fn result_type(&self, args: &[FieldRef]) -> Result<DataType> {
        Ok(types::text_like(&args[0]))
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        repeat(
            &call.strings(0)?,
            &call.integers(1)?,
            NegativeCount::Empty,
            call.result_type,
            call.limit,
        )
    }
}

#[derive(Debug)]
pub(crate) struct Space;

impl Function for Space {
    fn spec(&self) -> Spec {
        Spec::new(Family::String, "`count` spaces; NULL for a negative count.")
            .risky(&[0])
            .takes("count", Kind::Integer)
            .expands()
            .example("-1", "NULL")
    }

    fn result_type(&self, _: &[FieldRef]) -> Result<DataType> {
        Ok(DataType::Utf8)
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        repeat(
            &call.strings_or(1, " ")?,
            &call.integers(0)?,
            NegativeCount::Null,
            call.result_type,
            call.limit,
        )
    }
}
