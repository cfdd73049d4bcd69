//! Cuts, edits and searches one text as Java's programs do, where PostgreSQL gives other answers.

use memchr::memmem;

use crate::column::characters::{count, skip, skip_back};
use crate::column::to_count;

/// A negative start counts from the end.
#[inline]
pub fn substring(text: &[u8], start: i64, length: usize) -> &[u8] {
    let from_end = to_count(start.saturating_neg());
    let skipped = match start {
        0.. => skip(text, to_count(start).saturating_sub(1)),
        _ if from_end > count(text) => text.len(),
        _ => skip_back(text, from_end),
    };
    let rest = &text[skipped..];
    &rest[..skip(rest, length)]
}

/// The pieces of the result. A start outside the text changes nothing.
#[inline]
pub fn overlay<'a>(
    text: &'a [u8],
    replacement: &'a [u8],
    start: usize,
    length: Option<usize>,
) -> [&'a [u8]; 3] {
    if !(1..=count(text)).contains(&start) {
        return [text, &[], &[]];
    }
    let (before, rest) = text.split_at(skip(text, start - 1));
    let replaced = length.unwrap_or_else(|| count(replacement));
    [before, replacement, &rest[skip(rest, replaced)..]]
}

/// Words are runs of ASCII letters and digits.
pub fn push_title(text: &[u8], out: &mut Vec<u8>) {
    let mut in_word = false;
    out.extend(text.iter().map(|byte| {
        if std::mem::replace(&mut in_word, byte.is_ascii_alphanumeric()) {
            byte.to_ascii_lowercase()
        } else {
            byte.to_ascii_uppercase()
        }
    }));
}

/// Counted from 0. An empty delimiter stands for any white space, and empty text has no field.
#[inline]
pub fn field<'a>(text: &'a str, delimiter: &str, index: usize) -> Option<&'a [u8]> {
    match delimiter.as_bytes() {
        _ if text.is_empty() => None,
        [] => text
            .split(char::is_whitespace)
            .nth(index)
            .map(str::as_bytes),
        [single] => text.as_bytes().split(|byte| byte == single).nth(index),
        _ => text.split(delimiter).nth(index).map(str::as_bytes),
    }
}

/// Of a match, counted from 1; 0 without one. Matches may overlap, and a negative start searches backwards.
pub fn position(text: &[u8], needle: &[u8], start: i64, occurrence: usize) -> usize {
    let search = if start > 0 {
        memmem::find
    } else {
        memmem::rfind
    };
    let mut range = match start {
        _ if needle.is_empty() => return 1,
        0 => return 0,
        1.. => skip(text, to_count(start) - 1)..text.len(),
        _ => 0..skip_back(text, to_count(-(start + 1))),
    };
    let mut found = None;
    for _ in 0..occurrence {
        let Some(offset) = search(&text[range.clone()], needle).map(|offset| range.start + offset)
        else {
            return 0;
        };
        range = if start > 0 {
            offset + 1..range.end
        } else {
            0..offset + needle.len() - 1
        };
        found = Some(offset);
    }
    found.map_or(0, |offset| count(&text[..offset]) + 1)
}
