//! Joins lists of text into one text each.

use super::Lists;
use crate::kernels::Result;
use crate::kernels::limit::{Limit, bytes_of};
use crate::kernels::operand::is_valid;
use crate::kernels::text::{NewStrings, Strings};
use arrow::buffer::NullBuffer;

/// A NULL element becomes `placeholders`, or is left out where that is absent or NULL. The rows
/// that `nulls` marks are NULL.
pub(crate) fn join(
    lists: &Lists,
    separators: &Strings,
    placeholders: Option<&Strings>,
    nulls: Option<NullBuffer>,
    limit: Limit,
) -> Result<NewStrings> {
    let elements = Strings::of(lists.elements.clone())?;
    let placeholder = |row: usize| {
        placeholders
            .filter(|texts| texts.shape.is_valid(row))
            .map(|texts| texts.get(row))
    };
    let live_rows = || (0..lists.rows()).filter(|&row| is_valid(nulls.as_ref(), row));

    // The bound is quick to find and nearly always under the limit; the exact size is the fallback.
    let extra = |row: usize| {
        lists
            .row(row)
            .len()
            .saturating_mul(separators.get(row).len() + placeholder(row).map_or(0, <[u8]>::len))
    };
    let content = if lists.shares_elements() {
        usize::MAX
    } else {
        bytes_of(&lists.elements, 0..lists.elements.len())
    };
    let exact = |row: usize| {
        let pieces = lists
            .row(row)
            .filter_map(|index| elements.try_get(index).or(placeholder(row)));
        let separator = separators.get(row).len();
        pieces
            .map(|piece| piece.len() + separator)
            .fold(0, usize::saturating_add)
            .saturating_sub(separator)
    };
    let size = limit
        .total(live_rows().map(extra).chain([content]))
        .or_else(|_| limit.total(live_rows().map(exact)))?;

    let mut joined = NewStrings::with_capacity(lists.rows(), size);
    for row in 0..lists.rows() {
        if is_valid(nulls.as_ref(), row) {
            let (separator, placeholder) = (separators.get(row), placeholder(row));
            let mut started = false;
            for index in lists.row(row) {
                let is_valid = elements.shape.is_valid(index);
                if started && (is_valid || placeholder.is_some()) {
                    joined.push_short(separator);
                }
                if is_valid {
                    joined.push_row(&elements, index);
                } else {
                    joined.push(placeholder.unwrap_or_default());
                }
                started |= is_valid || placeholder.is_some();
            }
        }
        joined.end_row();
    }
    Ok(joined.with_nulls(nulls))
}
