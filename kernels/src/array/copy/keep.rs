//! Keeps some of each list's elements, in their order.

use arrow::array::{Array, BooleanArray};
use arrow::buffer::NullBuffer;
use arrow::compute::filter;
use fearless_simd::dispatch;

use super::selection::Selection;
use crate::Result;
use crate::array::flags::{count_before, to_buffer};
use crate::column::limit::Limit;
use crate::column::{Lists, NewLists};
use crate::simd;

/// The elements whose bit is set. There is a word of bits even for the index just past the last element.
pub(crate) fn keep_flagged(
    lists: &Lists,
    bits: Vec<u64>,
    nulls: Option<NullBuffer>,
    limit: Limit,
) -> Result<NewLists> {
    let ends = lists.plain_ends().filter(|_| nulls == lists.shape.nulls());
    let Some(ends) = ends else {
        return Selection::whole(&[lists], limit)?.build(nulls, |row, selection| {
            let range = lists.row(row);
            selection.choose(0, range.clone(), |tokens, kept| {
                let mut count = 0;
                for (index, &token) in range.zip(tokens) {
                    kept[count] = token;
                    count += (bits[index / 64] >> (index % 64) & 1) as usize;
                }
                count
            })
        });
    };
    let offsets = dispatch!(simd::level(), _simd => count_before(ends, &bits));
    let flags = to_buffer(bits, lists.elements.len());
    Ok(NewLists {
        elements: filter(&lists.elements, &BooleanArray::new(flags, None))?,
        offsets,
        nulls,
    })
}
