//! Functions whose result is a piece of their input. As Utf8View, it shares the input's bytes.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{ArrayRef, StringViewArray};
use arrow::buffer::NullBuffer;
use arrow::datatypes::DataType;
use fearless_simd::prelude::*;
use fearless_simd::{dispatch, u8x64};
use memchr::memmem;

use super::find::Needles;
use crate::Result;
use crate::column::characters::{is_boundary, skip, skip_back, starts_character};
use crate::column::limit::Limit;
use crate::column::{
    Integers, NewLists, NewStrings, Strings, Tailed, WORD, any_null, as_text, is_valid, make_view,
};
use crate::simd;

#[inline(always)]
fn check_whole(text: Tailed, piece: &Range<usize>) -> Result<()> {
    // What follows a row need not be text, so its end counts as a boundary without a look.
    let is_whole = |offset: usize| {
        (offset == text.length) | ((offset < text.length) & is_boundary(text.bytes, offset))
    };
    if !(is_whole(piece.start) & is_whole(piece.end) & (piece.start <= piece.end)) {
        return refuse!("the result is not UTF-8");
    }
    Ok(())
}

#[inline(always)]
fn pieces(
    texts: &Strings,
    nulls: Option<NullBuffer>,
    to: &DataType,
    limit: Limit,
    mut choose: impl FnMut(usize, Tailed) -> Result<Range<usize>>,
) -> Result<ArrayRef> {
    if *to != DataType::Utf8View || !texts.is_text() || !texts.is_addressable() {
        let reader = texts.reader();
        let is_text = texts.is_text();
        let capacity = if texts.shape.is_constant() {
            0
        } else {
            WORD * texts.rows()
        };
        let copies = NewStrings::build(
            texts.rows(),
            nulls,
            capacity,
            #[inline(always)]
            |row, out| {
                let text = reader.get(row);
                let piece = choose(row, text)?;
                if texts.shape.is_constant() {
                    limit.check(out.bytes() + piece.len())?;
                }
                if is_text {
                    check_whole(text, &piece)?;
                }
                out.push(text.part(piece).value());
                Ok(())
            },
        )?;
        if !is_text {
            return copies.into_array(to);
        }
        // SAFETY: each row is a part of a text, from one character boundary to another.
        return unsafe { copies.into_array_unchecked(to) };
    }
    let mut views = vec![0; texts.rows()];
    let reader = texts.reader();
    let validity = nulls.as_ref();
    for (row, view) in views.iter_mut().enumerate() {
        if !is_valid(validity, row) {
            continue;
        }
        let (buffer, place) = reader.locate(row);
        let text = reader.at((buffer, place.clone()));
        let piece = choose(row, text)?;
        check_whole(text, &piece)?;
        *view = make_view(text.part(piece.clone()), buffer, place.start + piece.start);
    }
    assert!(
        nulls
            .as_ref()
            .is_none_or(|nulls| nulls.len() == views.len())
    );
    // SAFETY: each view is empty or covers part of a row of a text array, from one character
    // boundary to another, so it is UTF-8. A long one points into the buffer that holds that row,
    // at an offset that fits 32 bits.
    Ok(Arc::new(unsafe {
        StringViewArray::new_unchecked(views.into(), texts.buffers().to_vec(), nulls)
    }))
}

#[derive(Debug, Clone, Copy)]
pub enum Cut {
    KeepFirst,
    KeepLast,
    DropFirst,
    DropLast,
}

