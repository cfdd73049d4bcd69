//! Stands in for each element with 8 bytes, so that one kernel can move elements of any type.

use std::hash::BuildHasher;

use arrow::array::{Array, ArrayRef};
use arrow::buffer::{Buffer, NullBuffer, ScalarBuffer};
use arrow::compute::concat;
use arrow::datatypes::{ArrowNativeType, DataType};
use fearless_simd::dispatch;
use foldhash::fast::RandomState;

use super::take::take;
use crate::Result;
use crate::array::flags::{equal_bits, to_buffer};
use crate::column::limit::Limit;
use crate::column::values::{from_raw_values, mapped, raw_values};
use crate::simd;

enum Meaning {
    /// A primitive of up to 8 bytes is its own token. NULL has one that no value has.
    Values { null: Option<u64> },
    /// Any other element's token is its index here.
    Indexes(ArrayRef),
}

/// For some arrays of one type.
pub(crate) struct Tokens {
    pub(crate) by_array: Vec<ScalarBuffer<u64>>,
    meaning: Meaning,
    data_type: DataType,
}

impl Tokens {
    pub(crate) fn new(arrays: &[&ArrayRef]) -> Result<Self> {
        let data_type = arrays[0].data_type().clone();
        if let Some(mut by_array) = arrays
            .iter()
            .map(|array| values(array))
            .collect::<Option<Vec<_>>>()
        {
            let nulls: Vec<_> = arrays.iter().map(|array| array.nulls()).collect();
            let null = fill_nulls(&mut by_array, &nulls);
            return Ok(Self {
                by_array,
                meaning: Meaning::Values { null },
                data_type,
            });
        }
        let mut by_array = Vec::new();
        let mut start = 0;
        for array in arrays {
            let end = start + array.len() as u64;
            by_array.push(Vec::from_iter(start..end).into());
            start = end;
        }
        let arrays: Vec<_> = arrays.iter().map(|array| array.as_ref()).collect();
        Ok(Self {
            by_array,
            meaning: Meaning::Indexes(concat(&arrays)?),
            data_type,
        })
    }

    /// The elements that `chosen` stand for. `limit` is absent if none is there twice.
    pub(crate) fn elements(self, chosen: Vec<u64>, limit: Option<Limit>) -> Result<ArrayRef> {
        let null = match self.meaning {
            Meaning::Indexes(elements) => return take(&elements, &chosen.into(), limit),
            Meaning::Values { null } => null,
        };
        let count = chosen.len();
        let nulls = null.map(|null| {
            let words = equal_bits(&chosen, null)
                .into_iter()
                .map(|is_null| !is_null);
            NullBuffer::new(to_buffer(words, count))
        });
        let values: Buffer = match self.data_type.primitive_width() {
            Some(1) => mapped(&chosen, |token| token as u8).into(),
            Some(2) => mapped(&chosen, |token| token as u16).into(),
            Some(4) => mapped(&chosen, |token| token as u32).into(),
            _ => chosen.into(),
        };
        from_raw_values(&self.data_type, count, values, nulls)
    }
}

/// An interval is left out: it is compared by bytes, and sorting finds those by a token's index.
fn values(array: &ArrayRef) -> Option<ScalarBuffer<u64>> {
    if matches!(array.data_type(), DataType::Interval(_)) {
        return None;
    }
    Some(match array.data_type().primitive_width()? {
        1 => mapped(&raw_values::<u8>(array), u64::from).into(),
        2 => mapped(&raw_values::<u16>(array), u64::from).into(),
        4 => mapped(&raw_values::<u32>(array), u64::from).into(),
        8 => raw_values(array),
        _ => return None,
    })
}

/// Puts a word that none of the arrays has in the place of each NULL, and gives it if there is one.
pub(crate) fn fill_nulls<T: ArrowNativeType>(
    arrays: &mut [ScalarBuffer<T>],
    nulls: &[Option<&NullBuffer>],
) -> Option<T> {
    if nulls.iter().flatten().all(|nulls| nulls.null_count() == 0) {
        return None;
    }
    let is_used = |word: T| {
        let has = |words: &[T]| dispatch!(simd::level(), _simd => contains(words, word));
        arrays.iter().any(|words| has(words))
    };
    // A random word is all but certain to be unused.
    let hasher = RandomState::default();
    let mut candidates = (0..).map(|attempt: u64| T::usize_as(hasher.hash_one(attempt) as usize));
    let unused = candidates.find(|&word| !is_used(word))?;
    for (words, nulls) in arrays.iter_mut().zip(nulls) {
        let Some(nulls) = nulls else { continue };
        let mut filled = words.to_vec();
        for index in (!nulls.inner()).set_indices() {
            filled[index] = unused;
        }
        *words = filled.into();
    }
    Some(unused)
}

/// It has no early exit, and so vectorizes.
#[inline(always)]
fn contains<T: PartialEq>(words: &[T], sought: T) -> bool {
    words
        .iter()
        .fold(false, |found, word| found | (*word == sought))
}
