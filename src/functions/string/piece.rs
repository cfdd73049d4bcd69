//! Functions that return pieces of a text.

use crate::adapter::prelude::*;
use kernels::string::piece::{Backwards, Cut, Ends, cut, split, split_part, trim};

#[derive(Debug)]
pub(crate) struct CutText(pub(crate) Cut);

impl Function for CutText {
    fn spec(&self) -> Spec {
        let (description, result) = match self.0 {
            Cut::KeepFirst => ("The first `count` characters.", "ab"),
            Cut::KeepLast => ("The last `count` characters.", "de"),
            Cut::DropFirst => ("The text without its first `count` characters.", "cde"),
            Cut::DropLast => ("The text without its last `count` characters.", "abc"),
        };
        Spec::new(Family::String, description)
            .note("A negative count is 0.")
            .takes("count", Kind::Integer)
            .takes("text", Kind::Text)
            .example("2, 'abcde'", result)
    }

    fn result_type(&self, _: &[FieldRef]) -> Result<DataType> {
        Ok(DataType::Utf8View)
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        cut(
            &call.strings(1)?,
            &call.integers(0)?,
            self.0,
            call.result_type,
            call.limit,
        )
    }
}

#[derive(Debug)]
pub(crate) struct TrimWhiteSpace(pub(crate) Ends);

impl Function for TrimWhiteSpace {
    fn spec(&self) -> Spec {
        let (description, arguments) = match self.0 {
            Ends::Start => ("The text without white space at its start.", "E'\\t a'"),
            Ends::End => ("The text without white space at its end.", "E'a \\n'"),
            Ends::Both => (
                "The text without white space at either end.",
                "E'\\t a \\n'",
            ),
        };
        Spec::new(Family::String, description)
            .note("Tabs, line breaks and other Unicode spaces count.")
            .takes("text", Kind::Text)
            .example(arguments, "a")
    }

    fn result_type(&self, _: &[FieldRef]) -> Result<DataType> {
        Ok(DataType::Utf8View)
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        trim(&call.strings(0)?, self.0, call.result_type, call.limit)
    }
}

#[derive(Debug)]
pub(crate) struct SplitPart(pub(crate) Backwards);

impl Function for SplitPart {
    fn spec(&self) -> Spec {
        let (note, result) = match self.0 {
            Backwards::MatchFromStart => ("Delimiters are always matched from the start.", "-b"),
            Backwards::MatchFromEnd => ("Delimiters are then matched from the end.", "b"),
        };
        Spec::new(Family::String, "One field of the text, counted from 1, or empty text. Field 0 is an error, and a negative one counts from the end.")
            .risky(&[2])
            .note(note)
            .takes("text", Kind::Text)
            .takes("delimiter", Kind::Text)
            .takes("field", Kind::Integer)
            .example("'a---b', '--', -1", result)
    }

    fn result_type(&self, args: &[FieldRef]) -> Result<DataType> {
        Ok(types::text_like(&args[0]))
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        split_part(
            [&call.strings(0)?, &call.strings(1)?],
            &call.integers(2)?,
            self.0,
            call.result_type,
            call.limit,
        )
    }
}

#[derive(Debug)]
pub(crate) struct Split;

impl Function for Split {
    fn spec(&self) -> Spec {
        Spec::new(Family::String, "The fields of the text as an array, empty ones included. An empty delimiter splits into characters.")
            .takes("text", Kind::Text)
            .takes("delimiter", Kind::Text)
            .example("'a-b', '-'", "[a, b]")
    }

    fn result_type(&self, args: &[FieldRef]) -> Result<DataType> {
        Ok(DataType::new_list(types::offset_text_like(&args[0]), true))
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        split(
            &call.strings(0)?,
            &call.strings(1)?,
            types::element_type(call.result_type),
            call.limit,
        )?
        .into_array(call.result_type)
    }
}
