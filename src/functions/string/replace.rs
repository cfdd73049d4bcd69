//! `replace`, `overlay`.

use crate::adapter::prelude::*;
use kernels::string::replace::{overlay, replace};

#[derive(Debug)]
pub(crate) struct Replace;

impl Function for Replace {
    fn spec(&self) -> Spec {
        Spec::new(
            Family::String,
            "The text with each `pattern` replaced. An empty pattern matches nowhere.",
        )
        .takes("text", Kind::AsText)
        .takes("pattern", Kind::AsText)
        .takes("replacement", Kind::AsText)
        .expands()
        .example("'banana', 'an', '-'", "b--a")
    }

    fn result_type(&self, args: &[FieldRef]) -> Result<DataType> {
        Ok(types::offset_text_like(&args[0]))
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        replace(
            &call.strings(0)?,
            &call.strings(1)?,
            &call.strings(2)?,
            call.result_type,
            call.limit,
        )
    }
}

#[derive(Debug)]
pub(crate) struct Overlay;

impl Function for Overlay {
    fn spec(&self) -> Spec {
        Spec::new(Family::String, "Written `overlay(text placing replacement from start for count)`: the text with `count` characters replaced, by default as many as the replacement has.")
            .note("A start below 1 is 1, and a negative count is 0.")
            .takes("text", Kind::Text)
            .takes("replacement", Kind::Text)
            .takes("start", Kind::Integer)
            .may_take("count", Kind::Integer)
            .example("'abcdef', 'X', 3, -1", "abXcdef")
    }

    fn result_type(&self, args: &[FieldRef]) -> Result<DataType> {
        Ok(types::offset_text_like(&args[0]))
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        let counts = call.optional(3, Call::integers)?;
        overlay(
            [&call.strings(0)?, &call.strings(1)?],
            &call.integers(2)?,
            counts.as_ref(),
            call.limit,
        )?
        .into_array(call.result_type)
    }
}
