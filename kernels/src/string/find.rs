//! Finds one text in another.

use arrow::array::Int64Array;
use fearless_simd::{Simd, dispatch};
use memchr::memmem;

use super::first_match::each_first;
use super::scanner::Scanner;
use crate::Result;
use crate::column::{Integers, Strings, any_null, characters, is_valid};
use crate::simd;

/// The text to look for in each row. A constant is prepared once.
pub(super) struct Needles<'a> {
    texts: &'a Strings,
    constant: Option<memmem::Finder<'a>>,
}

impl<'a> Needles<'a> {
    pub(super) fn new(texts: &'a Strings) -> Self {
        Self {
            texts,
            constant: texts.constant().map(memmem::Finder::new),
        }
    }

    #[inline(always)]
    pub(super) fn get(&self, row: usize) -> &'a [u8] {
        self.texts.get(row)
    }

    /// `None` unless the needle is constant and not empty.
    pub(super) fn scanner(&self) -> Option<Scanner<'_>> {
        let finder = self.constant.as_ref()?;
        Scanner::new(finder.needle(), Some(finder))
    }

    /// The offsets of the matches in `text`, left to right and without overlap. The needle is
    /// not empty.
    #[inline(always)]
    pub(super) fn matches(&self, row: usize, text: &[u8]) -> impl Iterator<Item = usize> {
        let needle = self.get(row);
        let mut start = 0;
        std::iter::from_fn(move || {
            let rest = &text[start..];
            let found = start
                + match (needle, &self.constant) {
                    (&[byte], _) => memchr::memchr(byte, rest),
                    (_, Some(finder)) => finder.find(rest),
                    (_, None) => memmem::find(rest, needle),
                }?;
            start = found + needle.len();
            Some(found)
        })
    }
}

/// Where the needle stands, counted from 1; 0 if nowhere. The search begins at character
/// `starts`. An occurrence below 0 counts from the last match, and occurrence 0 is at 1.
pub fn position(
    texts: &Strings,
    needles: &Strings,
    starts: &Integers,
    occurrences: &Integers,
) -> Result<Int64Array> {
    let nulls = any_null([
        &texts.shape,
        &needles.shape,
        &starts.shape,
        &occurrences.shape,
    ]);
    let needles = Needles::new(needles);
    let mut positions = vec![0; texts.rows()];
    let is_one = |numbers: &Integers| numbers.shape.is_constant() && numbers.get(0) == 1;
    if is_one(starts) && is_one(occurrences) {
        dispatch!(simd::level(), simd => first_positions(simd, texts, &needles, &mut positions));
        return Ok(Int64Array::new(positions.into(), nulls));
    }
    for row in (0..texts.rows()).filter(|&row| is_valid(nulls.as_ref(), row)) {
        if occurrences.get(row) == 0 {
            positions[row] = 1;
            continue;
        }
        let Some(skipped) = starts.count(row).checked_sub(1) else {
            return refuse!("the start must be at least 1, got {}", starts.get(row));
        };
        let text = texts.get(row);
        let rest = &text[characters::skip(text, skipped)..];
        let found = match occurrences.get(row) {
            _ if needles.get(row).is_empty() => (skipped == 0 || !rest.is_empty()).then_some(0),
            from_end @ ..0 => {
                let count = needles.matches(row, rest).count() as i64;
                usize::try_from(count + from_end)
                    .ok()
                    .and_then(|nth| needles.matches(row, rest).nth(nth))
            }
            _ => needles.matches(row, rest).nth(occurrences.count(row) - 1),
        };
        if let Some(offset) = found {
            positions[row] = (skipped + characters::count(&rest[..offset]) + 1) as i64;
        }
    }
    Ok(Int64Array::new(positions.into(), nulls))
}

#[inline(always)]
fn first_positions<S: Simd>(simd: S, texts: &Strings, needles: &Needles, positions: &mut [i64]) {
    if let Some(scanner) = needles.scanner() {
        return each_first(
            simd,
            scanner,
            texts,
            #[inline(always)]
            |row, text, found| {
                positions[row] = characters::count_wide(simd, text.part(0..found)) as i64 + 1;
            },
        );
    }
    let texts = texts.padded();
    let reader = texts.reader();
    for (row, position) in positions.iter_mut().enumerate() {
        let text = reader.get(row);
        let found = match Scanner::new(needles.get(row), None) {
            Some(scanner) => scanner.find(simd, text, 0),
            None => Some(0),
        };
        if let Some(found) = found {
            *position = characters::count_wide(simd, text.part(0..found)) as i64 + 1;
        }
    }
}
