//! Looks for one value in each list. A NULL value matches NULL elements.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, Int64Array, StringArray, UInt64Array};
use arrow::buffer::{BooleanBuffer, NullBuffer};
use arrow::datatypes::{DataType, Float32Type, Float64Type};
use fearless_simd::{Level, Simd, dispatch};

use super::flags::{BitWriter, count_before, equal_bits, keep_flagged, pack};
use super::matcher::{STEP, first_match, first_of_few, matches};
use super::runs::Runs;
use super::window::mostly_few;
use crate::kernels::Result;
use crate::kernels::column::keys::{Encoding, Keys};
use crate::kernels::column::limit::Limit;
use crate::kernels::column::values::raw_values;
use crate::kernels::column::{Integers, Lists, NewLists, Operand};

enum Matches {
    /// A constant is compared with all elements at once: one bit each, and two words of padding.
    Bits(Vec<u64>),
    PerRow {
        elements: Box<Keys>,
        needles: Box<Keys>,
    },
}

pub(crate) struct Search<'a> {
    lists: &'a Lists,
    matches: Matches,
}

impl<'a> Search<'a> {
    /// `needle` has the type of the elements.
    pub(crate) fn new(lists: &'a Lists, needle: &Operand) -> Result<Self> {
        let by_bits =
            has_one_form(&needle.array) && lists.elements.data_type() == needle.array.data_type();
        if by_bits
            && needle.shape.is_constant()
            && needle.shape.is_valid(0)
            && lists.elements.data_type().primitive_width() == Some(4)
        {
            let sought = raw_values::<u32>(&needle.array)[0];
            let bits = equal_bits(&raw_values::<u32>(&lists.elements), sought);
            let matches = Matches::Bits(only_valid(bits, lists.elements.nulls()));
            return Ok(Self { lists, matches });
        }
        let keys = |array: &ArrayRef| match array.data_type() {
            DataType::Float64 if by_bits => Ok(Keys {
                encoding: Encoding::Words(raw_values(array)),
                nulls: array.nulls().cloned(),
            }),
            _ => Keys::new(array),
        };
        let elements = keys(&lists.elements)?;
        let needles = keys(&needle.array)?;
        let matches = if needle.shape.is_constant() {
            Matches::Bits(match_bits(&elements, &needles, lists.elements.len()))
        } else {
            Matches::PerRow {
                elements: elements.into(),
                needles: needles.into(),
            }
        };
        Ok(Self { lists, matches })
    }

    /// The first match in `range`, or some index past the range.
    #[inline(always)]
    fn first<S: Simd>(&self, simd: S, row: usize, range: Range<usize>) -> usize {
        match &self.matches {
            Matches::Bits(bits) => first_bit(bits, range),
            Matches::PerRow { elements, needles } => {
                first_match(simd, elements, range, needles, row)
            }
        }
    }

    /// Elements and needles, if they are plain text and the rows are too short for a search to pay.
    fn few_texts(&self) -> Option<(&StringArray, &StringArray)> {
        let Matches::PerRow { elements, needles } = &self.matches else {
            return None;
        };
        match (&elements.encoding, &needles.encoding) {
            (Encoding::Bytes(elements), Encoding::Bytes(needles))
                if self.lists.element_count() < 8 * self.lists.rows() =>
            {
                elements.text_column().zip(needles.text_column())
            }
            _ => None,
        }
    }

    /// Elements and needles, if they are words without NULLs and the rows are very short.
    fn few_words(&self) -> Option<(&[i64], &[i64])> {
        let Matches::PerRow { elements, needles } = &self.matches else {
            return None;
        };
        if elements.nulls.is_some() || needles.nulls.is_some() || !mostly_few(self.lists) {
            return None;
        }
        match (&elements.encoding, &needles.encoding) {
            (Encoding::Words(elements), Encoding::Words(needles)) => Some((elements, needles)),
            _ => None,
        }
    }

