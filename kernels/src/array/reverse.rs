//! Reverses each list.

use arrow::array::{Array, ArrayRef};
use arrow::buffer::{Buffer, NullBuffer};
use arrow::datatypes::ArrowNativeType;
use fearless_simd::dispatch;

use super::flags::{BitWriter, VALID_BITS, to_buffer, valid_bits};
use super::selection::Selection;
use super::take::take;
use super::window::{FEW, WINDOW};
use crate::Result;
use crate::column::limit::Limit;
use crate::column::values::{from_raw_values, raw_values};
use crate::column::views::{from_view_parts, view_parts};
use crate::column::{Lists, NewLists};
use crate::simd;

pub fn reverse(lists: &Lists, limit: Limit) -> Result<NewLists> {
    if let Some(ends) = lists.plain_ends() {
        let mut offsets = vec![0];
        offsets.extend(ends.map(|end| end as i64));
        return Ok(NewLists {
            elements: reverse_elements(&lists.elements, &offsets)?,
            offsets,
            nulls: lists.shape.nulls(),
        });
    }
    Selection::whole(&[lists], limit)?.build(lists.shape.nulls(), |row, selection| {
        selection.choose(0, lists.row(row), |tokens, places| {
            for (place, &token) in places.iter_mut().zip(tokens.iter().rev()) {
                *place = token;
            }
            tokens.len()
        })
    })
}

/// The rows lie end to end over all elements.
fn reverse_elements(elements: &ArrayRef, offsets: &[i64]) -> Result<ArrayRef> {
    let data_type = elements.data_type();
    if let Some((views, buffers)) = view_parts(elements) {
        let reversed = reverse_values(views, offsets);
        let nulls = reverse_validity(elements, offsets);
        // SAFETY: these are the array's own views and buffers, and a validity bit for each view.
        return Ok(unsafe { from_view_parts(data_type, reversed, buffers.to_vec(), nulls) });
    }
    let values = dispatch!(simd::level(), _simd => match data_type.primitive_width() {
        Some(1) => Some(Buffer::from(reverse_values(&raw_values::<u8>(elements), offsets))),
        Some(2) => Some(Buffer::from(reverse_values(&raw_values::<u16>(elements), offsets))),
        Some(4) => Some(Buffer::from(reverse_values(&raw_values::<u32>(elements), offsets))),
        Some(8) => Some(Buffer::from(reverse_values(&raw_values::<u64>(elements), offsets))),
        _ => None,
    });
    let Some(values) = values else {
        let indexes = Vec::from_iter(0..elements.len() as u64);
        let reversed = dispatch!(simd::level(), _simd => reverse_values(&indexes, offsets));
        return take(elements, &reversed.into(), None);
    };
    let nulls = reverse_validity(elements, offsets);
    from_raw_values(data_type, elements.len(), values, nulls)
}

fn reverse_validity(elements: &ArrayRef, offsets: &[i64]) -> Option<NullBuffer> {
    let nulls = elements.nulls().filter(|nulls| nulls.null_count() > 0)?;
    let mut reversed = BitWriter::with_capacity(elements.len());
    for ends in offsets.windows(2) {
        let (start, mut end) = (ends[0] as usize, ends[1] as usize);
        loop {
            let count = (end - start).min(VALID_BITS);
            end -= count;
            let bits = valid_bits(Some(nulls), end).reverse_bits();
            reversed.push(bits.unbounded_shr(u64::BITS - count as u32), count);
            if end == start {
                break;
            }
        }
    }
    Some(to_buffer(reversed.into_words(), elements.len()).into())
}

#[inline(always)]
fn reverse_values<T: ArrowNativeType>(values: &[T], offsets: &[i64]) -> Vec<T> {
    let rows = offsets.len() - 1;
    if values.len() <= rows * (FEW + 1) / 2 {
        return reverse_short::<T, FEW>(values, offsets);
    }
    if values.len() <= rows * WINDOW && size_of::<T>() <= 8 {
        return reverse_short::<T, WINDOW>(values, offsets);
    }
    let mut reversed = Vec::with_capacity(values.len());
    for ends in offsets.windows(2) {
        reversed.extend(values[ends[0] as usize..ends[1] as usize].iter().rev());
    }
    reversed
}

/// A row of up to `MOST` values is reversed with what precedes it, which saves a mispredicted loop exit.
#[inline(always)]
fn reverse_short<T: ArrowNativeType, const MOST: usize>(values: &[T], offsets: &[i64]) -> Vec<T> {
    let mut reversed = vec![T::default(); values.len()];
    for ends in offsets.windows(2) {
        let (start, end) = (ends[0] as usize, ends[1] as usize);
        let window = values[..end].last_chunk::<MOST>();
        match (window, reversed[start..].first_chunk_mut::<MOST>()) {
            (Some(window), Some(places)) if end - start <= MOST => mirror(window, places),
            _ => mirror(&values[start..end], &mut reversed[start..end]),
        }
    }
    reversed
}

#[inline(always)]
fn mirror<T: Copy>(values: &[T], places: &mut [T]) {
    for (place, &value) in places.iter_mut().zip(values.iter().rev()) {
        *place = value;
    }
}
