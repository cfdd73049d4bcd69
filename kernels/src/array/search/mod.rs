//! Looks for one value in each list. A NULL value matches NULL elements.

pub(crate) mod matcher;
mod probe;

use std::hint::select_unpredictable;
use std::ops::Range;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, Int64Array, UInt64Array};
use arrow::buffer::{BooleanBuffer, NullBuffer};
use arrow::datatypes::{ArrowNativeType, DataType};
use fearless_simd::dispatch;

use crate::Result;
use crate::array::copy::keep::keep_flagged;
use crate::array::copy::runs::Runs;
use crate::array::flags::{BitWriter, count_before, equal_bits, pack};
use crate::column::bits::set_bits;
use crate::column::keys::{Encoding, Keys};
use crate::column::limit::Limit;
use crate::column::values::raw_values;
use crate::column::{Integers, Lists, NewLists, Operand};
use crate::simd;
use matcher::{Matcher, Ranges, Words};

enum Matches {
    /// A constant is compared with all elements at once: one bit each, and two words of padding.
    Bits(Vec<u64>),
    PerRow(Box<Compared>),
}

struct Compared {
    elements: Keys,
    needles: Keys,
    words: Words,
}

impl Compared {
    fn new(elements: &ArrayRef, needles: &ArrayRef) -> Result<Self> {
        if *elements.data_type() != DataType::Float64 || *needles.data_type() != DataType::Float64 {
            return Ok(Self {
                elements: Keys::new(elements)?,
                needles: Keys::new(needles)?,
                words: Words::AreKeys,
            });
        }
        let bits = |floats: &ArrayRef| Keys {
            encoding: Encoding::Words(raw_values(floats)),
            nulls: floats.nulls().cloned(),
        };
        Ok(Self {
            elements: bits(elements),
            needles: bits(needles),
            words: Words::AreFloats,
        })
    }

    #[inline(always)]
    fn matcher(&self, ranges: Ranges) -> Matcher<'_> {
        Matcher::new(&self.elements, &self.needles, self.words, ranges)
    }
}

/// [`Matches`], borrowed for a loop over rows.
enum Finder<'a> {
    Bits(&'a [u64]),
    PerRow(Matcher<'a>),
}

impl Finder<'_> {
    /// The first match in `range`, or some index past the range.
    fn first(&self, row: usize, range: Range<usize>) -> usize {
        match self {
            Self::Bits(bits) => first_bit(bits, range),
            Self::PerRow(matcher) => {
                dispatch!(simd::level(), simd => matcher.first(simd, range, row))
            }
        }
    }

    /// Calls `visit` with the index of each match in the row.
    fn each_match(&self, row: usize, range: Range<usize>, mut visit: impl FnMut(usize)) {
        let mut found = self.first(row, range.clone());
        while found < range.end {
            visit(found);
            found = self.first(row, found + 1..range.end);
        }
    }
}

pub struct Search<'a> {
    lists: &'a Lists,
    matches: Matches,
}

impl<'a> Search<'a> {
    /// `needle` has the type of the elements.
    pub fn new(lists: &'a Lists, needle: &Operand) -> Result<Self> {
        let matches = if needle.shape.is_constant() {
            Matches::Bits(match_bits(&lists.elements, &needle.array)?)
        } else {
            Matches::PerRow(Compared::new(&lists.elements, &needle.array)?.into())
        };
        Ok(Self { lists, matches })
    }

    /// Looks for all of `needles` at once.
    pub(crate) fn for_any_of(lists: &'a Lists, needles: &ArrayRef) -> Result<Self> {
        let mut bits = vec![0; lists.elements.len() / 64 + 2];
        for index in 0..needles.len() {
            let found = match_bits(&lists.elements, &needles.slice(index, 1))?;
            for (word, found) in bits.iter_mut().zip(found) {
                *word |= found;
            }
        }
        let matches = Matches::Bits(bits);
        Ok(Self { lists, matches })
    }

