//! Elements in a form that is quick to hash and to compare.

use std::hash::{BuildHasher, Hash, Hasher};

use arrow::array::ArrayRef;
use arrow::buffer::{Buffer, ScalarBuffer};
use foldhash::fast::RandomState;

use crate::Result;
use crate::array::copy::tokens::fill_nulls;
use crate::column::keys::{Encoding, Keys};
use crate::column::{Strings, Tailed};

/// NULL has a key too.
pub trait Key: Copy + Default + Hash {
    /// Zero for equal keys. A number, unlike a `bool`, keeps the compiler from branching on it.
    fn difference(self, other: Self) -> u64;

    /// Whether its difference from `other` is at most `allowed`, which is zero or the greatest number.
    #[inline(always)]
    fn is_within(self, other: Self, allowed: u64) -> bool {
        self.difference(other) <= allowed
    }
}

impl Key for i64 {
    #[inline(always)]
    fn difference(self, other: Self) -> u64 {
        (self ^ other) as u64
    }
}

#[derive(Clone, Copy, Default)]
pub(crate) struct BytesKey<'a> {
    /// The bytes of a value shorter than 16, or else their hash. The last byte is the length,
    /// [`Self::LONG`] or [`Self::NULL`].
    digest: [u64; 2],
    /// Empty unless the digest is a hash.
    long: &'a [u8],
}

impl<'a> BytesKey<'a> {
    const LONG: u64 = 16 << 56;
    const NULL: u64 = 17 << 56;

    #[inline(always)]
    fn new(value: Tailed<'a>, hasher: &RandomState) -> Self {
        if value.length >= 16 {
            let long = value.value();
            let digest = [hasher.hash_one(long), Self::LONG];
            return Self { digest, long };
        }
        let packed = value.leading(value.length) | (value.length as u128) << 120;
        let digest = [packed as u64, (packed >> 64) as u64];
        Self { digest, long: &[] }
    }
}

impl Hash for BytesKey<'_> {
    #[inline(always)]
    fn hash<H: Hasher>(&self, state: &mut H) {
        state.write_u64(self.digest[0]);
        state.write_u64(self.digest[1]);
    }
}

impl Key for BytesKey<'_> {
    #[inline(always)]
    fn difference(self, other: Self) -> u64 {
        let difference = (self.digest[0] ^ other.digest[0]) | (self.digest[1] ^ other.digest[1]);
        if self.long.is_empty() {
            return difference;
        }
        u64::from(difference != 0 || self.long != other.long)
    }

    /// Reads a long value's bytes only if the answer depends on them.
    #[inline(always)]
    fn is_within(self, other: Self, allowed: u64) -> bool {
        if !self.long.is_empty() && allowed != 0 {
            return true;
        }
        self.difference(other) <= allowed
    }
}

/// Gives the key of each element of an array.
pub(crate) trait Elements: Copy {
    type Key: Key;

    fn key(self, index: usize) -> Self::Key;
}

impl Elements for &[i64] {
    type Key = i64;

    #[inline(always)]
    fn key(self, index: usize) -> i64 {
        self[index]
    }
}

pub(crate) struct BytesElements {
    values: Strings,
    /// Those of the usual layout, which is read with less ado. Otherwise empty.
    offsets: ScalarBuffer<i32>,
    bytes: Buffer,
    keys: Keys,
    hasher: RandomState,
}

impl BytesElements {
    pub(crate) fn as_keys(&self) -> &Keys {
        &self.keys
    }
}

impl<'a> Elements for &'a BytesElements {
    type Key = BytesKey<'a>;

    #[inline(always)]
    fn key(self, index: usize) -> BytesKey<'a> {
        if !self.keys.is_valid(index) {
            let digest = [0, BytesKey::NULL];
            return BytesKey { digest, long: &[] };
        }
        let value = match self.offsets.get(index..index + 2) {
            Some(&[start, end]) => Tailed {
                bytes: &self.bytes[start as usize..],
                length: (end - start) as usize,
            },
            _ => self.values.with_tail(index),
        };
        BytesKey::new(value, &self.hasher)
    }
}

/// The elements of some arrays of one type, with keys that can be compared between the arrays.
pub enum Comparable {
    Words(Vec<ScalarBuffer<i64>>),
    Bytes(Vec<BytesElements>),
}

impl Comparable {
    pub fn new(arrays: &[&ArrayRef]) -> Result<Self> {
        let hasher = RandomState::default();
        let mut words = Vec::new();
        let mut word_nulls = Vec::new();
        let mut bytes = Vec::new();
        for array in arrays {
            let keys = Keys::new(array)?;
            match &keys.encoding {
                Encoding::Words(own) => {
                    words.push(own.clone());
                    word_nulls.push(keys.nulls);
                }
                Encoding::Bytes(values) => {
                    let column = values.text_column();
                    bytes.push(BytesElements {
                        offsets: column.map_or_else(
                            || Vec::new().into(),
                            |texts| texts.offsets().inner().clone(),
                        ),
                        bytes: column.map_or_else(Buffer::default, |texts| texts.values().clone()),
                        values: values.clone(),
                        keys,
                        hasher: hasher.clone(),
                    });
                }
            }
        }
        if !bytes.is_empty() {
            return Ok(Self::Bytes(bytes));
        }
        let nulls: Vec<_> = word_nulls.iter().map(Option::as_ref).collect();
        fill_nulls(&mut words, &nulls);
        Ok(Self::Words(words))
    }
}
