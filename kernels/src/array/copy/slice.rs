//! Keeps elements by their position.

use arrow::array::Array;

use super::keep::keep_flagged;
use super::runs::Runs;
use crate::Result;
use crate::column::limit::Limit;
use crate::column::{Integers, Lists, NewLists, any_null, to_count};

/// How a slice reads bounds below 1. Bounds past either end are clamped.
#[derive(Debug, Clone, Copy)]
pub enum LowBounds {
    /// They lie before the first element.
    BeforeStart,
    /// Negative ones count from the end, and 0 lies before the first element.
    FromEnd,
    /// Negative ones count from the end, and 0 is the first element.
    FromEndZeroIsFirst,
}

/// From `first` to `last` inclusive, counted from 1.
pub fn slice(
    lists: &Lists,
    first: &Integers,
    last: &Integers,
    low: LowBounds,
    limit: Limit,
) -> Result<NewLists> {
    let kept = |row: usize| {
        let range = lists.row(row);
        let position = |bound: i64| match (low, bound) {
            (LowBounds::FromEnd | LowBounds::FromEndZeroIsFirst, ..0) => {
                bound + range.len() as i64 + 1
            }
            (LowBounds::FromEndZeroIsFirst, 0) => 1,
            _ => bound,
        };
        let end = to_count(position(last.get(row))).min(range.len());
        range.start + to_count(position(first.get(row)).saturating_sub(1)).min(end)
            ..range.start + end
    };
    let nulls = any_null([&lists.shape, &first.shape, &last.shape]);
    Runs::build(&[lists], lists, nulls, limit, |row, runs| {
        runs.push(0, kept(row));
        Ok(())
    })
}

/// A position outside the list removes nothing.
pub fn remove_at(lists: &Lists, positions: &Integers, limit: Limit) -> Result<NewLists> {
    let nulls = any_null([&lists.shape, &positions.shape]);
    Runs::build(&[lists], lists, nulls, limit, |row, runs| {
        let range = lists.row(row);
        let removed = positions
            .count(row)
            .checked_sub(1)
            .and_then(|step| range.clone().nth(step))
            .unwrap_or(range.end);
        runs.push(0, range.start..removed);
        runs.push(0, range.end.min(removed + 1)..range.end);
        Ok(())
    })
}

/// Drops the last `counts` elements, which the list must have.
pub fn drop_last(lists: &Lists, counts: &Integers, limit: Limit) -> Result<NewLists> {
    let nulls = any_null([&lists.shape, &counts.shape]);
    Runs::build(&[lists], lists, nulls, limit, |row, runs| {
        let range = lists.row(row);
        let count = counts.get(row);
        if !(0..=range.len() as i64).contains(&count) {
            return refuse!(
                "cannot trim {count} elements; the count must be between 0 and {}",
                range.len()
            );
        }
        runs.push(0, range.start..range.end - count as usize);
        Ok(())
    })
}

pub fn drop_nulls(lists: &Lists, limit: Limit) -> Result<NewLists> {
    let mut bits = vec![u64::MAX; lists.elements.len() / 64 + 1];
    if let Some(nulls) = lists.elements.logical_nulls() {
        for (word, valid) in bits
            .iter_mut()
            .zip(nulls.inner().bit_chunks().iter_padded())
        {
            *word = valid;
        }
    }
    keep_flagged(lists, bits, lists.shape.nulls(), limit)
}