    fn finder(&self) -> Finder<'_> {
        match &self.matches {
            Matches::Bits(bits) => Finder::Bits(bits),
            Matches::PerRow(compared) => {
                Finder::PerRow(compared.matcher(Ranges::of_rows(self.lists)))
            }
        }
    }

    /// The position of each row's first match, counted from 1; 0 without one. `skipped` gets a row
    /// and its length, and tells how many of its first elements are passed over.
    #[inline(always)]
    fn first_positions<T: Copy + Default>(
        &self,
        mut skipped: impl FnMut(usize, usize) -> usize,
        convert: impl Fn(usize) -> T,
    ) -> Vec<T> {
        let mut rest = |row: usize, range: &Range<usize>| {
            range.start + skipped(row, range.end - range.start)..range.end
        };
        let position = |range: Range<usize>, found: usize| {
            convert(select_unpredictable(
                found < range.end,
                found - range.start + 1,
                0,
            ))
        };
        dispatch!(simd::level(), simd => match self.finder() {
            Finder::Bits(bits) => self.lists.map_rows(#[inline(always)] |row, range| {
                let found = first_bit(bits, rest(row, &range));
                position(range, found)
            }),
            Finder::PerRow(matcher) => self.lists.map_rows(#[inline(always)] |row, range| {
                let found = matcher.first(simd, rest(row, &range), row);
                position(range, found)
            }),
        })
    }

    pub fn contains(&self) -> BooleanBuffer {
        pack(&self.first_positions(|_, _| 0, |position| position > 0))
    }

    /// The position of the first match at or after position `from`, counted from 1; 0 without one.
    /// It is arbitrary where `from` is NULL.
    pub fn position(&self, from: Option<&Integers>) -> Result<Vec<i64>> {
        let Some(from) = from else {
            return Ok(self.first_positions(|_, _| 0, |position| position as i64));
        };
        let mut refused_row = None;
        let constant = from.shape.is_constant().then(|| from.count(0));
        let skipped = |row: usize, length: usize| {
            let skipped = constant.unwrap_or_else(|| from.count(row)).wrapping_sub(1);
            if skipped > length && from.shape.is_valid(row) && self.lists.shape.is_valid(row) {
                refused_row.get_or_insert(row);
            }
            skipped.min(length)
        };
        let positions = self.first_positions(skipped, |position| position as i64);
        match refused_row {
            None => Ok(positions),
            Some(row) => refuse!(
                "start_from out of bounds: {} in an array of {} elements",
                from.get(row),
                self.lists.row(row).len()
            ),
        }
    }

    /// A bit for each element, if the rows lie end to end or the value is constant.
    fn bits(&self) -> Option<Vec<u64>> {
        let matcher = match &self.matches {
            Matches::Bits(bits) => return Some(bits.clone()),
            Matches::PerRow(compared) => compared.matcher(Ranges::of_rows(self.lists)),
        };
        let mut bits = BitWriter::with_capacity(self.lists.elements.len());
        let ends = self.lists.plain_ends()?;
        let mut start = 0;
        dispatch!(simd::level(), simd => for (row, end) in ends.enumerate() {
            matcher.push_matches(simd, start..end, row, &mut bits);
            start = end;
        });
        Some(bits.into_words())
    }

    pub fn positions(&self, limit: Limit) -> Result<NewLists> {
        let mut positions = Vec::new();
        let mut offsets = vec![0];
        if let Some(ends) = self.lists.plain_ends()
            && let Some(bits) = self.bits()
        {
            offsets = dispatch!(simd::level(), _simd => count_before(ends, &bits));
            positions.reserve_exact(offsets[self.lists.rows()] as usize);
            for (index, &word) in bits.iter().enumerate() {
                positions.extend(set_bits(word).map(|bit| (64 * index + bit + 1) as i64));
            }
            for row in (0..self.lists.rows()).filter(|&row| offsets[row] < offsets[row + 1]) {
                let start = self.lists.row(row).start as i64;
                for position in &mut positions[offsets[row] as usize..offsets[row + 1] as usize] {
                    *position -= start;
                }
            }
        } else {
            let finder = self.finder();
            for row in 0..self.lists.rows() {
                let start = self.lists.row(row).start;
                let push = |found: usize| positions.push((found - start + 1) as i64);
                finder.each_match(row, self.lists.row(row), push);
                if self.lists.shares_elements() {
                    limit.check(positions.len() * size_of::<i64>())?;
                }
                offsets.push(positions.len() as i64);
            }
        }
        Ok(NewLists {
            elements: Arc::new(Int64Array::from(positions)),
            offsets,
            nulls: self.lists.shape.nulls(),
        })
    }

    /// The index of each row's first match among all elements.
    pub fn indexes(&self) -> UInt64Array {
        let positions = self
            .first_positions(|_, _| 0, |position| position)
            .into_iter();
        let index = |(row, position): (usize, usize)| {
            Some((self.lists.row(row).start + position.checked_sub(1)?) as u64)
        };
        positions.enumerate().map(index).collect()
    }

    /// `original` without the matches. It has the searched rows, though perhaps in another type.
    pub fn remove_from(
        &self,
        original: &Lists,
        nulls: Option<NullBuffer>,
        limit: Limit,
    ) -> Result<NewLists> {
        if let Some(bits) = self.bits() {
            let others = bits.into_iter().map(|matches| !matches).collect();
            return keep_flagged(original, others, nulls, limit);
        }
        if original.shares_elements() {
            limit.check(original.element_count().saturating_mul(size_of::<u32>()))?;
        }
        let finder = self.finder();
        Runs::build(&[original], original, nulls, limit, |row, runs| {
            let mut rest = original.row(row);
            let skip = |found: usize| {
                if found > rest.start {
                    runs.push(0, rest.start..found);
                }
                rest.start = found + 1;
            };
            finder.each_match(row, self.lists.row(row), skip);
            runs.push(0, rest);
            Ok(())
        })
    }
}

