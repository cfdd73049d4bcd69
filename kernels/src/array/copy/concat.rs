//! Puts lists end to end.

use arrow::buffer::NullBuffer;

use super::pair::concat_pair;
use super::runs::{Run, Runs};
use crate::Result;
use crate::column::limit::Limit;
use crate::column::{Lists, NewLists, Operand, decoded, element_field};

/// Concatenates each row of `parts`, whose elements have one type. A NULL part adds nothing;
/// the rows that `nulls` marks are NULL.
pub fn concat(parts: &[&Lists], nulls: Option<NullBuffer>, limit: Limit) -> Result<NewLists> {
    if let &[first, second] = parts
        && let Some(joined) = concat_pair([first, second], nulls.as_ref(), limit)?
    {
        return Ok(joined);
    }
    Runs::build(parts, parts[0], nulls, limit, |row, runs| {
        for (index, part) in parts.iter().enumerate() {
            runs.push(index, part.row(row));
        }
        Ok(())
    })
}

/// Replaces nested lists by their innermost elements. A NULL inner list adds nothing.
pub fn flatten(lists: &Lists, limit: Limit) -> Result<Lists> {
    let elements = decoded(&lists.elements)?;
    if element_field(elements.data_type()).is_none() {
        return Ok(lists.with_elements(elements));
    }
    let inner = Lists::new(&Operand::column(elements))?;
    if lists.shares_elements() {
        limit.check(lists.element_count().saturating_mul(size_of::<Run>()))?;
    }
    let parts = [&inner];
    let flat = Runs::build(&parts, lists, lists.shape.nulls(), limit, |row, runs| {
        for index in lists.row(row) {
            runs.push(0, inner.row(index));
        }
        Ok(())
    });
    flatten(&flat?.into_lists()?, limit)
}
