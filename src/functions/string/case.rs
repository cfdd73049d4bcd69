//! `upper`, `lower`, `initcap`, `reverse`.

use crate::adapter::prelude::*;
use kernels::string::case::{Case, Mapping, convert};
use kernels::string::reverse::reverse;

#[derive(Debug)]
pub(crate) struct ChangeCase(pub(crate) Case, pub(crate) Mapping);

impl Function for ChangeCase {
    fn spec(&self) -> Spec {
        let (description, arguments, result) = match (self.0, self.1) {
            (Case::Upper, Mapping::Simple) => (
                "The text in upper case, one character for one.",
                "'straße'",
                "STRAßE",
            ),
            (Case::Upper, _) => ("The text in upper case.", "'straße'", "STRASSE"),
            (Case::Lower, Mapping::Simple) => (
                "The text in lower case, one character for one.",
                "'ΟΔΟΣ'",
                "οδοσ",
            ),
            (Case::Lower, _) => ("The text in lower case.", "'ΟΔΟΣ'", "οδος"),
            (Case::Title(_), Mapping::InContext) => (
                "Each run of letters and digits with a capital first. A sigma that ends a word becomes ς.",
                "'an ΟΔΟΣ'",
                "An Οδος",
            ),
            (Case::Title(_), _) => (
                "Each run of letters and digits with a capital first.",
                "'an ΟΔΟΣ'",
                "An Οδοσ",
            ),
        };
        Spec::new(Family::String, description)
            .takes("text", Kind::Text)
            .keeps_dictionary()
            .example(arguments, result)
    }

    fn result_type(&self, args: &[FieldRef]) -> Result<DataType> {
        Ok(types::text_like(&args[0]))
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        convert(&call.strings(0)?, self.0, self.1, call.result_type)
    }
}

#[derive(Debug)]
pub(crate) struct Reverse;

impl Function for Reverse {
    fn spec(&self) -> Spec {
        Spec::new(Family::String, "The characters from last to first.")
            .takes("text", Kind::Text)
            .keeps_dictionary()
            .example("'añb'", "bña")
    }

    fn result_type(&self, args: &[FieldRef]) -> Result<DataType> {
        Ok(types::text_like(&args[0]))
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        reverse(&call.strings(0)?).into_array(call.result_type)
    }
}
