//! Holds the keys of one input of a join, and says exactly which rows of the other have a partner.

use std::hash::BuildHasher;

use arrow::array::{Array, ArrayRef, AsArray, BooleanBufferBuilder, Int64Array};
use arrow::buffer::BooleanBuffer;
use arrow::compute::{cast, concat, max, min};
use arrow::datatypes::{DataType, Int64Type};
use datafusion::common::{NullEquality, Result};
use hashbrown::{DefaultHashBuilder, HashTable};

use crate::search::keys::RowKeys;

/// A bitmap may take a megabyte, and besides as much as the keys themselves.
const FREE_BITS: usize = 8 << 20;

pub(super) struct KeySet {
    members: Members,
    null_equality: NullEquality,
    pub(super) count: usize,
    pub(super) has_null: bool,
}

enum Members {
    /// Integers that lie close together, as ids do. There is a bit for each from `first` on.
    Dense { first: i64, bits: BooleanBuffer },
    Hashed {
        keys: RowKeys,
        /// One row for each distinct key.
        rows: HashTable<u32>,
        hasher: DefaultHashBuilder,
    },
}

impl KeySet {
    /// Each of the `columns` comes in at least one piece. `None` if over `most_hashed` keys need hashing.
    pub(super) fn new(
        columns: &[Vec<ArrayRef>],
        null_equality: NullEquality,
        most_hashed: usize,
    ) -> Result<Option<Self>> {
        let count: usize = columns[0].iter().map(|piece| piece.len()).sum();
        let dense = match (columns, null_equality) {
            ([only], NullEquality::NullEqualsNothing) => Members::dense(only, count)?,
            _ => None,
        };
        let members = match dense {
            Some(dense) => dense,
            None if count <= most_hashed => Members::hashed(columns, count, null_equality)?,
            None => return Ok(None),
        };
        let mut pieces = columns.iter().flatten();
        Ok(Some(Self {
            members,
            null_equality,
            count,
            has_null: pieces.any(|piece| piece.logical_null_count() > 0),
        }))
    }

    /// Marks the rows whose key is in the set.
    pub(super) fn find(&self, columns: &[ArrayRef]) -> Result<BooleanBuffer> {
        let count = columns[0].len();
        match &self.members {
            Members::Dense { first, bits } => {
                let numbers = as_numbers(&columns[0])?;
                let values = numbers.values();
                let found = BooleanBuffer::collect_bool(count, |row| {
                    let place = values[row].wrapping_sub(*first) as u64;
                    place < bits.len() as u64 && bits.value(place as usize)
                });
                Ok(match numbers.nulls() {
                    Some(nulls) => &found & nulls.inner(),
                    None => found,
                })
            }
            Members::Hashed { keys, rows, hasher } => {
                let asked = RowKeys::new(columns, count, self.null_equality)?;
                let is_member = |key: &[u8]| {
                    let is_same = |&row: &u32| keys.get(row as usize) == Some(key);
                    rows.find(hasher.hash_one(Some(key)), is_same).is_some()
                };
                let is_found = |row| asked.get(row).is_some_and(is_member);
                Ok(BooleanBuffer::collect_bool(count, is_found))
            }
        }
    }
}

impl Members {
    fn dense(pieces: &[ArrayRef], count: usize) -> Result<Option<Self>> {
        if !pieces[0].data_type().is_integer() {
            return Ok(None);
        }
        let numbers = pieces.iter().map(as_numbers).collect::<Result<Vec<_>>>()?;
        let first = numbers.iter().filter_map(min).min().unwrap_or(0);
        let last = numbers.iter().filter_map(max).max().unwrap_or(0);
        let are_whole = (numbers.iter().zip(pieces)).all(|(a, b)| a.null_count() == b.null_count());
        if !are_whole || last.abs_diff(first) > (FREE_BITS + 64 * count) as u64 {
            return Ok(None);
        }
        let mut bits = BooleanBufferBuilder::new(0);
        bits.append_n((last - first) as usize + 1, false);
        for piece in &numbers {
            let set = |number: i64| bits.set_bit((number - first) as usize, true);
            piece.iter().flatten().for_each(set);
        }
        let bits = bits.finish();
        Ok(Some(Self::Dense { first, bits }))
    }

    fn hashed(
        columns: &[Vec<ArrayRef>],
        count: usize,
        null_equality: NullEquality,
    ) -> Result<Self> {
        let whole = |pieces: &Vec<ArrayRef>| concat(&Vec::from_iter(pieces.iter().map(|p| &**p)));
        let columns = columns.iter().map(whole).collect::<Result<Vec<_>, _>>()?;
        let keys = RowKeys::new(&columns, count, null_equality)?;
        let (mut rows, hasher) = (HashTable::new(), DefaultHashBuilder::default());
        let hash = |&row: &u32| hasher.hash_one(keys.get(row as usize));
        rows.reserve(count, hash);
        for (row, key) in keys.iter() {
            let is_same = |&other: &u32| keys.get(other as usize) == Some(key);
            rows.entry(hash(&row), is_same, hash).or_insert(row);
        }
        Ok(Self::Hashed { keys, rows, hasher })
    }
}

/// An integer that does not fit becomes NULL.
fn as_numbers(integers: &ArrayRef) -> Result<Int64Array> {
    let numbers = cast(integers, &DataType::Int64)?;
    Ok(numbers.as_primitive::<Int64Type>().clone())
}
