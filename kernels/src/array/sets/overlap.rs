//! Whether two lists share values. NULL elements equal each other.

use std::hint::select_unpredictable;
use std::ops::Range;

use arrow::array::{Array, BooleanArray};
use arrow::buffer::BooleanBuffer;
use fearless_simd::{Simd, dispatch};

use super::RowSets;
use super::hashable::{Comparable, Elements};
use crate::Result;
use crate::array::flags::pack;
use crate::array::search::Search;
use crate::array::search::matcher::{Matcher, Ranges, Words};
use crate::array::window::{WINDOW, Window};
use crate::column::keys::Keys;
use crate::column::prefetch::prefetch_words;
use crate::column::{Lists, any_null};
use crate::simd;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Overlap {
    Any,
    /// The first list holds every element of the second.
    All,
}

impl Overlap {
    /// The answer when an element settles it: one that is found, or one that is missing.
    fn settled(self) -> bool {
        self == Self::Any
    }
}

/// Comparing every pair is quicker than hashing while one of the lists is no longer than this.
const SHORT: usize = 40;

/// Up to so many constant texts are searched for, which mostly compares lengths, and not hashed.
const SEARCHED_CONSTANTS: usize = 8;

/// A row is NULL when either list is.
pub fn overlaps(first: &Lists, second: &Lists, overlap: Overlap) -> Result<BooleanArray> {
    let nulls = any_null([&first.shape, &second.shape]);
    let (held, sought) = if overlap == Overlap::Any && second.shape.is_constant() {
        (second, first)
    } else {
        (first, second)
    };
    if overlap == Overlap::Any
        && held.shape.is_constant()
        && held.row(0).len() <= SEARCHED_CONSTANTS
        && held.elements.data_type().is_string()
    {
        return Ok(BooleanArray::new(has_any_of(sought, held)?, nulls));
    }
    let is_long_constant = held.shape.is_constant() && held.row(0).len() > WINDOW;
    let answers = match Comparable::new(&[&held.elements, &sought.elements])? {
        Comparable::Bytes(bytes) if held.shape.is_constant() => {
            by_hashing(RowSets::new(held, &bytes[0]), sought, &bytes[1], overlap)
        }
        Comparable::Bytes(bytes) => {
            let keys = [bytes[0].as_keys(), bytes[1].as_keys()];
            let held = RowSets::new(held, &bytes[0]);
            dispatch!(simd::level(), simd => by_searching(simd, held, sought, &bytes[1], keys, overlap))
        }
        Comparable::Words(words) if is_long_constant => {
            by_hashing(RowSets::new(held, &*words[0]), sought, &*words[1], overlap)
        }
        Comparable::Words(words) => {
            let held = RowSets::new(held, &*words[0]);
            dispatch!(simd::level(), simd => by_comparing(simd, held, sought, &words[1], overlap))
        }
    };
    Ok(BooleanArray::new(pack(&answers), nulls))
}

/// Searches for each element of a constant: in all lists at once, unless they are so long that it
/// pays to stop at a match.
fn has_any_of(lists: &Lists, constant: &Lists) -> Result<BooleanBuffer> {
    const PIECE: usize = 32;
    let sought = constant.row(0);
    if lists.element_count() <= WINDOW * lists.rows() {
        let needles = constant.elements.slice(sought.start, sought.len());
        return Ok(Search::for_any_of(lists, &needles)?.contains());
    }
    let elements = Keys::new(&lists.elements)?;
    let needles = Keys::new(&constant.elements)?;
    let matcher = Matcher::new(&elements, &needles, Words::AreKeys, Ranges::Longer);
    let answers = dispatch!(simd::level(), simd => lists.map_rows(#[inline(always)] |_, range| {
        // Pieces grow, so that a frequent needle ends the search before a rare one has gone far.
        let mut start = range.start;
        let mut size = PIECE;
        loop {
            let end = range.end.min(start + size);
            for needle in sought.clone() {
                if matcher.first(simd, start..end, needle) < end {
                    return true;
                }
            }
            if end == range.end {
                return false;
            }
            start = end;
            size *= 4;
        }
    }));
    Ok(pack(&answers))
}

