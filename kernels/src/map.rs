//! Kernels over maps, read as lists of key-value entries.

use std::hash::BuildHasher;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, StructArray};
use arrow::datatypes::Fields;
use foldhash::fast::RandomState;
use hashbrown::HashTable;

use super::Result;
use super::array::search::Search;
use super::column::limit::Limit;
use super::column::{Lists, NewLists, Operand, any_null, is_valid, strict_cast};
use crate::array::copy::concat::concat;
use crate::array::copy::pick;
use crate::array::copy::selection::Selection;
use crate::array::sets::hashable::{Comparable, Elements, Key};
use crate::array::sets::members::Members;

/// The keys (0) or values (1) of each map.
fn part(maps: &Lists, column: usize) -> Lists {
    maps.with_elements(Arc::clone(maps.elements.as_struct().column(column)))
}

/// The value under each key; NULL without one. Both kinds of key are cast to `key`'s type.
pub fn get(maps: &Lists, key: &Operand, limit: Limit) -> Result<ArrayRef> {
    let keys = part(maps, 0).cast_elements(key.array.data_type())?;
    pick::take(&part(maps, 1), &Search::new(&keys, key)?.indexes(), limit)
}

/// Pairs keys with values. Of equal keys the last one's value stays.
pub fn from_arrays(keys: &Lists, values: &Lists, entry: &Fields, limit: Limit) -> Result<NewLists> {
    let nulls = any_null([&keys.shape, &values.shape]);
    for row in (0..keys.rows()).filter(|&row| is_valid(nulls.as_ref(), row)) {
        let key_count = keys.row(row).len();
        let value_count = values.row(row).len();
        if key_count != value_count {
            return refuse!("there are {key_count} keys but {value_count} values");
        }
    }
    let keys = concat(&[keys], nulls.clone(), limit)?;
    let values = concat(&[values], nulls, limit)?;
    if keys.elements.logical_null_count() > 0 {
        return refuse!("a key is NULL, which an Arrow map cannot hold");
    }
    let columns = vec![
        strict_cast(&keys.elements, entry[0].data_type())?,
        strict_cast(&values.elements, entry[1].data_type())?,
    ];
    let elements = Arc::new(StructArray::try_new(entry.clone(), columns, None)?);
    last_per_key(&NewLists { elements, ..keys }.into_lists()?, limit)
}

/// Merges maps of one type; NULL when any is. Of equal keys the last one's value stays.
pub fn union(maps: &[&Lists], limit: Limit) -> Result<NewLists> {
    let nulls = any_null(maps.iter().map(|map| &map.shape));
    last_per_key(&concat(maps, nulls, limit)?.into_lists()?, limit)
}

/// Keeps each key where it first appears, with its last value.
fn last_per_key(entries: &Lists, limit: Limit) -> Result<NewLists> {
    match Comparable::new(&[&part(entries, 0).elements])? {
        Comparable::Words(words) => last_per_key_by(entries, &*words[0], limit),
        Comparable::Bytes(bytes) => last_per_key_by(entries, &bytes[0], limit),
    }
}

fn last_per_key_by(entries: &Lists, keys: impl Elements, limit: Limit) -> Result<NewLists> {
    let mut seen = Members::new();
    Selection::new(&[entries], limit)?.build(entries.shape.nulls(), |row, selection| {
        let range = entries.row(row);
        seen.clear(range.len());
        if seen.add(keys, range.clone()) {
            return selection.all(0, range);
        }
        selection.choose(0, range.clone(), |tokens, places| {
            let winners = winners(range.map(|index| keys.key(index)));
            for (place, &winner) in places.iter_mut().zip(&winners) {
                *place = tokens[winner];
            }
            winners.len()
        })
    })
}

/// The last position of each key, in the order of their first.
fn winners<K: Key>(keys: impl Iterator<Item = K>) -> Vec<usize> {
    let hasher = RandomState::default();
    let mut winners = Vec::new();
    let mut places = HashTable::<(K, usize)>::new();
    for (position, key) in keys.enumerate() {
        let hash = hasher.hash_one(key);
        if let Some(&(_, place)) = places.find(hash, |(known, _)| key.difference(*known) == 0) {
            winners[place] = position;
        } else {
            places.insert_unique(hash, (key, winners.len()), |(known, _)| {
                hasher.hash_one(known)
            });
            winners.push(position);
        }
    }
    winners
}
