//! Reverses each list.

use arrow::array::{Array, ArrayData, make_array};
use arrow::buffer::Buffer;
use arrow::datatypes::ArrowNativeType;
use fearless_simd::{Level, dispatch};

use super::selection::Selection;
use super::window::WINDOW;
use crate::kernels::Result;
use crate::kernels::column::limit::Limit;
use crate::kernels::column::values::raw_values;
use crate::kernels::column::{Lists, NewLists};

pub(crate) fn reverse(lists: &Lists, limit: Limit) -> Result<NewLists> {
    let elements = &lists.elements;
    if let Some(ends) = lists.plain_ends()
        && let Some(width @ (4 | 8)) = elements.data_type().primitive_width()
        && elements.null_count() == 0
    {
        let mut offsets = vec![0];
        offsets.extend(ends.map(|end| end as i64));
        let values = dispatch!(Level::new(), _simd => match width {
            4 => reverse_values(&raw_values::<u32>(elements), &offsets),
            _ => reverse_values(&raw_values::<u64>(elements), &offsets),
        });
        let data = ArrayData::builder(elements.data_type().clone()).len(elements.len());
        return Ok(NewLists {
            elements: make_array(data.add_buffer(values).build()?),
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

/// A short row is reversed with what precedes it, which saves a mispredicted loop exit.
#[inline(always)]
fn reverse_values<T: ArrowNativeType>(values: &[T], offsets: &[i64]) -> Buffer {
    let mut reversed = vec![T::default(); values.len()];
    for ends in offsets.windows(2) {
        let (start, end) = (ends[0] as usize, ends[1] as usize);
        let window = values[..end].last_chunk::<WINDOW>();
        match (window, reversed[start..].first_chunk_mut::<WINDOW>()) {
            (Some(window), Some(places)) if end - start <= WINDOW => mirror(window, places),
            _ => mirror(&values[start..end], &mut reversed[start..end]),
        }
    }
    reversed.into()
}

#[inline(always)]
fn mirror<T: Copy>(values: &[T], places: &mut [T]) {
    for (place, &value) in places.iter_mut().zip(values.iter().rev()) {
        *place = value;
    }
}