/// Keeps or drops `counts` characters at one end. A negative count is zero.
pub fn cut(
    texts: &Strings,
    counts: &Integers,
    cut: Cut,
    to: &DataType,
    limit: Limit,
) -> Result<ArrayRef> {
    pieces(
        texts,
        any_null([&texts.shape, &counts.shape]),
        to,
        limit,
        |row, text| {
            let text = text.value();
            let count = counts.count(row);
            Ok(match cut {
                Cut::KeepFirst => 0..skip(text, count),
                Cut::KeepLast => skip_back(text, count)..text.len(),
                Cut::DropFirst => skip(text, count)..text.len(),
                Cut::DropLast => 0..skip_back(text, count),
            })
        },
    )
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Ends {
    Start,
    End,
    Both,
}

/// Removes Unicode white space.
pub fn trim(texts: &Strings, ends: Ends, to: &DataType, limit: Limit) -> Result<ArrayRef> {
    pieces(texts, texts.shape.nulls(), to, limit, |_, bytes| {
        let text = as_text(bytes.value())?;
        let end = if ends == Ends::Start {
            text.len()
        } else {
            text.trim_end().len()
        };
        let start = if ends == Ends::End {
            0
        } else {
            end - text[..end].trim_start().len()
        };
        Ok(start..end)
    })
}

/// How a negative field number finds delimiters. It matters only where they overlap.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Backwards {
    MatchFromStart,
    MatchFromEnd,
}

