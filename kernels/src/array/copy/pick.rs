//! Reduces each list to one of its elements, or to NULL.

use std::ops::Range;

use arrow::array::{Array, ArrayRef, UInt64Array};
use arrow::buffer::NullBuffer;

use crate::Result;
use crate::array::flags::pack;
use crate::column::limit::Limit;
use crate::column::{Integers, Lists, is_valid};

/// What a negative position means.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Negative {
    FromEnd,
    BeforeStart,
}

/// The elements at `indexes`, one for each row.
pub fn take(lists: &Lists, indexes: &UInt64Array, limit: Limit) -> Result<ArrayRef> {
    let limit = lists.shares_elements().then_some(limit);
    super::take::take(&lists.elements, indexes, limit)
}

#[inline(always)]
pub(crate) fn pick(
    lists: &Lists,
    limit: Limit,
    mut choose: impl FnMut(usize, Range<usize>) -> Option<usize>,
) -> Result<ArrayRef> {
    let mut indexes = vec![0; lists.rows()];
    let chosen = lists.map_rows(
        #[inline(always)]
        |row, range| {
            let choice = choose(row, range);
            indexes[row] =
                std::hint::select_unpredictable(choice.is_some(), choice.unwrap_or(0), 0) as u64;
            choice.is_some()
        },
    );
    let nulls = NullBuffer::new(pack(&chosen));
    take(lists, &UInt64Array::new(indexes.into(), Some(nulls)), limit)
}

/// The element at a position counted from 1; NULL outside the list.
pub fn at(
    lists: &Lists,
    positions: &Integers,
    negative: Negative,
    limit: Limit,
) -> Result<ArrayRef> {
    pick(lists, limit, |row, range| {
        let step = match positions.get(row) {
            position @ ..0 if negative == Negative::FromEnd => position + range.len() as i64,
            position => position.saturating_sub(1),
        };
        (positions.shape.is_valid(row) & ((step as u64) < range.len() as u64))
            .then_some(range.start.wrapping_add(step as usize))
    })
}

/// The only element; NULL for an empty list, and an error for a longer one.
pub fn sole(lists: &Lists, limit: Limit) -> Result<ArrayRef> {
    let mut lengths = (0..lists.rows()).map(|row| lists.row(row).len());
    if let Some(length) = lengths.find(|&length| length > 1) {
        return refuse!("the array has {length} elements, but may have one at most");
    }
    pick(lists, limit, |_, mut range| range.next())
}

pub fn first_valid(lists: &Lists, limit: Limit) -> Result<ArrayRef> {
    let nulls = lists.elements.logical_nulls();
    pick(lists, limit, |_, mut range| {
        range.find(|&index| is_valid(nulls.as_ref(), index))
    })
}
