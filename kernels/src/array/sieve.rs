//! Rules out most values that a set of texts lacks, from three words of each. That takes far less
//! than to hash a whole value and look it up.

use std::ops::Range;

use super::flags::low_bits;
use crate::column::{Strings, Tailed, word_at};

/// So many places for each member let about one other value in as many through.
const PLACES_EACH: usize = 128;
const MOST_PLACES: usize = 1 << 22;

pub(super) struct Sieve {
    /// A bit for each place, set if a member falls there.
    bits: Vec<u64>,
    /// What turns a hash into a place.
    shift: u32,
}

impl Sieve {
    pub(super) fn new(values: &Strings, members: Range<usize>) -> Self {
        let places = (members.len().saturating_mul(PLACES_EACH))
            .clamp(PLACES_EACH, MOST_PLACES)
            .next_power_of_two();
        let mut sieve = Self {
            bits: vec![0; places / 64],
            shift: u64::BITS - places.ilog2(),
        };
        for index in members {
            let place = sieve.place(values.with_tail(index));
            sieve.bits[place / 64] |= 1 << (place % 64);
        }
        sieve
    }

    /// True of every member.
    #[inline(always)]
    pub(super) fn passes(&self, value: Tailed) -> bool {
        let place = self.place(value);
        self.bits[place / 64] >> (place % 64) & 1 == 1
    }

    /// It depends on the value's start, middle and end, and on nothing that follows the value.
    #[inline(always)]
    fn place(&self, value: Tailed) -> usize {
        /// Any odd number with mixed bits would do. This one is 2⁶⁴ over the golden ratio.
        const FACTOR: u64 = 0x9e37_79b9_7f4a_7c15;
        let within = low_bits(8 * value.length.min(8));
        let last = value.length.saturating_sub(8);
        let mut hash = value.length as u64;
        for offset in [0, last / 2, last] {
            let word = word_at(value.bytes, offset) & within;
            hash = (hash.rotate_left(32) ^ word).wrapping_mul(FACTOR);
        }
        (hash >> self.shift) as usize
    }
}
