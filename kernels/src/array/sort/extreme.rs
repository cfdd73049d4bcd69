//! The least or greatest element of each list. NULL elements are skipped, and NaN is the greatest number.

use std::cmp::Ordering;
use std::hint::select_unpredictable;
use std::ops::Range;

use arrow::array::{Array, ArrayRef};
use arrow::buffer::NullBuffer;
use arrow::datatypes::DataType;
use fearless_simd::prelude::*;
use fearless_simd::{dispatch, u8x64};

use super::order::{Ordered, ordered_32, ordered_64};
use crate::Result;
use crate::array::cold::cold_path;
use crate::array::copy::pick::pick;
use crate::array::flags::{low_bits, pack, valid_bits};
use crate::array::window::WINDOW;
use crate::column::keys::{Encoding, Keys, leading_key};
use crate::column::limit::Limit;
use crate::column::values::{from_raw_values, raw_values};
use crate::column::{Lists, Strings, Tailed};
use crate::simd;

/// How many values tell what a column is like.
const SAMPLE: usize = 32;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Extreme {
    Least,
    Greatest,
}

pub fn extreme(lists: &Lists, extreme: Extreme, limit: Limit) -> Result<ArrayRef> {
    match lists.elements.data_type() {
        DataType::Int8 => of_integers::<i8>(lists, extreme),
        DataType::Int16 => of_integers::<i16>(lists, extreme),
        DataType::Int32 | DataType::Date32 | DataType::Time32(_) => {
            of_integers::<i32>(lists, extreme)
        }
        DataType::Int64 | DataType::Date64 | DataType::Time64(_) | DataType::Timestamp(..) => {
            of_integers::<i64>(lists, extreme)
        }
        DataType::UInt8 => of_integers::<u8>(lists, extreme),
        DataType::UInt16 => of_integers::<u16>(lists, extreme),
        DataType::UInt32 => of_integers::<u32>(lists, extreme),
        DataType::UInt64 => of_integers::<u64>(lists, extreme),
        // A NaN loses its sign, which would make it the least.
        DataType::Float32 => {
            let is_nan = |bits| f32::from_bits(bits as u32).is_nan();
            let key_of = |bits: i32| ordered_32(if is_nan(bits) { bits & i32::MAX } else { bits });
            of_numbers(lists, extreme, key_of, ordered_32)
        }
        DataType::Float64 => {
            let is_nan = |bits| f64::from_bits(bits as u64).is_nan();
            let key_of = |bits: i64| ordered_64(if is_nan(bits) { bits & i64::MAX } else { bits });
            of_numbers(lists, extreme, key_of, ordered_64)
        }
        _ => of_keys(lists, extreme, limit),
    }
}

fn of_integers<K: Ordered>(lists: &Lists, extreme: Extreme) -> Result<ArrayRef> {
    of_numbers(lists, extreme, |value: K| value, |key| key)
}

/// Numbers are compared at their own width, and the result is made from the best key.
#[inline(always)]
fn of_numbers<K: Ordered>(
    lists: &Lists,
    extreme: Extreme,
    key_of: impl Fn(K) -> K + Copy,
    value_of: impl Fn(K) -> K + Copy,
) -> Result<ArrayRef> {
    let values: &[K] = &raw_values(&lists.elements);
    let flip = match extreme {
        Extreme::Least => K::ZERO,
        Extreme::Greatest => !K::ZERO,
    };
    let nulls = (lists.elements.nulls()).filter(|nulls| nulls.null_count() > 0);
    let mut is_found = vec![false; lists.rows()];
    let key_of = |value| key_of(value) ^ flip;
    let best = dispatch!(simd::level(), _simd => lists.map_rows(#[inline(always)] |row, range| {
        let least;
        (least, is_found[row]) = least_key(values, nulls, range, key_of);
        value_of(least ^ flip)
    }));
    let validity = NullBuffer::new(pack(&is_found));
    let data_type = lists.elements.data_type();
    from_raw_values(data_type, lists.rows(), best.into(), Some(validity))
}

/// Also tells whether any value is not NULL.
#[inline(always)]
fn least_key<K: Ordered>(
    values: &[K],
    nulls: Option<&NullBuffer>,
    range: Range<usize>,
    key_of: impl Fn(K) -> K,
) -> (K, bool) {
    let mut least = K::MAX_TOTAL_ORDER;
    if nulls.is_none() && range.len() > WINDOW {
        for &value in &values[range] {
            least = least.min(key_of(value));
        }
        return (least, true);
    }
    let mut leasts = [K::MAX_TOTAL_ORDER; 8];
    let mut any_valid = 0;
    let mut start = range.start;
    loop {
        let valid = (valid_bits(nulls, start) & low_bits((range.end - start).min(WINDOW))) as u32;
        any_valid |= valid;
        if let Some(window) = values[start..].first_chunk::<WINDOW>() {
            for (eighth, values) in window.as_chunks::<8>().0.iter().enumerate() {
                for lane in 0..8 {
                    let is_valid = valid & 1 << (8 * eighth + lane) != 0;
                    let key =
                        select_unpredictable(is_valid, key_of(values[lane]), K::MAX_TOTAL_ORDER);
                    leasts[lane] = leasts[lane].min(key);
                }
            }
        } else {
            for index in (start..range.end).filter(|index| valid >> (index - start) & 1 == 1) {
                least = least.min(key_of(values[index]));
            }
        }
        start += WINDOW;
        if start >= range.end {
            return (leasts.into_iter().fold(least, K::min), any_valid != 0);
        }
    }
}