fn by_hashing<E: Elements>(
    mut held: RowSets<E>,
    sought: &Lists,
    elements: E,
    overlap: Overlap,
) -> Vec<bool> {
    sought.map_rows(|row, range| look_up(&mut held, row, elements, range, overlap))
}

fn look_up<E: Elements>(
    held: &mut RowSets<E>,
    row: usize,
    sought: E,
    range: Range<usize>,
    overlap: Overlap,
) -> bool {
    held.members(row).has_any(sought, range, overlap.settled()) == overlap.settled()
}

/// A search of one list takes about a third as long as hashing it.
const SEARCHED: usize = 2;

/// Searches for a few elements one by one first, since they often settle the answer.
#[inline(always)]
fn by_searching<S: Simd, E: Elements>(
    simd: S,
    mut held: RowSets<E>,
    sought: &Lists,
    elements: E,
    [held_keys, sought_keys]: [&Keys; 2],
    overlap: Overlap,
) -> Vec<bool> {
    let [held_rows, sought_rows] = [held.lists, sought].map(Ranges::of_rows);
    let in_held = Matcher::new(held_keys, sought_keys, Words::AreKeys, held_rows);
    let in_sought = Matcher::new(sought_keys, held_keys, Words::AreKeys, sought_rows);
    sought.map_rows(
        #[inline(always)]
        |row, range| {
            let held_range = held.lists.row(row);
            let is_swapped = (overlap == Overlap::Any) & (held_range.len() < range.len());
            let (matcher, searched, needles) = if is_swapped {
                (&in_sought, range.clone(), held_range)
            } else {
                (&in_held, held_range, range.clone())
            };
            for needle in needles.clone().take(SEARCHED) {
                let found = matcher.first(simd, searched.clone(), needle);
                if (found < searched.end) == overlap.settled() {
                    return overlap.settled();
                }
            }
            if needles.len() <= SEARCHED {
                return !overlap.settled();
            }
            look_up(&mut held, row, elements, range, overlap)
        },
    )
}

#[inline(always)]
fn by_comparing<'a, S: Simd>(
    simd: S,
    mut held: RowSets<&'a [i64]>,
    sought: &Lists,
    words: &'a [i64],
    overlap: Overlap,
) -> Vec<bool> {
    sought.map_rows(
        #[inline(always)]
        |row, range| {
            let held_range = held.lists.row(row);
            prefetch_words(words, range.start, 16);
            prefetch_words(held.elements, held_range.start, 16);
            let own = (&words[range.start..], range.len());
            let other = (&held.elements[held_range.start..], held_range.len());
            // Each key outside the window takes a step, so those should be the fewer.
            let is_swapped = (overlap == Overlap::Any) & (own.1 < other.1);
            let (windowed, count) = select_unpredictable(is_swapped, other, own);
            let (stepped, steps) = select_unpredictable(is_swapped, own, other);
            if count <= WINDOW {
                let found = Window::new(simd, windowed).among_few(simd, stepped, steps);
                let settling = if overlap.settled() { found } else { !found };
                return (settling & ((1 << count) - 1) != 0) == overlap.settled();
            }
            let mut start = 0;
            loop {
                let found = Window::new(simd, &windowed[start..]).among(simd, &stepped[..steps]);
                let settling = if overlap.settled() { found } else { !found };
                let is_settled = settling & ((1 << (count - start).min(WINDOW)) - 1) != 0;
                start += WINDOW;
                if start >= count || is_settled {
                    return is_settled == overlap.settled();
                }
                // Long lists get two windows, since their answer is often settled early.
                if steps > SHORT && start > WINDOW {
                    return look_up(&mut held, row, words, range, overlap);
                }
            }
        },
    )
}
