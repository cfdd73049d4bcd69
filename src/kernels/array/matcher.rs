//! Compares a few elements at a time with one value. NULL equals NULL.

use std::hint::select_unpredictable;
use std::ops::Range;

use fearless_simd::Simd;

use super::flags::{low_bits, valid_bits};
use super::window::{FEW, WINDOW, Window};
use crate::kernels::column::bits::set_bits;
use crate::kernels::column::keys::{Encoding, Keys};
use crate::kernels::column::{Strings, Tailed, word_at};

/// The most elements that are compared at a time.
pub(super) const STEP: usize = 2 * WINDOW;

/// A bit for each of `elements[range]` that equals `needles[needle]`. The range is at most a [`STEP`].
#[inline(always)]
pub(super) fn matches<S: Simd>(
    simd: S,
    elements: &Keys,
    range: Range<usize>,
    needles: &Keys,
    needle: usize,
) -> u64 {
    let within = low_bits(range.end - range.start);
    let valid = valid_bits(elements.nulls.as_ref(), range.start);
    if !needles.is_valid(needle) {
        return !valid & within;
    }
    let equal = match (&elements.encoding, &needles.encoding) {
        (Encoding::Words(words), Encoding::Words(sought)) => {
            let sought = [sought[needle]];
            let mut equal =
                u64::from(Window::new(simd, &words[range.start..]).among(simd, &sought));
            if range.end > range.start + WINDOW {
                let late = Window::new(simd, &words[range.start + WINDOW..]);
                equal |= u64::from(late.among(simd, &sought)) << WINDOW;
            }
            equal
        }
        (Encoding::Bytes(values), Encoding::Bytes(sought)) => {
            equal_bytes(values, range, sought.with_tail(needle))
        }
        _ => 0,
    };
    equal & valid & within
}

/// Compares lengths and the last eight bytes without a branch, and then the rest of those that pass.
#[inline(always)]
fn equal_bytes(values: &Strings, range: Range<usize>, needle: Tailed) -> u64 {
    let skipped = needle.length.saturating_sub(size_of::<u64>());
    let compared = low_bits(8 * (needle.length - skipped));
    let ending = |value: Tailed| word_at(value.bytes, skipped) & compared;
    let wanted = ending(needle);
    let is_alike =
        |value: Tailed| (value.length ^ needle.length) as u64 | (ending(value) ^ wanted) == 0;
    let mut equal = 0;
    match values.direct() {
        Some(direct) => {
            for (bit, value) in direct.range(range.clone()).enumerate() {
                equal |= u64::from(is_alike(value)) << bit;
            }
        }
        None => {
            for (bit, index) in range.clone().enumerate() {
                equal |= u64::from(is_alike(values.with_tail(index))) << bit;
            }
        }
    }
    if skipped > 0 {
        for bit in set_bits(equal) {
            equal ^= u64::from(values.get(range.start + bit) != needle.value()) << bit;
        }
    }
    equal
}

/// The first of `elements[range]` that equals `needles[needle]`, or some index past the range.
#[inline(always)]
pub(super) fn first_match<S: Simd>(
    simd: S,
    elements: &Keys,
    range: Range<usize>,
    needles: &Keys,
    needle: usize,
) -> usize {
    let mut start = range.start;
    loop {
        let end = range.end.min(start + STEP);
        let found = matches(simd, elements, start..end, needles, needle);
        if end == range.end || found != 0 {
            return start + found.trailing_zeros() as usize;
        }
        start = end;
    }
}

/// Like [`first_match`], for a row that most likely has few words, none of them NULL.
#[inline(always)]
pub(super) fn first_of_few(words: &[i64], range: Range<usize>, sought: i64) -> usize {
    match words[range.start..].first_chunk::<FEW>() {
        Some(few) if range.end <= range.start + FEW => {
            let mut first = FEW;
            for (place, &word) in few.iter().enumerate().rev() {
                first = select_unpredictable(word == sought, place, first);
            }
            range.start + first
        }
        _ => (range.clone().find(|&index| words[index] == sought)).unwrap_or(range.end),
    }
}
