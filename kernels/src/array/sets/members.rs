//! The set of one row's elements: a hash table that is made once for a batch and emptied for each row.
//!
//! Each method goes through a whole row in a small loop of its own, whose state stays in registers.

use std::hash::BuildHasher;
use std::ops::Range;

use foldhash::fast::RandomState;

use super::hashable::{Elements, Key};

/// A short row gets this many slots for each element, since a collision is a mispredicted branch.
const SLOTS_EACH: usize = 16;
const FEWEST_SLOTS: usize = 512;
/// A table starts no larger than this, which the second-level cache holds. It grows with the row's
/// distinct values, a piece of the row at a time.
const MOST_FIRST_SLOTS: usize = 1 << 14;
const PIECE: usize = 2048;

#[derive(Clone, Copy, Default)]
struct Slot<K> {
    key: K,
    stamp: u64,
}

pub struct Members<K> {
    slots: Vec<Slot<K>>,
    /// How many of the slots are in use: a power of two.
    size: usize,
    count: usize,
    /// A slot with a lower stamp is free, so that emptying the set touches no slot.
    stamp: u64,
    /// No slot has a higher stamp.
    last_stamp: u64,
    hasher: RandomState,
}

/// What is done with an element that a set has.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Member {
    Drop,
    Keep,
    KeepFirst,
}

/// The slot that has the key, or else a free one for it.
#[inline(always)]
fn place<K: Key>(slots: &[Slot<K>], stamp: u64, hasher: &RandomState, key: K) -> usize {
    let mask = slots.len() - 1;
    let mut place = hasher.hash_one(key) as usize & mask;
    loop {
        let slot = &slots[place];
        // All ones for a free slot. One comparison makes one branch, which is nearly always predicted.
        let allowed = (slot.stamp.wrapping_sub(stamp) as i64 >> 63) as u64;
        if key.is_within(slot.key, allowed) {
            return place;
        }
        place = (place + 1) & mask;
    }
}

impl<K: Key> Members<K> {
    pub fn new() -> Self {
        Self {
            slots: Vec::new(),
            size: 0,
            count: 0,
            stamp: 0,
            last_stamp: 0,
            hasher: RandomState::default(),
        }
    }

    /// Empties the set, for a row of `length` elements. It comes before any other use.
    #[inline(always)]
    pub fn clear(&mut self, length: usize) {
        self.last_stamp += 1;
        self.stamp = self.last_stamp;
        self.count = 0;
        let wanted = length.saturating_mul(SLOTS_EACH);
        self.size = wanted
            .clamp(FEWEST_SLOTS, MOST_FIRST_SLOTS)
            .next_power_of_two();
        if self.slots.len() < self.size {
            self.slots = vec![Slot::default(); self.size];
        }
    }

    /// Keeps the table at most half full after `added` more keys.
    #[inline(always)]
    fn make_room(&mut self, added: usize) {
        if 2 * (self.count + added) > self.size {
            self.grow();
        }
    }

    #[cold]
    fn grow(&mut self) {
        let taken = self.slots[..self.size]
            .iter()
            .filter(|slot| slot.stamp >= self.stamp);
        let keys: Vec<K> = taken.map(|slot| slot.key).collect();
        self.last_stamp += 1;
        self.stamp = self.last_stamp;
        self.size *= if self.size < 1 << 20 { 4 } else { 2 };
        if self.slots.len() < self.size {
            self.slots = vec![Slot::default(); self.size];
        }
        let stamp = self.stamp;
        for key in keys {
            let place = place(&self.slots[..self.size], stamp, &self.hasher, key);
            self.slots[place] = Slot { key, stamp };
        }
    }

    /// Adds elements, and calls `each` with the position of each and whether it is new.
    #[inline(always)]
    fn insert(
        &mut self,
        elements: impl Elements<Key = K>,
        range: Range<usize>,
        mut each: impl FnMut(usize, bool),
    ) {
        let hasher = self.hasher.clone();
        let mut start = range.start;
        while start < range.end {
            let end = range.end.min(start + PIECE);
            self.make_room(end - start);
            let stamp = self.stamp;
            let slots = &mut self.slots[..self.size];
            let mut added = 0;
            for index in start..end {
                let key = elements.key(index);
                let slot = &mut slots[place(slots, stamp, &hasher, key)];
                let is_new = slot.stamp < stamp;
                *slot = Slot { key, stamp };
                added += usize::from(is_new);
                each(index - range.start, is_new);
            }
            self.count += added;
            start = end;
        }
    }

    /// Tells whether all were new.
    #[inline(never)]
    pub fn add(&mut self, elements: impl Elements<Key = K>, range: Range<usize>) -> bool {
        let count = self.count + range.len();
        self.insert(elements, range, |_, _| {});
        self.count == count
    }

    /// Adds elements, and copies the tokens of the new ones to `kept`. Gives their number.
    #[inline(never)]
    pub(crate) fn keep_new(
        &mut self,
        elements: impl Elements<Key = K>,
        range: Range<usize>,
        tokens: &[u64],
        kept: &mut [u64],
    ) -> usize {
        let mut count = 0;
        self.insert(
            elements,
            range,
            #[inline(always)]
            |position, is_new| {
                kept[count] = tokens[position];
                count += usize::from(is_new);
            },
        );
        count
    }

    /// Copies to `kept` the tokens of the elements that are members, or with `Member::Drop` of those
    /// that are not. Gives their number.
    #[inline(never)]
    pub(crate) fn sift(
        &mut self,
        elements: impl Elements<Key = K>,
        range: Range<usize>,
        member: Member,
        tokens: &[u64],
        kept: &mut [u64],
    ) -> usize {
        // A member that this row has met gets a stamp of the row's own.
        self.last_stamp += 1;
        let stamp = self.stamp;
        let met = self.last_stamp;
        let kept_stamps = match member {
            Member::Drop => 0..stamp,
            Member::Keep => stamp..u64::MAX,
            Member::KeepFirst => stamp..met,
        };
        let hasher = self.hasher.clone();
        let slots = &mut self.slots[..self.size];
        let mut count = 0;
        for (index, &token) in range.zip(tokens) {
            let key = elements.key(index);
            let slot = &mut slots[place(slots, stamp, &hasher, key)];
            let found = slot.stamp;
            slot.stamp = std::hint::select_unpredictable(found >= stamp, met, found);
            kept[count] = token;
            count += usize::from(
                found.wrapping_sub(kept_stamps.start) < kept_stamps.end - kept_stamps.start,
            );
        }
        count
    }

    /// Whether any of the elements is a member, or with `false` whether any is not.
    #[inline(never)]
    pub(crate) fn has_any(
        &self,
        elements: impl Elements<Key = K>,
        range: Range<usize>,
        is_member: bool,
    ) -> bool {
        let slots = &self.slots[..self.size];
        for index in range {
            let key = elements.key(index);
            let slot = &slots[place(slots, self.stamp, &self.hasher, key)];
            if (slot.stamp >= self.stamp) == is_member {
                return true;
            }
        }
        false
    }
}
