//! Kernels over text and binary. Positions and counts are in code points.

pub(crate) mod case;
pub(crate) mod characters;
pub(crate) mod concat;
pub(crate) mod encode;
pub(crate) mod find;
pub(crate) mod pad;
pub(crate) mod piece;
pub(crate) mod print;
pub(crate) mod quote;
mod reader;
pub(crate) mod replace;
mod writer;

pub(crate) use reader::{Padded, Strings, Tailed};
pub(crate) use writer::{NewStrings, WORD};

use super::Result;

pub(crate) fn as_text(bytes: &[u8]) -> Result<&str> {
    simdutf8::basic::from_utf8(bytes).map_err(|_| refusal!("{} is not UTF-8", excerpt(bytes)))
}

/// The start of a value, quoted for an error message.
pub(crate) fn excerpt(bytes: &[u8]) -> String {
    let shown = &bytes[..characters::skip(bytes, 40).min(160)];
    format!(
        "'{}{}'",
        String::from_utf8_lossy(shown),
        if shown.len() < bytes.len() { "..." } else { "" }
    )
}