    /// The position of each row's first match, counted from 1; 0 without one.
    #[inline(always)]
    fn first_positions<T: Copy + Default>(&self, convert: impl Fn(usize) -> T) -> Vec<T> {
        let position = |range: Range<usize>, found: usize| {
            convert(std::hint::select_unpredictable(
                found < range.end,
                found - range.start + 1,
                0,
            ))
        };
        if let Some((elements, needles)) = self.few_words() {
            return self.lists.map_rows(|row, range| {
                position(range.clone(), first_of_few(elements, range, needles[row]))
            });
        }
        if let Some((elements, needles)) = self.few_texts() {
            return self.lists.map_rows(|row, range| {
                let needle = needles.is_valid(row).then(|| needles.value(row));
                let is_match = |&index: &usize| match needle {
                    Some(needle) => elements.value(index) == needle && elements.is_valid(index),
                    None => elements.is_null(index),
                };
                position(
                    range.clone(),
                    range.clone().find(is_match).unwrap_or(range.end),
                )
            });
        }
        dispatch!(Level::new(), simd => match &self.matches {
            Matches::Bits(bits) => self.lists.map_rows(#[inline(always)] |_, range| position(range.clone(), first_bit(bits, range))),
            Matches::PerRow { .. } => self.lists.map_rows(#[inline(always)] |row, range| position(range.clone(), self.first(simd, row, range))),
        })
    }

    pub(crate) fn contains(&self) -> BooleanBuffer {
        pack(&self.first_positions(|position| position > 0))
    }

    /// The position of the first match at or after position `from`, counted from 1; 0 without one.
    pub(crate) fn position(&self, from: Option<&Integers>) -> Result<Vec<i64>> {
        let Some(from) = from else {
            return Ok(self.first_positions(|position| position as i64));
        };
        let level = Level::new();
        let position = |row: usize| {
            let range = self.lists.row(row);
            if !from.shape.is_valid(row) || !self.lists.shape.is_valid(row) {
                return Ok(0);
            }
            if !(1..=range.len() + 1).contains(&from.count(row)) {
                return refuse!(
                    "start_from out of bounds: {} in an array of {} elements",
                    from.get(row),
                    range.len()
                );
            }
            let rest = range.start + from.count(row) - 1..range.end;
            let found = dispatch!(level, simd => self.first(simd, row, rest));
            Ok(if found < range.end {
                (found - range.start + 1) as i64
            } else {
                0
            })
        };
        (0..self.lists.rows()).map(position).collect()
    }

    /// Calls `visit` with the index of each match in the row.
    #[inline(always)]
    fn each_match<S: Simd>(&self, simd: S, row: usize, mut visit: impl FnMut(usize)) {
        let range = self.lists.row(row);
        let mut found = self.first(simd, row, range.clone());
        while found < range.end {
            visit(found);
            found = self.first(simd, row, found + 1..range.end);
        }
    }

    /// A bit for each element, if the rows lie end to end or the value is constant.
    fn bits(&self) -> Option<Vec<u64>> {
        let (elements, needles) = match &self.matches {
            Matches::Bits(bits) => return Some(bits.clone()),
            Matches::PerRow { elements, needles } => (elements, needles),
        };
        let mut bits = BitWriter::with_capacity(self.lists.elements.len());
        let ends = self.lists.plain_ends()?;
        let mut start = 0;
        dispatch!(Level::new(), simd => for (row, end) in ends.enumerate() {
            push_matches(simd, elements, start..end, needles, row, &mut bits);
            start = end;
        });
        Some(bits.into_words())
    }

    pub(crate) fn positions(&self, limit: Limit) -> Result<NewLists> {
        let mut positions = Vec::new();
        let mut offsets = vec![0];
        if let Some(ends) = self.lists.plain_ends()
            && let Some(bits) = self.bits()
        {
            offsets = dispatch!(Level::new(), _simd => count_before(ends, &bits));
            for row in (0..self.lists.rows()).filter(|&row| offsets[row] < offsets[row + 1]) {
                let range = self.lists.row(row);
                let mut next = range.start;
                for _ in offsets[row]..offsets[row + 1] {
                    next = first_bit(&bits, next..range.end) + 1;
                    positions.push((next - range.start) as i64);
                }
            }
        } else {
            let level = Level::new();
            for row in 0..self.lists.rows() {
                let start = self.lists.row(row).start;
                let push = |found: usize| positions.push((found - start + 1) as i64);
                dispatch!(level, simd => self.each_match(simd, row, push));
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
    pub(crate) fn indexes(&self) -> UInt64Array {
        let positions = self.first_positions(|position| position).into_iter();
        let index = |(row, position): (usize, usize)| {
            Some((self.lists.row(row).start + position.checked_sub(1)?) as u64)
        };
        positions.enumerate().map(index).collect()
    }

    /// `original` without the matches. It has the searched rows, though perhaps in another type.
    pub(crate) fn remove_from(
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
        let level = Level::new();
        Runs::build(&[original], original, nulls, limit, |row, runs| {
            let mut rest = original.row(row);
            let skip = |found: usize| {
                if found > rest.start {
                    runs.push(0, rest.start..found);
                }
                rest.start = found + 1;
            };
            dispatch!(level, simd => self.each_match(simd, row, skip));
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

/// Whether only a value's own bits equal it, which spares converting the elements to keys. Zero and
/// NaN each have several forms.
fn has_one_form(needles: &ArrayRef) -> bool {
    let is_plain = |value: f64| value.abs() > 0.0;
    match needles.data_type() {
        DataType::Float32 => (needles.as_primitive::<Float32Type>().iter())
            .flatten()
            .all(|value| is_plain(value.into())),
        DataType::Float64 => (needles.as_primitive::<Float64Type>().iter())
            .flatten()
            .all(is_plain),
        other => other.is_primitive(),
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

fn match_bits(elements: &Keys, needle: &Keys, count: usize) -> Vec<u64> {
    if let (Encoding::Words(words), Encoding::Words(sought)) =
        (&elements.encoding, &needle.encoding)
        && needle.is_valid(0)
    {
        return only_valid(equal_bits(words, sought[0]), elements.nulls.as_ref());
    }
    let mut bits = BitWriter::with_capacity(count);
    dispatch!(Level::new(), simd => push_matches(simd, elements, 0..count, needle, 0, &mut bits));
    bits.into_words()
}

#[inline(always)]
fn push_matches<S: Simd>(
    simd: S,
    elements: &Keys,
    range: Range<usize>,
    needles: &Keys,
    needle: usize,
    bits: &mut BitWriter,
) {
    let mut start = range.start;
    while start < range.end {
        let end = range.end.min(start + STEP);
        bits.push(
            matches(simd, elements, start..end, needles, needle),
            end - start,
        );
        start = end;
    }
}
