//! Compares vectors of bits: binary values, or texts of `0` and `1` with one bit a character.

use std::sync::Arc;

use arrow::array::{Array, AsArray, LargeBinaryBuilder};
use arrow::array::{Float64Array, Int64Array};
use arrow::buffer::{BooleanBuffer, NullBuffer};
use arrow::datatypes::{DataType, Int16Type};
use fearless_simd::dispatch;

use super::elementwise::Widener;
use super::reader::Vectors;
use crate::Result;
use crate::column::Operand;
use crate::column::limit::Limit;
use crate::column::{Integers, Lists, NewStrings, Strings, any_null, excerpt, is_valid};
use crate::simd;

/// The set bits of `combine(a, b)`.
#[inline(always)]
pub(super) fn count(a: &[u8], b: &[u8], combine: impl Fn(u64, u64) -> u64) -> u64 {
    #[inline(always)]
    fn words(a: &[u8], b: &[u8], combine: &impl Fn(u64, u64) -> u64) -> u64 {
        let pairs = a.as_chunks::<8>().0.iter().zip(b.as_chunks::<8>().0);
        pairs
            .map(|(&a, &b)| {
                u64::from(combine(u64::from_le_bytes(a), u64::from_le_bytes(b)).count_ones())
            })
            .sum()
    }
    // Fixed sizes unroll into a few vector instructions, with none of a general loop's setup.
    let (a_blocks, a) = a.as_chunks::<32>();
    let (b_blocks, b) = b.as_chunks::<32>();
    let mut lanes = [0; 4];
    for (a, b) in a_blocks.iter().zip(b_blocks) {
        for (lane, total) in lanes.iter_mut().enumerate() {
            *total += words(&a[8 * lane..][..8], &b[8 * lane..][..8], &combine);
        }
    }
    let mut total = lanes.iter().sum();
    if !a.is_empty() {
        let whole = a.len() / 8 * 8;
        total += words(a, b, &combine);
        total += a[whole..]
            .iter()
            .zip(&b[whole..])
            .map(|(&a, &b)| u64::from(combine(a.into(), b.into()).count_ones()))
            .sum::<u64>();
    }
    total
}

#[inline(always)]
pub(super) fn check_digits(text: &[u8]) -> Result<()> {
    if text.iter().fold(0, |stray, byte| stray | (byte | 1) ^ b'1') != 0 {
        return refuse!(
            "{} is text but not made of 0 and 1; pass binary or a string of bits",
            excerpt(text)
        );
    }
    Ok(())
}

/// Applies `measure` to each pair that is not NULL.
#[inline(always)]
fn compare<T: Copy + Default>(
    a: &Strings,
    b: &Strings,
    measure: impl Fn(&[u8], &[u8]) -> T,
) -> Result<(Vec<T>, Option<NullBuffer>)> {
    let nulls = any_null([&a.shape, &b.shape]);
    let mut results = vec![T::default(); a.rows()];
    let is_text = a.is_text() && b.is_text();
    let constant = b.constant();
    // The usual search: binary of one length, end to end, against a constant.
    if !is_text
        && let Some(query) = constant
        && let Some(rows) = a.packed(query.len())
    {
        for (result, row) in results.iter_mut().zip(rows.chunks_exact(query.len())) {
            *result = measure(row, query);
        }
        return Ok((results, nulls));
    }
    for (row, result) in results.iter_mut().enumerate() {
        if !is_valid(nulls.as_ref(), row) {
            continue;
        }
        let a = a.get(row);
        let b = constant.unwrap_or_else(|| b.get(row));
        if is_text {
            check_digits(a)?;
            check_digits(b)?;
        }
        if a.len() != b.len() {
            return refuse!(
                "vectors have {} and {} {}",
                a.len(),
                b.len(),
                if is_text { "bits" } else { "bytes" }
            );
        }
        *result = measure(a, b);
    }
    Ok((results, nulls))
}

pub fn hamming_distance(a: &Strings, b: &Strings) -> Result<Int64Array> {
    let (distances, nulls) = dispatch!(simd::level(), _simd => compare(a, b, #[inline(always)] |a, b| count(a, b, |a, b| a ^ b) as i64))?;
    Ok(Int64Array::new(distances.into(), nulls))
}

/// The share of bits that agree; NULL for empty vectors.
pub fn hamming_similarity(a: &Strings, b: &Strings) -> Result<Float64Array> {
    let bits_per_byte = if a.is_text() { 1 } else { 8 };
    let (scores, nulls) = dispatch!(simd::level(), _simd => compare(a, b, #[inline(always)] |a, b| {
        1.0 - count(a, b, |a, b| a ^ b) as f64 / (a.len() * bits_per_byte) as f64
    }))?;
    let has_empty = scores
        .iter()
        .fold(false, |found, score| found | score.is_nan());
    let has_bits = if has_empty {
        Some(NullBuffer::new(BooleanBuffer::collect_bool(
            scores.len(),
            |row| !scores[row].is_nan(),
        )))
    } else {
        None
    };
    Ok(Float64Array::new(
        scores.into(),
        NullBuffer::union(nulls.as_ref(), has_bits.as_ref()),
    ))
}

/// One minus the share, among bits set in either, of those set in both; 1 when none is set.
pub fn jaccard_distance(a: &Strings, b: &Strings) -> Result<Float64Array> {
    let mask = if a.is_text() {
        u64::from_le_bytes([1; 8])
    } else {
        u64::MAX
    };
    let (distances, nulls) = dispatch!(simd::level(), _simd => compare(a, b, #[inline(always)] |a, b| {
        1.0 - count(a, b, |a, b| a & b & mask) as f64 / count(a, b, |a, b| (a | b) & mask).max(1) as f64
    }))?;
    Ok(Float64Array::new(distances.into(), nulls))
}

