//! Sorts a long row of integers by where each lies between the least and the greatest.
//!
//! Ids, hashes and times are mostly spread evenly. Dealt into a few buckets for each key, they are
//! then all but sorted. Other rows go to the standard library's sort.

use std::cmp::Reverse;
use std::ops::RangeInclusive;

use fearless_simd::dispatch;

use super::order::{Direction, Ordered};

use crate::simd;

/// A shorter row does not repay the dealing, and the buckets of a longer one leave the cache.
const LENGTHS: RangeInclusive<usize> = 80..=1 << 16;
/// A row is crowded if a key shares its bucket with more earlier keys than this, on average. The
/// bound keeps mending linear.
const CROWDED: usize = 3;
/// Rows of a column are mostly alike, so after a crowded one this many are not dealt.
const PAUSE: usize = 32;

/// Kept from row to row.
#[derive(Default)]
pub(super) struct Dealer<T> {
    /// For each bucket its size, and later its next free place.
    buckets: Vec<u32>,
    dealt: Vec<T>,
    rows_to_pause: usize,
}

impl<T: Ordered> Dealer<T> {
    #[inline(never)]
    pub(super) fn sort(&mut self, keys: &mut [T], direction: Direction) {
        if self.try_to_deal(keys) {
            mend(&self.dealt[..keys.len()], keys);
            if direction == Direction::Descending {
                keys.reverse();
            }
        } else if direction == Direction::Descending {
            keys.sort_unstable_by_key(|&key| Reverse(key));
        } else {
            keys.sort_unstable();
        }
    }

    /// Whether the row is dealt.
    fn try_to_deal(&mut self, keys: &[T]) -> bool {
        if !LENGTHS.contains(&keys.len()) {
            return false;
        }
        if self.rows_to_pause > 0 {
            self.rows_to_pause -= 1;
            return false;
        }
        if has_a_trend(keys) {
            return false;
        }
        let is_dealt = dispatch!(simd::level(), _simd => self.deal(keys));
        if !is_dealt {
            self.rows_to_pause = PAUSE;
        }
        is_dealt
    }

    /// Fills `dealt`, bucket after bucket. Gives up, with `false`, if the row is crowded.
    #[inline(always)]
    fn deal(&mut self, keys: &[T]) -> bool {
        let mut least = keys[0];
        let mut greatest = keys[0];
        for &key in keys {
            least = least.min(key);
            greatest = greatest.max(key);
        }
        let spread = greatest.distance(least);
        let spread_bits = u64::BITS - spread.leading_zeros();
        let shift = spread_bits.saturating_sub(keys.len().ilog2() + 2);
        let bucket_of = |key: T| (key.distance(least) >> shift) as usize;

        self.buckets.clear();
        self.buckets.resize(bucket_of(greatest) + 1, 0);
        let buckets = self.buckets.as_mut_slice();
        let mut shared = 0;
        for &key in keys {
            let size = &mut buckets[bucket_of(key)];
            shared += *size as usize;
            *size += 1;
        }
        if shared > CROWDED * keys.len() {
            return false;
        }
        let mut start = 0;
        for bucket in buckets.iter_mut() {
            start += std::mem::replace(bucket, start);
        }
        if self.dealt.len() < keys.len() {
            self.dealt.resize(keys.len(), T::default());
        }
        let dealt = self.dealt.as_mut_slice();
        for &key in keys {
            let place = &mut buckets[bucket_of(key)];
            dealt[*place as usize] = key;
            *place += 1;
        }
        true
    }
}

/// Whether the row looks sorted or reversed, or nearly so. The standard library is quick on those.
fn has_a_trend<T: Ordered>(keys: &[T]) -> bool {
    let sample: [T; 8] = std::array::from_fn(|eighth| keys[eighth * keys.len() / 8]);
    sample.is_sorted() || sample.iter().rev().is_sorted()
}

/// An insertion sort. The greatest keys so far are held back, so that a key moves past them without
/// a branch, and few have farther to go.
#[inline(never)]
fn mend<T: Ordered>(dealt: &[T], sorted: &mut [T]) {
    const HELD: usize = 3;
    let Some((&(mut held), later)) = dealt.split_first_chunk::<HELD>() else {
        return;
    };
    held.sort_unstable();
    let (front, back) = sorted.split_at_mut(later.len());
    for (end, &key) in later.iter().enumerate() {
        let [low, middle, high] = held;
        held = [
            low.max(key.min(middle)),
            middle.max(key.min(high)),
            high.max(key),
        ];
        let mut place = end;
        while place > 0 && key < front[place - 1] {
            front[place] = front[place - 1];
            place -= 1;
        }
        front[place] = low.min(key);
    }
    back.copy_from_slice(&held);
}