/// One field, counted from 1 or, if negative, from the end. Empty when there is no such field.
pub fn split_part(
    [texts, delimiters]: [&Strings; 2],
    fields: &Integers,
    backwards: Backwards,
    to: &DataType,
    limit: Limit,
) -> Result<ArrayRef> {
    let texts = &texts.padded();
    let needles = Needles::new(delimiters);
    let nulls = any_null([&texts.shape, &delimiters.shape, &fields.shape]);
    let scanner = needles.scanner();
    let number = fields.get(0);
    let is_early_field = fields.shape.is_constant() && (1..=64).contains(&number);
    dispatch!(simd::level(), simd => match (delimiters.constant(), scanner) {
        (Some(&[byte]), _) if is_early_field => pieces(texts, nulls, to, limit, #[inline(always)] |row, text| {
            match early_field(simd, text, byte, number) {
                Some(field) => Ok(field),
                None => field(&needles, row, text.value(), number, backwards),
            }
        }),
        (Some(&[byte]), _) if fields.shape.is_constant() && number < 0 => {
            pieces(texts, nulls, to, limit, #[inline(always)] |_, text| Ok(late_field(simd, text, byte, number)))
        }
        (Some(delimiter), Some(scanner)) => pieces(texts, nulls, to, limit, #[inline(always)] |row, text| match fields.get(row) {
            number @ 1.. => Ok(found_field(text.length, delimiter.len(), number, #[inline(always)] |start| scanner.find(simd, text, start))),
            number => field(&needles, row, text.value(), number, backwards),
        }),
        _ => pieces(texts, nulls, to, limit, |row, text| field(&needles, row, text.value(), fields.get(row), backwards)),
    })
}

/// `find` gives the first delimiter, of `width` bytes, from an offset on. `number` is at least 1.
#[inline(always)]
fn found_field(
    length: usize,
    width: usize,
    number: i64,
    find: impl Fn(usize) -> Option<usize>,
) -> Range<usize> {
    let mut start = 0;
    for _ in 1..number {
        match find(start) {
            Some(found) => start = found + width,
            None => return 0..0,
        }
    }
    start..find(start).unwrap_or(length)
}

/// `number` is negative.
#[inline(always)]
fn late_field<S: Simd>(simd: S, text: Tailed, delimiter: u8, number: i64) -> Range<usize> {
    let mut end = text.length;
    for _ in number..-1 {
        match last_before(simd, text, delimiter, end) {
            Some(found) => end = found,
            None => return 0..0,
        }
    }
    last_before(simd, text, delimiter, end).map_or(0, |found| found + 1)..end
}

/// It is mostly among the last 64 bytes, where one comparison beats starting a search.
#[inline(always)]
fn last_before<S: Simd>(simd: S, text: Tailed, byte: u8, end: usize) -> Option<usize> {
    let start = end.saturating_sub(64);
    let Some(block) = text.bytes[start..].first_chunk::<64>() else {
        return memchr::memrchr(byte, &text.bytes[..end]);
    };
    let found = u8x64::from_slice(simd, block).simd_eq(byte).to_bitmask();
    match (found & u64::MAX.unbounded_shr((64 + start - end) as u32)).checked_ilog2() {
        Some(bit) => Some(start + bit as usize),
        None if start == 0 => None,
        None => memchr::memrchr(byte, &text.bytes[..start]),
    }
}

/// Finds a field among the first 64 bytes from the bit mask of its delimiters, if it ends there.
#[inline(always)]
fn early_field<S: Simd>(simd: S, text: Tailed, delimiter: u8, number: i64) -> Option<Range<usize>> {
    let mut ends = u8x64::from_slice(simd, text.bytes.first_chunk::<64>()?)
        .simd_eq(delimiter)
        .to_bitmask();
    let mut start = 0;
    for _ in 1..number {
        start = ends.trailing_zeros() as usize + 1;
        ends &= ends.wrapping_sub(1);
    }
    let end = ends.trailing_zeros() as usize;
    ((ends != 0) | (text.length <= 64)).then_some(start.min(text.length)..end.min(text.length))
}

#[inline(never)]
fn field(
    needles: &Needles,
    row: usize,
    text: &[u8],
    number: i64,
    backwards: Backwards,
) -> Result<Range<usize>> {
    let delimiter = needles.get(row);
    let passed = match number {
        0 => return refuse!("the field position must not be zero"),
        _ if delimiter.is_empty() => {
            return Ok(if number.unsigned_abs() == 1 {
                0..text.len()
            } else {
                0..0
            });
        }
        1.. => Some(number as u64 - 1),
        _ if backwards == Backwards::MatchFromStart => {
            (needles.matches(row, text).count() as u64 + 1).checked_sub(number.unsigned_abs())
        }
        _ => {
            let mut starts = std::iter::once(text.len()).chain(memmem::rfind_iter(text, delimiter));
            let end = usize::try_from(number.unsigned_abs() - 1)
                .ok()
                .and_then(|nth| starts.nth(nth));
            return Ok(end.map_or(0..0, |end| {
                starts.next().map_or(0, |start| start + delimiter.len())..end
            }));
        }
    };
    let mut matches = needles.matches(row, text);
    let start = match passed.and_then(|passed| usize::try_from(passed).ok()) {
        Some(0) => Some(0),
        passed => passed
            .and_then(|passed| matches.nth(passed - 1))
            .map(|found| found + delimiter.len()),
    };
    Ok(start.map_or(0..0, |start| start..matches.next().unwrap_or(text.len())))
}

/// All fields. An empty delimiter splits into characters, and empty text is one empty field.
pub fn split(
    texts: &Strings,
    delimiters: &Strings,
    to: &DataType,
    limit: Limit,
) -> Result<NewLists> {
    let nulls = any_null([&texts.shape, &delimiters.shape]);
    let needles = Needles::new(delimiters);
    let live_rows = || (0..texts.rows()).filter(|&row| is_valid(nulls.as_ref(), row));
    // Each field costs an offset besides its bytes, and there may be a field for each byte.
    const FIELD_BYTES: usize = size_of::<usize>();
    if limit
        .check(texts.total_bytes().saturating_mul(1 + FIELD_BYTES))
        .is_err()
    {
        limit.check(texts.total_bytes())?;
        limit.total(
            live_rows().map(|row| match (texts.get(row), needles.get(row)) {
                (text, []) => text.len() * (1 + FIELD_BYTES),
                (text, _) => text.len() + needles.matches(row, text).count() * FIELD_BYTES,
            }),
        )?;
    }
    let mut fields = NewStrings::with_capacity(texts.rows(), texts.total_bytes());
    let mut offsets = vec![0];
    for row in 0..texts.rows() {
        if is_valid(nulls.as_ref(), row) {
            let text = texts.with_tail(row);
            let width = needles.get(row).len();
            let bytes = text.bytes;
            let length = text.length;
            let mut start = 0;
            let mut end_field = |end: usize| {
                fields.push(text.part(start..end).value());
                fields.end_row();
                start = end + width;
            };
            if width == 0 {
                (1..length)
                    .filter(|&offset| starts_character(bytes[offset]))
                    .for_each(&mut end_field);
            } else {
                needles
                    .matches(row, &bytes[..length])
                    .for_each(&mut end_field);
            }
            end_field(length);
        }
        offsets.push(fields.offsets.len() as i64 - 1);
    }
    Ok(NewLists {
        elements: fields.into_array(to)?,
        offsets,
        nulls,
    })
}