/// Prints the first `counts` bits, or all of them, in element order.
pub fn print(data: &Strings, counts: Option<&Integers>, limit: Limit) -> Result<NewStrings> {
    let nulls = any_null(
        [&data.shape]
            .into_iter()
            .chain(counts.map(|counts| &counts.shape)),
    );
    let length = |row: usize| {
        counts
            .map_or(usize::MAX, |counts| counts.count(row))
            .min(8 * data.get(row).len())
    };
    NewStrings::build(
        data.rows(),
        nulls,
        limit.total((0..data.rows()).map(length))?,
        |row, out| {
            let bytes = data.get(row);
            if let Some(count) = counts
                .map(|counts| counts.get(row))
                .filter(|&count| count != length(row) as i64)
            {
                return refuse!(
                    "cannot print {count} bits; the count must be between 0 and {}",
                    8 * bytes.len()
                );
            }
            for (bit, digit) in out.grow(length(row)).iter_mut().enumerate() {
                *digit = b'0' + (bytes[bit / 8] >> (bit % 8) & 1);
            }
            Ok(())
        },
    )
}

/// A digit for each element: 1 where it is above 0.
pub fn signs(lists: &Lists, limit: Limit) -> Result<NewStrings> {
    let size = limit.total((0..lists.rows()).map(|row| lists.row(row).len()))?;
    let vectors = Vectors::new(lists)?;
    let is_whole = BooleanBuffer::collect_bool(lists.rows(), |row| vectors.place(row).is_some());
    let mut widener = Widener::new(lists)?;
    NewStrings::build(
        lists.rows(),
        Some(NullBuffer::new(is_whole)),
        size,
        |row, out| {
            let values = widener.get(row).unwrap_or_default();
            for (digit, &value) in out.grow(values.len()).iter_mut().zip(values) {
                *digit = b'0' + u8::from(value > 0.0);
            }
            Ok(())
        },
    )
}

/// Fills a text of 0 and 1 up with 0 to the least length, and cuts it at the most.
pub fn fit(texts: &Strings, [least, most]: [&Integers; 2], limit: Limit) -> Result<NewStrings> {
    let nulls = any_null([&texts.shape, &least.shape, &most.shape]);
    let length = |row| {
        texts
            .get(row)
            .len()
            .max(least.count(row))
            .min(most.count(row))
    };
    let rows = (0..texts.rows()).filter(|&row| is_valid(nulls.as_ref(), row));
    let size = limit.total(rows.map(length))?;
    NewStrings::build(texts.rows(), nulls, size, |row, out| {
        let text = texts.get(row);
        check_digits(text)?;
        let digits = out.grow(length(row));
        let (kept, padding) = digits.split_at_mut(text.len().min(length(row)));
        kept.copy_from_slice(&text[..kept.len()]);
        padding.fill(b'0');
        Ok(())
    })
}

/// Arrays of integers from -128 to 255, as binary values. One with a NULL element becomes NULL.
pub fn from_integers(arrays: &Operand) -> Result<Strings> {
    let lists = Lists::new(&Operand::column(Arc::clone(&arrays.array)))?;
    let lists = lists.cast_elements(&DataType::Int16)?;
    let numbers = lists.elements.as_primitive::<Int16Type>();
    let mut packed = LargeBinaryBuilder::new();
    let mut bytes = Vec::new();
    for row in 0..lists.rows() {
        let places = lists.row(row);
        if arrays.array.is_null(row) || places.clone().any(|place| numbers.is_null(place)) {
            packed.append_null();
            continue;
        }
        let numbers = &numbers.values()[places];
        if let Some(number) = numbers
            .iter()
            .find(|number| !(-128..=255).contains(*number))
        {
            return refuse!("{number} does not fit in a byte");
        }
        bytes.clear();
        bytes.extend(numbers.iter().map(|&number| number as u8));
        packed.append_value(&bytes);
    }
    Strings::new(&arrays.with_array(Arc::new(packed.finish())))
}
