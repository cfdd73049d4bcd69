//! The least or greatest element of each list. NULL elements are skipped, and NaN is the greatest number.

use std::cmp::Ordering;
use std::hint::select_unpredictable;
use std::ops::{BitXor, Range};
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, ArrowPrimitiveType, AsArray, PrimitiveArray};
use arrow::buffer::NullBuffer;
use arrow::datatypes::{DataType, Float32Type, Float64Type, Int32Type, Int64Type};
use fearless_simd::{Level, dispatch};

use super::flags::{low_bits, pack, valid_bits};
use super::order::{ordered_32, ordered_64};
use super::pick::pick;
use super::window::{FEW, WINDOW, mostly_few};
use crate::kernels::Result;
use crate::kernels::column::Lists;
use crate::kernels::column::keys::{Encoding, Keys, leading_key};
use crate::kernels::column::limit::Limit;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Extreme {
    Least,
    Greatest,
}

pub(crate) fn extreme(lists: &Lists, extreme: Extreme, limit: Limit) -> Result<ArrayRef> {
    Ok(match lists.elements.data_type() {
        DataType::Int32 => of_numbers::<Int32Type, i32>(lists, extreme, |value| value, |key| key),
        DataType::Int64 => of_numbers::<Int64Type, i64>(lists, extreme, |value| value, |key| key),
        DataType::Float32 => of_numbers::<Float32Type, i32>(
            lists,
            extreme,
            |value| ordered_32(if value.is_nan() { value.abs() } else { value }.to_bits() as i32),
            |key| f32::from_bits(ordered_32(key) as u32),
        ),
        DataType::Float64 => of_numbers::<Float64Type, i64>(
            lists,
            extreme,
            |value| ordered_64(if value.is_nan() { value.abs() } else { value }.to_bits() as i64),
            |key| f64::from_bits(ordered_64(key) as u64),
        ),
        _ => return of_keys(lists, extreme, limit),
    })
}

/// An integer as wide as a number, and in its order.
trait Ordered: Copy + Ord + BitXor<Output = Self> + From<i8> {
    const MAX: Self;
}

impl Ordered for i32 {
    const MAX: Self = i32::MAX;
}

impl Ordered for i64 {
    const MAX: Self = i64::MAX;
}

/// The commonest numbers are compared at their own width, and the result is made from the best key.
#[inline(always)]
fn of_numbers<T: ArrowPrimitiveType, K: Ordered>(
    lists: &Lists,
    extreme: Extreme,
    key_of: impl Fn(T::Native) -> K + Copy,
    value_of: impl Fn(K) -> T::Native + Copy,
) -> ArrayRef {
    let numbers = lists.elements.as_primitive::<T>();
    let flip = K::from(-i8::from(extreme == Extreme::Greatest));
    let nulls = numbers.nulls().filter(|nulls| nulls.null_count() > 0);
    let mut is_found = vec![false; lists.rows()];
    let key_of = |value| key_of(value) ^ flip;
    let best = if nulls.is_none() && mostly_few(lists) {
        lists.map_rows(|row, range| {
            is_found[row] = !range.is_empty();
            value_of(least_of_few(numbers.values(), range, key_of) ^ flip)
        })
    } else {
        dispatch!(Level::new(), _simd => lists.map_rows(#[inline(always)] |row, range| {
            let least;
            (least, is_found[row]) = least_key(numbers.values(), nulls, range, key_of);
            value_of(least ^ flip)
        }))
    };
    let validity = NullBuffer::new(pack(&is_found));
    Arc::new(PrimitiveArray::<T>::new(best.into(), Some(validity)))
}

#[inline(always)]
fn least_of_few<V: Copy, K: Ordered>(
    values: &[V],
    range: Range<usize>,
    key_of: impl Fn(V) -> K,
) -> K {
    let count = range.end - range.start;
    let mut least = K::MAX;
    match values[range.start..].first_chunk::<FEW>() {
        Some(few) if count <= FEW => {
            for (place, &value) in few.iter().enumerate() {
                least = select_unpredictable(place < count, least.min(key_of(value)), least);
            }
        }
        _ => {
            for &value in &values[range] {
                least = least.min(key_of(value));
            }
        }
    }
    least
}

/// Also tells whether any value is not NULL.
#[inline(always)]
fn least_key<V: Copy, K: Ordered>(
    values: &[V],
    nulls: Option<&NullBuffer>,
    range: Range<usize>,
    key_of: impl Fn(V) -> K,
) -> (K, bool) {
    let mut least = K::MAX;
    if nulls.is_none() && range.len() > WINDOW {
        for &value in &values[range] {
            least = least.min(key_of(value));
        }
        return (least, true);
    }
    let mut leasts = [K::MAX; 8];
    let mut any_valid = 0;
    let mut start = range.start;
    loop {
        let valid = (valid_bits(nulls, start) & low_bits((range.end - start).min(WINDOW))) as u32;
        any_valid |= valid;
        if let Some(window) = values[start..].first_chunk::<WINDOW>() {
            for (eighth, values) in window.as_chunks::<8>().0.iter().enumerate() {
                for lane in 0..8 {
                    let is_valid = valid & 1 << (8 * eighth + lane) != 0;
                    let key = select_unpredictable(is_valid, key_of(values[lane]), K::MAX);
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
        Extreme::Greatest => (-1, Ordering::Greater),
    };
    match &keys.encoding {
        Encoding::Words(words) => pick(lists, limit, |_, range| {
            best_index(&keys, range, |index| words[index] ^ flip, |_, _| false)
        }),
        Encoding::Bytes(values) => {
            let reader = values.reader();
            let key_of = |index| leading_key(reader.get(index), 0) ^ flip;
            let wins_tie = |index, best| values.get(index).cmp(values.get(best)) == better;
            pick(lists, limit, |_, range| {
                best_index(&keys, range, key_of, wins_tie)
            })
        }
    }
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
