//! Keeps elements by their position.

use std::ops::Range;

use arrow::array::Array;
use arrow::buffer::NullBuffer;

use super::{Lists, NewLists, Selection};
use crate::kernels::Result;
use crate::kernels::integers::{Integers, to_count};
use crate::kernels::limit::Limit;
use crate::kernels::operand::{any_null, is_valid};

/// How a slice reads bounds below 1. Bounds past either end are clamped.
#[derive(Debug, Clone, Copy)]
pub(crate) enum LowBounds {
    /// They lie before the first element.
    BeforeStart,
    /// Negative ones count from the end, and 0 lies before the first element.
    FromEnd,
    /// Negative ones count from the end, and 0 is the first element.
    FromEndZeroIsFirst,
}

fn select(
    lists: &Lists,
    nulls: Option<NullBuffer>,
    limit: Limit,
    mut choose: impl FnMut(usize, Range<usize>, &mut Selection) -> Result<()>,
) -> Result<NewLists> {
    let mut selection = Selection::new(lists, limit)?;
    for row in 0..lists.rows() {
        if is_valid(nulls.as_ref(), row) {
            choose(row, lists.row(row), &mut selection)?;
        }
        selection.end_row();
    }
    selection.finish(nulls)
}

/// From `first` to `last` inclusive, counted from 1.
pub(crate) fn slice(
    lists: &Lists,
    first: &Integers,
    last: &Integers,
    low: LowBounds,
    limit: Limit,
) -> Result<NewLists> {
    select(
        lists,
        any_null([&lists.shape, &first.shape, &last.shape]),
        limit,
        |row, range, selection| {
            let position = |bound: i64| match (low, bound) {
                (LowBounds::FromEnd | LowBounds::FromEndZeroIsFirst, ..0) => {
                    bound + range.len() as i64 + 1
                }
                (LowBounds::FromEndZeroIsFirst, 0) => 1,
                _ => bound,
            };
            let end = to_count(position(last.get(row))).min(range.len());
            let start = to_count(position(first.get(row)).saturating_sub(1)).min(end);
            selection.all(range.start + start..range.start + end)
        },
    )
}

/// A position outside the list removes nothing.
pub(crate) fn remove_at(lists: &Lists, positions: &Integers, limit: Limit) -> Result<NewLists> {
    select(
        lists,
        any_null([&lists.shape, &positions.shape]),
        limit,
        |row, range, selection| match positions
            .count(row)
            .checked_sub(1)
            .and_then(|step| range.clone().nth(step))
        {
            Some(removed) => selection
                .all(range.start..removed)
                .and_then(|()| selection.all(removed + 1..range.end)),
            None => selection.all(range),
        },
    )
}

/// Drops the last `counts` elements, which the list must have.
pub(crate) fn drop_last(lists: &Lists, counts: &Integers, limit: Limit) -> Result<NewLists> {
    select(
        lists,
        any_null([&lists.shape, &counts.shape]),
        limit,
        |row, range, selection| {
            if !(0..=range.len() as i64).contains(&counts.get(row)) {
                return refuse!(
                    "cannot trim {} elements; the count must be between 0 and {}",
                    counts.get(row),
                    range.len()
                );
            }
            selection.all(range.start..range.end - counts.count(row))
        },
    )
}

pub(crate) fn drop_nulls(lists: &Lists, limit: Limit) -> Result<NewLists> {
    let nulls = lists.elements.logical_nulls();
    select(
        lists,
        lists.shape.nulls(),
        limit,
        |_, range, selection| match &nulls {
            Some(nulls) => selection.filter(range, |index| nulls.is_valid(index)),
            None => selection.all(range),
        },
    )
}

pub(crate) fn reverse(lists: &Lists, limit: Limit) -> Result<NewLists> {
    select(lists, lists.shape.nulls(), limit, |_, range, selection| {
        for (slot, index) in selection.next(range.len())?.iter_mut().zip(range.rev()) {
            *slot = index as u32;
        }
        Ok(())
    })
}
