//! Quotes text for use in a SQL statement.

use std::collections::HashSet;

use crate::Result;
use crate::column::limit::Limit;
use crate::column::{NewStrings, Strings, as_text};

pub type Keywords = HashSet<&'static [u8]>;

fn push_quoted(text: &[u8], quote: u8, also_doubled: u8, out: &mut NewStrings) {
    out.push(&[quote]);
    let mut start = 0;
    for found in memchr::memchr2_iter(quote, also_doubled, text) {
        out.push(&text[start..=found]);
        start = found;
    }
    out.push(&text[start..]);
    out.push(&[quote]);
}

/// Adds double quotes to whatever would not read back as the same identifier without them.
pub fn identifiers(texts: &Strings, keywords: &Keywords, limit: Limit) -> Result<NewStrings> {
    NewStrings::build(
        texts.rows(),
        texts.shape.nulls(),
        limit.total([texts.total_bytes()])?,
        |row, out| {
            let text = texts.get(row);
            let is_plain = text.first().is_some_and(|first| !first.is_ascii_digit())
                && text
                    .iter()
                    .all(|byte| matches!(byte, b'a'..=b'z' | b'0'..=b'9' | b'_' | 128..))
                && (text.is_ascii()
                    || as_text(text)?
                        .chars()
                        .all(|character| character.is_ascii() || character.is_alphabetic()))
                && !keywords.contains(text);
            if is_plain {
                out.push(text)
            } else {
                push_quoted(text, b'"', b'"', out)
            }
            Ok(())
        },
    )
}

/// What a NULL is quoted as.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum QuotedNull {
    Null,
    Keyword,
}

/// A literal with a backslash is written `E'..'`, so that it reads the same under any setting.
pub fn literals(texts: &Strings, null: QuotedNull, limit: Limit) -> Result<NewStrings> {
    let nulls = match null {
        QuotedNull::Null => texts.shape.nulls(),
        QuotedNull::Keyword => None,
    };
    NewStrings::build(
        texts.rows(),
        nulls,
        limit.total([texts.total_bytes(), 2 * texts.rows()])?,
        |row, out| {
            let Some(text) = texts.try_get(row) else {
                out.push(b"NULL");
                return Ok(());
            };
            if text.contains(&b'\\') {
                out.push(b"E");
            }
            push_quoted(text, b'\'', b'\\', out);
            Ok(())
        },
    )
}
