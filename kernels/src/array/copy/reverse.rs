//! Reverses each list.

use super::selection::Selection;
use crate::Result;
use crate::column::limit::Limit;
use crate::column::{Lists, NewLists};

pub fn reverse(lists: &Lists, limit: Limit) -> Result<NewLists> {
    Selection::whole(&[lists], limit)?.build(lists.shape.nulls(), |row, selection| {
        selection.choose(0, lists.row(row), |tokens, places| {
            for (place, &token) in places.iter_mut().zip(tokens.iter().rev()) {
                *place = token;
            }
            tokens.len()
        })
    })
}
