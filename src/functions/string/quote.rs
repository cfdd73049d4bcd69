//! `quote_ident`, `quote_literal`, `quote_nullable`.

use std::sync::LazyLock;

use crate::adapter::prelude::*;
use kernels::string::print::Notation;
use kernels::string::quote::{Keywords, QuotedNull, identifiers, literals};

/// The words that Hyper 0.0.26963 quotes.
static KEYWORDS: LazyLock<Keywords> = LazyLock::new(|| {
    include_str!("hyper_keywords.txt")
        .split_whitespace()
        .map(str::as_bytes)
        .collect()
});

#[derive(Debug)]
pub(crate) struct QuoteIdentifier;

impl Function for QuoteIdentifier {
    fn spec(&self) -> Spec {
        Spec::new(Family::String, "The text as an identifier. It gets double quotes unless it is made of lower-case letters, digits and underscores and is none of Hyper's keywords.")
            .takes("text", Kind::Text)
            .example("'Order id'", "\"Order id\"")
    }

    fn result_type(&self, args: &[FieldRef]) -> Result<DataType> {
        Ok(types::offset_text_like(&args[0]))
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        identifiers(&call.strings(0)?, &KEYWORDS, call.limit)?.into_array(call.result_type)
    }
}

#[derive(Debug)]
pub(crate) struct QuoteLiteral(pub(crate) QuotedNull);

impl Function for QuoteLiteral {
    fn spec(&self) -> Spec {
        let spec = Spec::new(Family::String, "The value as a string literal, with quotes and backslashes doubled, and in the form `E'..'` if it has a backslash.").takes("value", Kind::Any);
        match self.0 {
            QuotedNull::Null => spec.example("'it''s'", "'it''s'"),
            QuotedNull::Keyword => spec
                .note("NULL gives the text `NULL`.")
                .example("42", "'42'"),
        }
    }

    fn result_type(&self, args: &[FieldRef]) -> Result<DataType> {
        Ok(types::offset_text_like(&args[0]))
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        literals(&call.printed(0, Notation::Postgres)?, self.0, call.limit)?
            .into_array(call.result_type)
    }
}
