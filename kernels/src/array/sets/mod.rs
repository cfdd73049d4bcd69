//! Lists as sets. NULL elements equal each other, and a row is NULL when either list is.

pub(crate) mod hashable;
pub(crate) mod members;
pub mod overlap;

use std::hash::BuildHasher;
use std::ops::Range;

use arrow::buffer::NullBuffer;
use fearless_simd::{Simd, dispatch};
use foldhash::fast::RandomState;
use hashbrown::HashTable;

use crate::Result;
use crate::array::copy::selection::Selection;
use crate::array::window::{WINDOW, Window};
use crate::column::limit::Limit;
use crate::column::{Lists, NewLists, any_null};
use crate::simd;
use hashable::{Comparable, Elements, Key};
use members::{Member, Members};

/// What happens to values that the first list repeats.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Repeats {
    Drop,
    Keep,
}

/// Whose order an intersection has.
#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Order {
    OfFirst,
    /// Of the first when both are equally long.
    OfLonger,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Operation {
    Union(Repeats),
    Intersect(Repeats, Order),
    Except,
}

/// A column of lists, read as a set for each row.
pub(crate) struct RowSets<'a, E: Elements> {
    pub(crate) lists: &'a Lists,
    pub(crate) elements: E,
    members: Members<E::Key>,
    is_filled: bool,
}

impl<'a, E: Elements> RowSets<'a, E> {
    pub(crate) fn new(lists: &'a Lists, elements: E) -> Self {
        Self {
            lists,
            elements,
            members: Members::new(),
            is_filled: false,
        }
    }

    /// A constant's set is made only once.
    #[inline(always)]
    pub(crate) fn members(&mut self, row: usize) -> &mut Members<E::Key> {
        if !self.is_filled {
            let range = self.lists.row(row);
            self.members.clear(range.len());
            self.members.add(self.elements, range);
            self.is_filled = self.lists.shape.is_constant();
        }
        &mut self.members
    }
}

/// Keeps the first occurrence of each value.
pub fn distinct(lists: &Lists, limit: Limit) -> Result<NewLists> {
    let selection = Selection::whole(&[lists], limit)?;
    match Comparable::new(&[&lists.elements])? {
        Comparable::Words(words) => {
            dispatch!(simd::level(), simd => distinct_words(simd, lists, &words[0], selection))
        }
        Comparable::Bytes(bytes) => distinct_by(lists, &bytes[0], selection),
    }
}

/// A short row is compared with itself, which is quicker than hashing it.
#[inline(always)]
fn distinct_words<S: Simd>(
    simd: S,
    lists: &Lists,
    words: &[i64],
    selection: Selection,
) -> Result<NewLists> {
    let mut seen = Members::new();
    selection.build(
        lists.shape.nulls(),
        #[inline(always)]
        |row, selection| {
            let range = lists.row(row);
            selection.choose(
                0,
                range.clone(),
                #[inline(always)]
                |tokens, kept| {
                    if tokens.len() > WINDOW {
                        seen.clear(tokens.len());
                        return seen.keep_new(words, range, tokens, kept);
                    }
                    let firsts =
                        Window::new(simd, &words[range.start..]).firsts(simd, &words[range]);
                    let mut count = 0;
                    for (position, (&first, &token)) in
                        firsts.as_flattened().iter().zip(tokens).enumerate()
                    {
                        kept[count] = token;
                        count += usize::from(first as usize == position);
                    }
                    count
                },
            )
        },
    )
}

fn distinct_by(lists: &Lists, elements: impl Elements, selection: Selection) -> Result<NewLists> {
    let mut seen = Members::new();
    selection.build(lists.shape.nulls(), |row, selection| {
        let range = lists.row(row);
        seen.clear(range.len());
        selection.choose(0, range.clone(), |tokens, kept| {
            seen.keep_new(elements, range, tokens, kept)
        })
    })
}

pub fn combine(
    first: &Lists,
    second: &Lists,
    operation: Operation,
    limit: Limit,
) -> Result<NewLists> {
    let selection = match operation {
        Operation::Union(_) => Selection::whole(&[first, second], limit)?,
        Operation::Except => Selection::whole(&[first], limit)?,
        Operation::Intersect(_, Order::OfFirst) => Selection::new(&[first], limit)?,
        Operation::Intersect(_, Order::OfLonger) => Selection::new(&[first, second], limit)?,
    };
    let lists = [first, second];
    match Comparable::new(&[&first.elements, &second.elements])? {
        Comparable::Words(words) => {
            combine_by(lists, [&*words[0], &*words[1]], operation, selection)
        }
        Comparable::Bytes(bytes) => combine_by(lists, [&bytes[0], &bytes[1]], operation, selection),
    }
}

fn combine_by<E: Elements>(
    lists: [&Lists; 2],
    elements: [E; 2],
    operation: Operation,
    selection: Selection,
) -> Result<NewLists> {
    let nulls = any_null(lists.map(|lists| &lists.shape));
    let sets = [0, 1].map(|part| RowSets::new(lists[part], elements[part]));
    match operation {
        Operation::Union(repeats) => union(sets, repeats, selection, nulls),
        Operation::Intersect(repeats, order) => intersect(sets, repeats, order, selection, nulls),
        Operation::Except => except(sets, selection, nulls),
    }
}

