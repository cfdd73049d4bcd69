//! `array_to_string`, `array_join`.

use crate::adapter::prelude::*;
use kernels::array::copy::concat::flatten;
use kernels::array::text::join::{Fillers, join};
use kernels::array::text::join_numbers::join_numbers;
use kernels::column::any_null;
use kernels::string::print::{Notation, print};

/// What passing NULL as the text for NULL elements does.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum NullPlaceholder {
    SameAsNone,
    GivesNull,
}

#[derive(Debug)]
pub(crate) struct Join(pub(crate) Notation, pub(crate) NullPlaceholder);

impl Function for Join {
    fn spec(&self) -> Spec {
        let (note, arguments, result) = match self.0 {
            Notation::Java => (
                "Values print as `1.0` and `TRUE`, and nested arrays in brackets.",
                "[true, NULL, false], '/', '?'",
                "TRUE/?/FALSE",
            ),
            Notation::Postgres | Notation::PostgresElement => (
                "Values print as `1`, `1e+15` and `t`; nested arrays are flattened.",
                "[true, NULL, false], '/', '?'",
                "t/?/f",
            ),
            Notation::Plain => (
                "Values print as `1` and `true`; nested arrays are flattened.",
                "[1.0, NULL, 2.5]",
                "1,2.5",
            ),
            Notation::Arrow => (
                "Values print as `1.0` and `true`; nested arrays are flattened.",
                "[1.0, NULL, 2.5]",
                "1.0,2.5",
            ),
        };
        Spec::new(Family::Array, "The elements as one text, separated by `separator` or a comma. NULL elements become `null_text` or are left out.")
            .note(if self.1 == NullPlaceholder::GivesNull { "A NULL `null_text` gives NULL." } else { "" })
            .note(note)
            .takes("array", Kind::Array)
            .may_take("separator", Kind::Text)
            .may_take("null_text", Kind::Text)
            .example(arguments, result)
    }

    fn result_type(&self, _: &[FieldRef]) -> Result<DataType> {
        Ok(DataType::Utf8)
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        let lists = if self.0 == Notation::Java {
            call.lists(0)?
        } else {
            flatten(&call.lists(0)?, call.limit)?
        };
        let separators = call.strings_or(1, ",")?;
        let placeholders = call.optional(2, Call::strings)?;
        let nulls = match self.1 {
            NullPlaceholder::GivesNull => call.any_null(),
            NullPlaceholder::SameAsNone => any_null([&lists.shape, &separators.shape]),
        };
        let fillers = Fillers::new(&separators, placeholders.as_ref());
        // Integers look the same in every notation.
        if (self.0 == Notation::Plain || lists.elements.data_type().is_integer())
            && let Some(joined) = join_numbers(&lists, &fillers, nulls.clone(), call.limit)
        {
            return joined?.into_array(call.result_type);
        }
        let texts = lists.with_elements(print(&lists.elements, self.0)?);
        join(&texts, &fillers, nulls, call.limit)?.into_array(call.result_type)
    }
}
