//! Writes bytes and numbers as text, and reads bytes back.

use arrow::buffer::NullBuffer;
use base64::Engine;
use base64::engine::general_purpose::{STANDARD, STANDARD_PAD_INDIFFERENT};

use crate::Result;
use crate::column::limit::Limit;
use crate::column::{Integers, NewStrings, Strings, excerpt};

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Format {
    Hex,
    /// Padded, on one line. Reading accepts it without padding.
    Base64,
    /// Padded, with a line feed after every 76 characters.
    Base64Lines,
    /// Zero and bytes from 128 up as `\ooo`, and a backslash doubled.
    Escape,
    /// A `bytea` literal: `\x` and hexadecimal digits. Reading accepts `Escape` too.
    Literal,
}

/// The bytes behind one line of `Base64Lines`.
const LINE_BYTES: usize = 57;

fn encoded_length(bytes: &[u8], format: Format) -> usize {
    match format {
        Format::Hex => 2 * bytes.len(),
        Format::Literal => 2 * bytes.len() + 2,
        Format::Base64 => 4 * bytes.len().div_ceil(3),
        Format::Base64Lines => 4 * bytes.len().div_ceil(3) + bytes.len() / LINE_BYTES,
        Format::Escape => bytes
            .iter()
            .map(|&byte| {
                if matches!(byte, 0 | 128..) {
                    4
                } else {
                    1 + usize::from(byte == b'\\')
                }
            })
            .sum(),
    }
}

pub(super) fn push_encoded(bytes: &[u8], format: Format, out: &mut NewStrings) {
    // Each slice below has exactly the length that its encoder needs, so none can fail.
    match format {
        Format::Hex => drop(const_hex::encode_to_slice(
            bytes,
            out.grow(encoded_length(bytes, format)),
        )),
        Format::Base64 => {
            drop(STANDARD.encode_slice(bytes, out.grow(encoded_length(bytes, format))))
        }
        Format::Literal => {
            out.push(b"\\x");
            push_encoded(bytes, Format::Hex, out);
        }
        Format::Base64Lines => bytes.chunks(LINE_BYTES).for_each(|line| {
            push_encoded(line, Format::Base64, out);
            out.push(if line.len() == LINE_BYTES { b"\n" } else { b"" });
        }),
        Format::Escape => bytes.iter().for_each(|&byte| match byte {
            0 | 128.. => out.push(&[
                b'\\',
                b'0' + (byte >> 6),
                b'0' + (byte >> 3 & 7),
                b'0' + (byte & 7),
            ]),
            b'\\' => out.push(b"\\\\"),
            _ => out.push(&[byte]),
        }),
    }
}

/// The rows that `more_nulls` marks are NULL too.
pub fn encode(
    data: &Strings,
    format: impl Fn(usize) -> Result<Format>,
    more_nulls: Option<NullBuffer>,
    limit: Limit,
) -> Result<NewStrings> {
    let nulls = NullBuffer::union(data.shape.nulls().as_ref(), more_nulls.as_ref());
    // No format takes more than four bytes for one, and four more for a row.
    let input = data.total_bytes();
    let mut size = input.saturating_mul(2);
    if limit
        .check(input.saturating_add(data.rows()).saturating_mul(4))
        .is_err()
    {
        let length = |row| Some(encoded_length(data.try_get(row)?, format(row).ok()?));
        size = limit.total((0..data.rows()).filter_map(length))?;
    }
    let reader = data.reader();
    NewStrings::build(data.rows(), nulls, size, |row, out| {
        push_encoded(reader.get(row).value(), format(row)?, out);
        Ok(())
    })
}

/// The rows that `more_nulls` marks are NULL too.
pub fn decode(
    texts: &Strings,
    format: impl Fn(usize) -> Result<Format>,
    more_nulls: Option<NullBuffer>,
    limit: Limit,
) -> Result<NewStrings> {
    let nulls = NullBuffer::union(texts.shape.nulls().as_ref(), more_nulls.as_ref());
    let mut scratch = Vec::new();
    NewStrings::build(
        texts.rows(),
        nulls,
        limit.total([texts.total_bytes()])?,
        |row, out| push_decoded(texts.get(row), format(row)?, &mut scratch, &mut out.bytes),
    )
}

/// Reads one `bytea` literal.
pub fn decode_literal(text: &str) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    push_decoded(
        text.as_bytes(),
        Format::Literal,
        &mut Vec::new(),
        &mut bytes,
    )
    .map(|()| bytes)
}

fn push_decoded(
    text: &[u8],
    format: Format,
    scratch: &mut Vec<u8>,
    out: &mut Vec<u8>,
) -> Result<()> {
    let start = out.len();
    match (format, text) {
        (Format::Hex, digits) | (Format::Literal, [b'\\', b'x', digits @ ..]) => {
            out.resize(start + digits.len() / 2, 0);
            const_hex::decode_to_slice(digits, &mut out[start..])
                .map_err(|cause| refusal!("{} is not hexadecimal: {cause}", excerpt(text)))
        }
        (Format::Base64 | Format::Base64Lines, _) => {
            let engine = if format == Format::Base64 {
                &STANDARD_PAD_INDIFFERENT
            } else {
                &STANDARD
            };
            if engine.decode_vec(text, out).is_ok() {
                return Ok(());
            }
            out.truncate(start);
            scratch.clear();
            scratch.extend(text.iter().filter(|byte| !byte.is_ascii_whitespace()));
            engine
                .decode_vec(scratch, out)
                .map_err(|cause| refusal!("{} is not base64: {cause}", excerpt(text)))
        }
        (Format::Escape | Format::Literal, mut rest) => loop {
            let (byte, width) = match *rest {
                [] => return Ok(()),
                [b'\\', b'\\', ..] => (b'\\', 2),
                [b'\\', a @ b'0'..=b'3', b @ b'0'..=b'7', c @ b'0'..=b'7', ..] => {
                    ((a & 7) << 6 | (b & 7) << 3 | (c & 7), 4)
                }
                [b'\\', ..] => {
                    return refuse!(
                        "in {} a backslash is followed by neither another nor three octal digits",
                        excerpt(text)
                    );
                }
                [byte, ..] => (byte, 1),
            };
            out.push(byte);
            rest = &rest[width..];
        },
    }
}

/// Encodes the low `width` bytes of each number, most significant first, without leading zeros.
pub fn encode_integers(numbers: &Integers, width: usize, format: Format) -> Result<NewStrings> {
    let (rows, nulls) = (numbers.shape.rows(), numbers.shape.nulls());
    NewStrings::build(rows, nulls, 0, |row, out| {
        let bytes = &numbers.get(row).to_be_bytes()[8 - width..];
        let zeros = bytes[..width - 1]
            .iter()
            .take_while(|&&byte| byte == 0)
            .count();
        let start = out.bytes();
        push_encoded(&bytes[zeros..], format, out);
        if format == Format::Hex && out.bytes[start] == b'0' {
            out.bytes.remove(start);
        }
        Ok(())
    })
}

/// The character with each code point. Zero is refused, as text in SQL cannot hold it.
pub fn characters(code_points: &Integers) -> Result<NewStrings> {
    let (rows, nulls) = (code_points.shape.rows(), code_points.shape.nulls());
    NewStrings::build(rows, nulls, 2 * rows, |row, out| {
        let code = code_points.get(row);
        match u32::try_from(code).ok().and_then(char::from_u32) {
            Some('\0') => return refuse!("the character with code 0 is not permitted in text"),
            Some(character) => out.push_char(character),
            None => return refuse!("{code} is not a Unicode code point"),
        }
        Ok(())
    })
}
