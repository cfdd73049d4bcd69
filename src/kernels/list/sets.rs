//! Lists as sets. NULL elements equal each other, and a row is NULL when either list is.
//!
//! Membership is an array indexed by element id that holds the last row to mark the id, so
//! nothing is cleared or hashed between rows and a row takes time in proportion to its length.

use std::ops::Range;

use arrow::array::BooleanArray;
use arrow::buffer::BooleanBuffer;

use super::ids::Ids;
use super::{Lists, NewLists, Selection};
use crate::kernels::Result;
use crate::kernels::limit::Limit;
use crate::kernels::operand::{any_null, is_valid};

/// What happens to values that the first list repeats.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Repeats {
    Drop,
    Keep,
}

/// Whose order an intersection has.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Order {
    OfFirst,
    /// Of the first when both are equally long.
    OfLonger,
}

#[derive(Debug, Clone, Copy)]
pub(crate) enum Overlap {
    Any,
    /// The first list holds every element of the second.
    All,
}

struct Marks<'a> {
    ids: &'a [u32],
    stamps: Vec<u32>,
    stamp: u32,
}

impl<'a> Marks<'a> {
    fn new(ids: &'a Ids) -> Self {
        Self {
            ids: &ids.ids,
            stamps: vec![0; ids.bound],
            stamp: 0,
        }
    }

    #[inline(always)]
    fn clear(&mut self) {
        self.stamp += 1;
    }

    /// Makes the elements in `range` the only marked ones.
    #[inline(always)]
    fn set(&mut self, range: Range<usize>) {
        self.clear();
        for &id in &self.ids[range] {
            self.stamps[id as usize] = self.stamp;
        }
    }

    #[inline(always)]
    fn has(&self, index: usize) -> bool {
        self.stamps[self.ids[index] as usize] == self.stamp
    }

    #[inline(always)]
    fn count(&self, range: Range<usize>) -> usize {
        self.ids[range]
            .iter()
            .filter(|&&id| self.stamps[id as usize] == self.stamp)
            .count()
    }

    /// Marks the element, and tells whether it was unmarked.
    #[inline(always)]
    fn insert(&mut self, index: usize) -> bool {
        std::mem::replace(&mut self.stamps[self.ids[index] as usize], self.stamp) != self.stamp
    }
}

/// One of two lists whose elements are numbered together.
struct Side<'a> {
    lists: &'a Lists,
    base: usize,
    members: Marks<'a>,
}

impl<'a> Side<'a> {
    fn both(first: &'a Lists, second: &'a Lists, ids: &'a Ids) -> (Self, Self) {
        let side = |lists: &'a Lists, base: usize| Self {
            lists,
            base,
            members: Marks::new(ids),
        };
        (side(first, 0), side(second, first.elements.len()))
    }

    #[inline(always)]
    fn row(&self, row: usize) -> Range<usize> {
        let range = self.lists.row(row);
        self.base + range.start..self.base + range.end
    }

    /// The row as a set. A constant is marked only once.
    #[inline(always)]
    fn members(&mut self, row: usize) -> &Marks<'a> {
        if !self.lists.shape.is_constant() || self.members.stamp == 0 {
            self.members.set(self.row(row));
        }
        &self.members
    }
}

/// Keeps the first occurrence of each value.
pub(crate) fn distinct(lists: &Lists, limit: Limit) -> Result<NewLists> {
    let ids = Ids::new(&[&lists.elements])?;
    let mut seen = Marks::new(&ids);
    let mut selection = Selection::new(lists, limit)?;
    for row in 0..lists.rows() {
        seen.clear();
        selection.filter(lists.row(row), |index| seen.insert(index))?;
        selection.end_row();
    }
    selection.finish(lists.shape.nulls())
}

/// Runs `choose` on each row in which neither list is NULL, with an empty set to work with.
#[inline(always)]
fn combine(
    first: &Lists,
    second: &Lists,
    mut selection: Selection,
    mut choose: impl for<'a> FnMut(
        usize,
        &mut Side<'a>,
        &mut Side<'a>,
        &mut Marks,
        &mut Selection,
    ) -> Result<()>,
) -> Result<NewLists> {
    let ids = Ids::new(&[&first.elements, &second.elements])?;
    let (mut a, mut b) = Side::both(first, second, &ids);
    let mut seen = Marks::new(&ids);
    let nulls = any_null([&first.shape, &second.shape]);
    for row in 0..first.rows() {
        if is_valid(nulls.as_ref(), row) {
            seen.clear();
            choose(row, &mut a, &mut b, &mut seen, &mut selection)?;
        }
        selection.end_row();
    }
    selection.finish(nulls)
}

pub(crate) fn union(
    first: &Lists,
    second: &Lists,
    repeats: Repeats,
    limit: Limit,
) -> Result<NewLists> {
    let keep_repeats = repeats == Repeats::Keep;
    combine(
        first,
        second,
        Selection::joined(&[first, second], limit)?,
        |row, a, b, seen, selection| {
            selection.filter(a.row(row), |index| seen.insert(index) | keep_repeats)?;
            selection.filter(b.row(row), |index| seen.insert(index))
        },
    )
}

pub(crate) fn except(first: &Lists, second: &Lists, limit: Limit) -> Result<NewLists> {
    combine(
        first,
        second,
        Selection::new(first, limit)?,
        |row, a, b, seen, selection| {
            let excluded = b.members(row);
            selection.filter(a.row(row), |index| {
                !excluded.has(index) & seen.insert(index)
            })
        },
    )
}

pub(crate) fn intersect(
    first: &Lists,
    second: &Lists,
    repeats: Repeats,
    order: Order,
    limit: Limit,
) -> Result<NewLists> {
    let keep_repeats = repeats == Repeats::Keep;
    let selection = match order {
        Order::OfFirst => Selection::new(first, limit)?,
        Order::OfLonger => Selection::joined(&[first, second], limit)?,
    };
    combine(first, second, selection, |row, a, b, seen, selection| {
        let swap = order == Order::OfLonger && a.row(row).len() < b.row(row).len();
        let (scanned, other) = std::hint::select_unpredictable(swap, (1, 0), (0, 1));
        let sides = [a, b];
        let range = sides[scanned].row(row);
        let wanted = sides[other].members(row);
        selection.filter(range, |index| {
            wanted.has(index) & (seen.insert(index) | keep_repeats)
        })
    })
}

pub(crate) fn overlaps(first: &Lists, second: &Lists, overlap: Overlap) -> Result<BooleanArray> {
    let ids = Ids::new(&[&first.elements, &second.elements])?;
    let (mut held, mut sought) = Side::both(first, second, &ids);
    if matches!(overlap, Overlap::Any) && second.shape.is_constant() {
        std::mem::swap(&mut held, &mut sought);
    }
    let answers = BooleanBuffer::collect_bool(first.rows(), |row| {
        let range = sought.row(row);
        let found = held.members(row).count(range.clone());
        match overlap {
            Overlap::Any => found > 0,
            Overlap::All => found == range.len(),
        }
    });
    Ok(BooleanArray::new(
        answers,
        any_null([&first.shape, &second.shape]),
    ))
}
