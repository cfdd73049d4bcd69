//! Whether two lists share values. NULL elements equal each other.

use std::hint::select_unpredictable;
use std::ops::Range;

use arrow::array::{Array, BooleanArray};
use arrow::buffer::BooleanBuffer;
use arrow::datatypes::DataType;
use fearless_simd::{Level, Simd, dispatch};

use super::flags::pack;
use super::hashable::{Comparable, Elements};
use super::matcher::first_match;
use super::search::Search;
use super::sets::RowSets;
use super::window::{WINDOW, Window};
use crate::kernels::Result;
use crate::kernels::column::keys::Keys;
use crate::kernels::column::{Lists, Operand, any_null};

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Overlap {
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

/// A row is NULL when either list is.
pub(crate) fn overlaps(first: &Lists, second: &Lists, overlap: Overlap) -> Result<BooleanArray> {
    let nulls = any_null([&first.shape, &second.shape]);
    let (held, sought) = if overlap == Overlap::Any && second.shape.is_constant() {
        (second, first)
    } else {
        (first, second)
    };
    if overlap == Overlap::Any
        && held.shape.is_constant()
        && held.row(0).len() <= SEARCHED
        && *held.elements.data_type() == DataType::Utf8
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
            dispatch!(Level::new(), simd => by_searching(simd, held, sought, &bytes[1], keys, overlap))
        }
        Comparable::Words(words) if is_long_constant => {
            by_hashing(RowSets::new(held, &*words[0]), sought, &*words[1], overlap)
        }
        Comparable::Words(words) => {
            let held = RowSets::new(held, &*words[0]);
            dispatch!(Level::new(), simd => by_comparing(simd, held, sought, &words[1], overlap))
        }
    };
    Ok(BooleanArray::new(pack(&answers), nulls))
}

/// Searches all lists at once for each element of a constant.
fn has_any_of(lists: &Lists, constant: &Lists) -> Result<BooleanBuffer> {
    let mut found = BooleanBuffer::new_unset(lists.rows());
    for index in constant.row(0) {
        let needle = Operand::constant(constant.elements.slice(index, 1), lists.rows());
        found |= &Search::new(lists, &needle)?.contains();
    }
    Ok(found)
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

/// Searches for a few elements one by one, if they are all there are or may well settle the answer.
#[inline(always)]
fn by_searching<S: Simd, E: Elements>(
    simd: S,
    mut held: RowSets<E>,
    sought: &Lists,
    elements: E,
    [held_keys, sought_keys]: [&Keys; 2],
    overlap: Overlap,
) -> Vec<bool> {
    sought.map_rows(
        #[inline(always)]
        |row, range| {
            let held_range = held.lists.row(row);
            let mut searched = (held_keys, held_range.clone());
            let mut needles = (sought_keys, range.clone());
            if overlap == Overlap::Any && held_range.len() < range.len() {
                std::mem::swap(&mut searched, &mut needles);
            }
            if overlap == Overlap::All || needles.1.len() <= SEARCHED {
                for needle in needles.1.clone().take(SEARCHED) {
                    let found =
                        first_match(simd, searched.0, searched.1.clone(), needles.0, needle);
                    if (found < searched.1.end) == overlap.settled() {
                        return overlap.settled();
                    }
                }
                if needles.1.len() <= SEARCHED {
                    return !overlap.settled();
                }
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
            let own = (&words[range.start..], range.len());
            let other = (&held.elements[held_range.start..], held_range.len());
            // Each key outside the window takes a step, so those should be the fewer.
            let is_swapped = (overlap == Overlap::Any) & (own.1 < other.1);
            let (windowed, count) = select_unpredictable(is_swapped, other, own);
            let (stepped, steps) = select_unpredictable(is_swapped, own, other);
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