/// Lists of up to 64 elements take no branch that depends on the data.
#[inline(always)]
fn first_bit(bits: &[u64], range: Range<usize>) -> usize {
    let mut start = range.start;
    loop {
        let pair = &bits[start / 64..][..2];
        let found = start
            + (((u128::from(pair[0]) | u128::from(pair[1]) << 64) >> (start % 64)) as u64)
                .trailing_zeros() as usize;
        start += 64;
        if start >= range.end || found < start {
            return found;
        }
    }
}

fn only_valid(mut bits: Vec<u64>, nulls: Option<&NullBuffer>) -> Vec<u64> {
    if let Some(nulls) = nulls {
        for (word, valid) in bits
            .iter_mut()
            .zip(nulls.inner().bit_chunks().iter_padded())
        {
            *word &= valid;
        }
    }
    bits
}

fn match_bits(elements: &ArrayRef, needle: &ArrayRef) -> Result<Vec<u64>> {
    if let Some(bits) = equal_numbers(elements, needle) {
        return Ok(only_valid(bits, elements.nulls()));
    }
    let compared = Compared::new(elements, needle)?;
    let matcher = compared.matcher(Ranges::Longer);
    let mut bits = BitWriter::with_capacity(elements.len());
    dispatch!(simd::level(), simd => matcher.push_matches(simd, 0..elements.len(), 0, &mut bits));
    Ok(bits.into_words())
}

/// Compares numbers as they are, without making keys. `None` for NULL, NaN and other types.
fn equal_numbers(elements: &ArrayRef, needle: &ArrayRef) -> Option<Vec<u64>> {
    fn equal_as<T: ArrowNativeType>(elements: &ArrayRef, needle: &ArrayRef) -> Option<Vec<u64>> {
        let sought = raw_values::<T>(needle)[0];
        let is_nan = sought.partial_cmp(&sought).is_none();
        (!is_nan).then(|| equal_bits(&raw_values::<T>(elements), sought))
    }
    if elements.data_type() != needle.data_type() || needle.is_null(0) {
        return None;
    }
    match (needle.data_type(), needle.data_type().primitive_width()?) {
        (DataType::Float16, _) => None,
        (DataType::Float32, _) => equal_as::<f32>(elements, needle),
        (DataType::Float64, _) => equal_as::<f64>(elements, needle),
        (_, 1) => equal_as::<u8>(elements, needle),
        (_, 2) => equal_as::<u16>(elements, needle),
        (_, 4) => equal_as::<u32>(elements, needle),
        (_, 8) => equal_as::<u64>(elements, needle),
        (_, 16) if needle.data_type().is_decimal() => equal_as::<i128>(elements, needle),
        _ => None,
    }
}