fn union<E: Elements>(
    sets: [RowSets<E>; 2],
    repeats: Repeats,
    selection: Selection,
    nulls: Option<NullBuffer>,
) -> Result<NewLists> {
    let [first, second] = sets;
    let mut seen = Members::new();
    selection.build(nulls, |row, selection| {
        let early = first.lists.row(row);
        let late = second.lists.row(row);
        seen.clear(early.len() + late.len());
        if repeats == Repeats::Keep {
            selection.all(0, early.clone())?;
            seen.add(first.elements, early);
        } else {
            selection.choose(0, early.clone(), |tokens, kept| {
                seen.keep_new(first.elements, early, tokens, kept)
            })?;
        }
        selection.choose(1, late.clone(), |tokens, kept| {
            seen.keep_new(second.elements, late, tokens, kept)
        })
    })
}

/// Looking up one of a row's elements in a constant takes as long as passing this many of its own.
const LOOKUP_COST: usize = 8;

/// Where each value stands in a constant list.
struct Places<K> {
    by_value: HashTable<(K, Vec<usize>)>,
    hasher: RandomState,
    found: Vec<usize>,
}

impl<K: Key> Places<K> {
    fn new(elements: impl Elements<Key = K>, range: Range<usize>) -> Self {
        let hasher = RandomState::default();
        let mut by_value = HashTable::<(K, Vec<usize>)>::new();
        for place in range {
            let key = elements.key(place);
            let entry = by_value.entry(
                hasher.hash_one(key),
                |(known, _)| key.difference(*known) == 0,
                |(known, _)| hasher.hash_one(known),
            );
            entry.or_insert((key, Vec::new())).get_mut().1.push(place);
        }
        Self {
            by_value,
            hasher,
            found: Vec::new(),
        }
    }

    /// The places of these values, in rising order.
    fn find(&mut self, keys: impl Iterator<Item = K>, repeats: Repeats) -> &[usize] {
        self.found.clear();
        for key in keys {
            let is_key = |(known, _): &(K, _)| key.difference(*known) == 0;
            match (
                self.by_value.find(self.hasher.hash_one(key), is_key),
                repeats,
            ) {
                (Some((_, places)), Repeats::Keep) => self.found.extend(places),
                (Some((_, places)), Repeats::Drop) => self.found.push(places[0]),
                (None, _) => {}
            }
        }
        self.found.sort_unstable();
        self.found.dedup();
        &self.found
    }
}

fn intersect<E: Elements>(
    mut sets: [RowSets<E>; 2],
    repeats: Repeats,
    order: Order,
    selection: Selection,
    nulls: Option<NullBuffer>,
) -> Result<NewLists> {
    let member = match repeats {
        Repeats::Keep => Member::Keep,
        Repeats::Drop => Member::KeepFirst,
    };
    let mut constants = [None, None];
    selection.build(nulls, |row, selection| {
        let is_shorter = sets[0].lists.row(row).len() < sets[1].lists.row(row).len();
        let scanned = usize::from((order == Order::OfLonger) & is_shorter);
        let range = sets[scanned].lists.row(row);
        let elements = sets[scanned].elements;
        let is_constant = sets[scanned].lists.shape.is_constant();
        let other = &mut sets[1 - scanned];
        let other_range = other.lists.row(row);
        if is_constant && range.len() > LOOKUP_COST * other_range.len().max(1) {
            let places = constants[scanned].get_or_insert_with(|| Places::new(elements, range));
            let keys = other_range.map(|index| other.elements.key(index));
            let mut found = places.find(keys, repeats).iter();
            return found.try_for_each(|&place| selection.all(scanned, place..place + 1));
        }
        let others = other.members(row);
        selection.choose(scanned, range.clone(), |tokens, kept| {
            others.sift(elements, range, member, tokens, kept)
        })
    })
}

fn except<E: Elements>(
    sets: [RowSets<E>; 2],
    selection: Selection,
    nulls: Option<NullBuffer>,
) -> Result<NewLists> {
    let [first, mut second] = sets;
    let is_longer = second.lists.element_count() > first.lists.element_count();
    if second.lists.shape.is_constant() && is_longer {
        // A long constant's set is made only once, so a row cannot add its own values to it.
        let others = selection.build(nulls, |row, selection| {
            let range = first.lists.row(row);
            let others = second.members(row);
            selection.choose(0, range.clone(), |tokens, kept| {
                others.sift(first.elements, range, Member::Drop, tokens, kept)
            })
        });
        return distinct(&others?.into_lists()?, Limit::NONE);
    }
    let mut seen = Members::new();
    selection.build(nulls, |row, selection| {
        let range = first.lists.row(row);
        let others = second.lists.row(row);
        seen.clear(range.len() + others.len());
        seen.add(second.elements, others);
        selection.choose(0, range.clone(), |tokens, kept| {
            seen.keep_new(first.elements, range, tokens, kept)
        })
    })
}