/// Of equal elements the first wins.
fn of_keys(lists: &Lists, extreme: Extreme, limit: Limit) -> Result<ArrayRef> {
    let keys = Keys::new(&lists.elements)?;
    let (flip, better) = match extreme {
        Extreme::Least => (0, Ordering::Less),
        Extreme::Greatest => (-1_i64, Ordering::Greater),
    };
    match &keys.encoding {
        Encoding::Words(words) => pick(lists, limit, |_, range| {
            best_index(&keys, range, |index| words[index] ^ flip, |_, _| false)
        }),
        Encoding::Bytes(values) if are_long(lists, values) => {
            of_long_values(lists, &keys, values, (flip as u64, better), limit)
        }
        Encoding::Bytes(values) => {
            let wins_tie = |index, best| values.get(index).cmp(values.get(best)) == better;
            let reader = values.reader();
            let key_of = |index| leading_key(reader.get(index), 0) ^ flip;
            pick(lists, limit, |_, range| {
                best_index(&keys, range, key_of, wins_tie)
            })
        }
    }
}

/// Whether the rows and their values are long.
fn are_long(lists: &Lists, values: &Strings) -> bool {
    let sample = (0..values.rows().min(SAMPLE)).map(|index| values.get(index).len());
    lists.element_count() > WINDOW * lists.rows() && sample.sum::<usize>() > SAMPLE * 24
}

/// In a long row a new best is rare enough to branch on. Ids mostly lose by their first word, while
/// addresses often start alike, and are compared whole at once.
fn of_long_values(
    lists: &Lists,
    keys: &Keys,
    values: &Strings,
    (flip, better): (u64, Ordering),
    limit: Limit,
) -> Result<ArrayRef> {
    // The lower, the better. `None` for a value shorter than a word.
    let first_word = |value: Tailed| Some(u64::from_be_bytes(*value.value().first_chunk()?) ^ flip);
    let reader = values.reader();
    let ties = (1..values.rows().min(SAMPLE))
        .filter(|&index| first_word(reader.get(index - 1)) == first_word(reader.get(index)));
    let start_alike = ties.count() >= SAMPLE / 8;
    let bound_of = |best: Tailed| match first_word(best) {
        Some(word) if !start_alike => word,
        _ => u64::MAX,
    };
    dispatch!(simd::level(), simd => pick(lists, limit, #[inline(always)] |_, mut range| {
        let mut best = range.find(|&index| keys.is_valid(index))?;
        let mut best_value = reader.get(best);
        let mut bound = bound_of(best_value);
        for index in range {
            let value = reader.get(index);
            if first_word(value).is_some_and(|word| word > bound) {
                continue;
            }
            if compare_long(simd, value, best_value) == better && keys.is_valid(index) {
                cold_path();
                best = index;
                best_value = value;
                bound = bound_of(value);
            }
        }
        Some(best)
    }))
}

/// Most values differ within 64 bytes, where one comparison beats a call.
#[inline(always)]
fn compare_long<S: Simd>(simd: S, a: Tailed, b: Tailed) -> Ordering {
    if let (Some(x), Some(y)) = (a.bytes.first_chunk::<64>(), b.bytes.first_chunk::<64>()) {
        let same = u8x64::from_slice(simd, x).simd_eq(u8x64::from_slice(simd, y));
        let place = same.to_bitmask().trailing_ones() as usize;
        if place < a.length.min(b.length).min(64) {
            return x[place].cmp(&y[place]);
        }
    }
    a.value().cmp(b.value())
}

#[inline(always)]
fn best_index(
    keys: &Keys,
    mut range: Range<usize>,
    key_of: impl Fn(usize) -> i64,
    wins_tie: impl Fn(usize, usize) -> bool,
) -> Option<usize> {
    let mut best = range.find(|&index| keys.is_valid(index))?;
    let mut least = key_of(best);
    for index in range {
        let key = key_of(index);
        let is_better = keys.is_valid(index)
            & if key == least {
                wins_tie(index, best)
            } else {
                key < least
            };
        best = select_unpredictable(is_better, index, best);
        least = select_unpredictable(is_better, key, least);
    }
    Some(best)
}
