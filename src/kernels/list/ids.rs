//! Numbers elements densely, equal ones alike, so that a set becomes a plain array.

use std::hash::{BuildHasher, Hash};

use arrow::array::ArrayRef;
use fearless_simd::{Level, dispatch};
use foldhash::fast::RandomState;
use hashbrown::HashTable;

use crate::kernels::Result;
use crate::kernels::keys::{Encoding, Keys};
use crate::kernels::text::Strings;

const NULL_ID: u32 = 0;

pub(crate) struct Ids {
    /// For the elements of all the arrays, one array after the other.
    pub(crate) ids: Vec<u32>,
    /// Greater than every id.
    pub(crate) bound: usize,
}

impl Ids {
    /// The arrays have one type. NULL has an id of its own.
    pub(crate) fn new(arrays: &[&ArrayRef]) -> Result<Self> {
        let count: usize = arrays.iter().map(|array| array.len()).sum();
        if count >= u32::MAX as usize / 4 {
            return refuse!(
                "one batch holds over 2^30 elements; lower datafusion.execution.batch_size"
            );
        }
        let keys = arrays
            .iter()
            .map(|array| Keys::new(array))
            .collect::<Result<Vec<_>>>()?;
        let (mut words, mut bytes) = (Vec::new(), Vec::new());
        for keys in &keys {
            match &keys.encoding {
                Encoding::Words(keys) => words.push(keys.as_ref()),
                Encoding::Bytes(keys) => bytes.push(keys),
            }
        }
        let mut ids = Vec::with_capacity(count);
        let bound = if bytes.is_empty() {
            number_words(&words, count, &mut ids)
        } else {
            number_bytes(&bytes, &mut ids)
        };
        let mut base = 0;
        for (keys, array) in keys.iter().zip(arrays) {
            if let Some(nulls) = &keys.nulls {
                (!nulls.inner())
                    .set_indices()
                    .for_each(|index| ids[base + index] = NULL_ID);
            }
            base += array.len();
        }
        Ok(Self { ids, bound })
    }
}

/// The least and the greatest word, or an empty range's ends when there is none.
pub(super) fn extremes(words: &[i64]) -> (i64, i64) {
    #[inline(always)]
    fn scan(words: &[i64]) -> (i64, i64) {
        words
            .iter()
            .fold((i64::MAX, i64::MIN), |(min, max), &word| {
                (min.min(word), max.max(word))
            })
    }
    dispatch!(Level::new(), _simd => scan(words))
}

fn number_words(arrays: &[&[i64]], count: usize, ids: &mut Vec<u32>) -> usize {
    let (min, max) = arrays
        .iter()
        .map(|words| extremes(words))
        .fold((i64::MAX, i64::MIN), |a, b| (a.0.min(b.0), a.1.max(b.1)));
    // Values that lie close together are their own ids.
    let spread = max.abs_diff(min);
    if spread <= 2 * count as u64 {
        for words in arrays {
            ids.extend(
                words
                    .iter()
                    .map(|&word| (word as u32).wrapping_sub(min as u32) + 1),
            );
        }
        return spread as usize + 2;
    }
    let (mut table, mut next) = (Numbering::default(), NULL_ID + 1);
    for words in arrays {
        ids.extend(words.iter().map(|&word| table.id(word, &mut next)));
    }
    next as usize
}

fn number_bytes(arrays: &[&Strings], ids: &mut Vec<u32>) -> usize {
    let (mut short, mut long, mut next) = (Numbering::default(), Numbering::default(), NULL_ID + 1);
    for strings in arrays {
        ids.extend(
            (0..strings.rows()).map(|index| match strings.packed(index) {
                Some(packed) => short.id(packed, &mut next),
                None => long.id(strings.get(index), &mut next),
            }),
        );
    }
    next as usize
}

#[derive(Default)]
struct Numbering<K> {
    table: HashTable<(K, u32)>,
    hasher: RandomState,
}

impl<K: Copy + Eq + Hash> Numbering<K> {
    #[inline(always)]
    fn id(&mut self, key: K, next: &mut u32) -> u32 {
        let hash = self.hasher.hash_one(key);
        if let Some(&(_, id)) = self.table.find(hash, |(known, _)| *known == key) {
            return id;
        }
        self.table
            .insert_unique(hash, (key, *next), |(known, _)| self.hasher.hash_one(known));
        *next += 1;
        *next - 1
    }
}
