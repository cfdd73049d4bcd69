//! Makes text of a given length, by padding or repeating. Sizes are known before any copy.

use arrow::array::ArrayRef;
use arrow::buffer::{BooleanBuffer, NullBuffer};
use arrow::datatypes::DataType;
use fearless_simd::dispatch;

use crate::Result;
use crate::column::characters::{count, is_ascii, skip, walk};
use crate::column::limit::Limit;
use crate::column::prefetch::prefetch;
use crate::column::{CHUNK, Integers, LINE, NewStrings, Strings, Tailed, any_null, is_valid};
use crate::simd;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Side {
    Left,
    Right,
}

/// Cuts or fills each text to `lengths` characters. An empty filler only cuts.
pub fn pad(
    [texts, fillers]: [&Strings; 2],
    lengths: &Integers,
    side: Side,
    to: &DataType,
    limit: Limit,
) -> Result<ArrayRef> {
    // Counting bytes is right if the result turns out ASCII, and far cheaper than counting characters.
    let reader = texts.reader();
    let in_bytes = move |row: usize| {
        let bytes = reader.locate(row).1.len();
        let length = lengths.count(row);
        (bytes.min(length), length.saturating_sub(bytes))
    };
    let looks_ascii = (0..texts.rows().min(64)).all(|row| texts.get(row).is_ascii());
    if looks_ascii
        && fillers.shape.is_constant()
        && fillers.get(0).is_ascii()
        && !fillers.get(0).is_empty()
    {
        let padded = if lengths.shape.is_constant() && lengths.count(0) <= LINE {
            fill_evenly([texts, fillers], lengths, side, limit)?
        } else {
            fill([texts, fillers], lengths, side, limit, in_bytes)?
        };
        if dispatch!(simd::level(), _simd => is_ascii(&padded.bytes)) {
            // SAFETY: any run of ASCII bytes is UTF-8.
            return unsafe { padded.into_array_unchecked(to) };
        }
    }
    let constant = fillers.constant().map(|filler| (filler, count(filler)));
    dispatch!(simd::level(), simd => fill([texts, fillers], lengths, side, limit, #[inline(always)] |row| {
        let length = lengths.count(row);
        let kept = walk(simd, reader.get(row), length);
        let missing = length - kept.characters;
        let (filler, characters) =
            constant.unwrap_or_else(|| (fillers.get(row), count(fillers.get(row))));
        let filling = match characters {
            0 => 0,
            _ if characters == filler.len() => missing,
            _ => (missing / characters)
                .saturating_mul(filler.len())
                .saturating_add(skip(filler, missing % characters)),
        };
        (kept.bytes, filling)
    }))?.into_array(to)
}

/// Makes every row the same number of bytes, a line at most, with a constant filler that is not
/// empty. Nothing has to be measured first.
fn fill_evenly(
    [texts, fillers]: [&Strings; 2],
    lengths: &Integers,
    side: Side,
    limit: Limit,
) -> Result<NewStrings> {
    let nulls = any_null([&texts.shape, &fillers.shape, &lengths.shape]);
    let length = lengths.count(0);
    let valid_rows = texts.rows() - nulls.as_ref().map_or(0, NullBuffer::null_count);
    let total = limit.total([valid_rows.saturating_mul(length)])?;
    let laid_out: Vec<_> = fillers.get(0).iter().copied().cycle().take(LINE).collect();
    let laid_out = laid_out.as_slice();
    let chunks = length.div_ceil(CHUNK);
    let reader = texts.reader();
    Ok(
        dispatch!(simd::level(), _simd => NewStrings::fill(texts.rows(), nulls, total, #[inline(always)] |row, out| {
            let text = reader.get(row);
            prefetch(text.bytes, 0);
            let kept = Tailed { length: text.length.min(length), ..text };
            let filling = Tailed { bytes: laid_out, length: length - kept.length };
            if side == Side::Right {
                out.put_within(kept, chunks);
            }
            out.put_within(filling, chunks);
            if side == Side::Left {
                out.put_within(kept, chunks);
            }
        })),
    )
}

/// `measure` gives the bytes to keep of a row's text, and the bytes of filling.
#[inline(always)]
fn fill(
    [texts, fillers]: [&Strings; 2],
    lengths: &Integers,
    side: Side,
    limit: Limit,
    measure: impl Fn(usize) -> (usize, usize),
) -> Result<NewStrings> {
    let nulls = any_null([&texts.shape, &fillers.shape, &lengths.shape]);
    let mut sizes = vec![(0, 0); texts.rows()];
    for (row, size) in sizes.iter_mut().enumerate() {
        if is_valid(nulls.as_ref(), row) {
            *size = measure(row);
        }
    }
    let row_size = |&(kept, filling): &(usize, usize)| kept.saturating_add(filling);
    let total = limit.total(sizes.iter().map(row_size))?;

    // A constant filler is laid out once, so that a row takes a single copy of it.
    let room = if fillers.shape.is_constant() { LINE } else { 0 };
    let laid_out: Vec<_> = fillers.get(0).iter().copied().cycle().take(room).collect();
    let reader = texts.reader();
    let sizes = sizes.as_slice();
    let laid_out = laid_out.as_slice();
    Ok(
        dispatch!(simd::level(), _simd => NewStrings::fill(texts.rows(), nulls, total, #[inline(always)] |row, out| {
            let (kept, filling) = sizes[row];
            let text = Tailed { length: kept, ..reader.get(row) };
            if side == Side::Right {
                out.put_line(text);
            }
            if filling <= laid_out.len() {
                out.put_line(Tailed { bytes: laid_out, length: filling });
            } else {
                out.put_cycle(fillers.get(row), filling);
            }
            if side == Side::Left {
                out.put_line(text);
            }
        })),
    )
}

/// What a negative number of repeats gives.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum NegativeCount {
    Empty,
    Null,
}

pub fn repeat(
    texts: &Strings,
    counts: &Integers,
    negative: NegativeCount,
    to: &DataType,
    limit: Limit,
) -> Result<ArrayRef> {
    let mut nulls = any_null([&texts.shape, &counts.shape]);
    if negative == NegativeCount::Null {
        let not_negative = BooleanBuffer::collect_bool(texts.rows(), |row| counts.get(row) >= 0);
        nulls = NullBuffer::union(nulls.as_ref(), Some(&not_negative.into()));
    }
    let size = |row: usize| texts.get(row).len().saturating_mul(counts.count(row));
    let valid_rows = (0..texts.rows()).filter(|&row| is_valid(nulls.as_ref(), row));
    let total = limit.total(valid_rows.map(size))?;
    let reader = texts.reader();
    let repeated = dispatch!(simd::level(), _simd => NewStrings::fill(texts.rows(), nulls, total, #[inline(always)] |row, out| {
        let text = reader.get(row);
        match counts.count(row) {
            few @ ..8 => (0..few).for_each(#[inline(always)] |_| out.put_line(text)),
            _ => out.put_cycle(text.value(), size(row)),
        }
    }));
    if !texts.is_text() {
        return repeated.into_array(to);
    }
    // SAFETY: each row is a text, whole, some number of times.
    unsafe { repeated.into_array_unchecked(to) }
}
