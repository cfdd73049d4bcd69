//! Puts texts end to end.

use arrow::buffer::NullBuffer;

use crate::Result;
use crate::column::limit::Limit;
use crate::column::{NewStrings, Strings};

/// A NULL part adds nothing; the rows that `nulls` marks are NULL.
pub fn concat(parts: &[Strings], nulls: Option<NullBuffer>, limit: Limit) -> Result<NewStrings> {
    let size = limit.total(parts.iter().map(Strings::total_bytes))?;
    NewStrings::build(parts[0].rows(), nulls, size, |row, out| {
        parts
            .iter()
            .filter(|part| part.shape.is_valid(row))
            .for_each(|part| out.push(part.get(row)));
        Ok(())
    })
}
