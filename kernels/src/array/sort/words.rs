//! A stable sort of tokens by 64-bit keys.
//!
//! A short row is sorted by counting, for each key, the lesser ones. That is quadratic, but it
//! vectorizes and hardly branches. A long row goes to the standard library.

use std::hint::select_unpredictable;

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, i32x16};

use crate::array::window::{WINDOW, Window};

use crate::simd;

/// Up to this length, a key's leading bits and its position fit 31 bits.
const MEDIUM: usize = 1 << POSITION_BITS;
const POSITION_BITS: u32 = 8;
const LEADING_BITS: u32 = i32::BITS - 1 - POSITION_BITS;
/// Rows of a column are mostly alike, so after one that ranking failed on, this many are compared.
const PAUSE: usize = 16;
/// How many such keys are compared at once.
const NARROW_WINDOW: usize = 2 * WINDOW;

/// `keys` starts with one for each token. There are at most [`WINDOW`] tokens.
#[inline(always)]
fn sort_short<S: Simd>(simd: S, keys: &[i64], tokens: &[u64], sorted: &mut [u64]) {
    let ranks = Window::new(simd, keys).ranks(simd, &keys[..tokens.len()]);
    // Equal keys have one rank, and take the free places from there on in turn.
    let mut free = u32::MAX;
    for (&rank, &token) in ranks.as_flattened().iter().zip(tokens) {
        let ahead = free & (u32::MAX << rank);
        let place = ahead & ahead.wrapping_neg();
        free ^= place;
        sorted[place.trailing_zeros() as usize] = token;
    }
}

/// Ranks by the keys' leading bits, of which a register holds twice as many, and then mends the
/// order. Gives up, with `false`, if those bits tell too few keys apart.
#[inline(always)]
fn sort_medium<S: Simd>(
    simd: S,
    keys: &[i64],
    tokens: &[u64],
    sorted: &mut [u64],
    room: &mut Narrow,
) -> bool {
    let least = keys.iter().fold(i64::MAX, |least, &key| least.min(key));
    let greatest = keys.iter().fold(least, |most, &key| most.max(key));
    let spread_bits = u64::BITS - greatest.abs_diff(least).leading_zeros();
    let shift = spread_bits.saturating_sub(LEADING_BITS);
    for (position, (narrow, &key)) in room.keys.iter_mut().zip(keys).enumerate() {
        *narrow =
            ((key.wrapping_sub(least) as u64 >> shift) as i32) << POSITION_BITS | position as i32;
    }
    for start in (0..keys.len()).step_by(NARROW_WINDOW) {
        let own = &room.keys[start..start + NARROW_WINDOW];
        let window = [
            i32x16::from_slice(simd, &own[..16]),
            i32x16::from_slice(simd, &own[16..32]),
            i32x16::from_slice(simd, &own[32..]),
        ];
        let mut ranks = [i32x16::splat(simd, 0); 3];
        for &other in &room.keys[..keys.len()] {
            for (ranks, keys) in ranks.iter_mut().zip(window) {
                *ranks -= keys.simd_gt(other).to_vector();
            }
        }
        let ranks = [
            ranks[0].to_array(),
            ranks[1].to_array(),
            ranks[2].to_array(),
        ];
        for (&rank, position) in ranks.as_flattened().iter().zip(start..keys.len()) {
            room.order[rank as usize % MEDIUM] = position as u8;
        }
    }
    let order = &mut room.order[..keys.len()];
    let mut highest = i64::MIN;
    let mut moves = 0;
    for end in 0..order.len() {
        let position = usize::from(order[end]);
        sorted[end] = tokens[position];
        let mut place = end;
        while keys[position] < highest
            && place > 0
            && keys[position] < keys[usize::from(order[place - 1])]
        {
            order.swap(place - 1, place);
            sorted.swap(place - 1, place);
            place -= 1;
            moves += 1;
            if moves > 2 * keys.len() {
                return false;
            }
        }
        highest = select_unpredictable(place == end, keys[position], highest);
    }
    true
}

/// Whether a sort that compares would be quicker: if the keys are in order, have few values, or have
/// a few outliers that leave the others the same leading bits.
pub(super) fn is_hard_to_rank(keys: impl Iterator<Item = u64>) -> bool {
    let mut keys: Vec<_> = keys.take(MEDIUM).collect();
    let count = keys.len();
    if keys.is_sorted() || keys.iter().rev().is_sorted() {
        return true;
    }
    keys.sort_unstable();
    keys.dedup();
    let distinct = keys.len();
    let least = keys[0];
    let spread_bits = u64::BITS - (keys[distinct - 1] - least).leading_zeros();
    keys.dedup_by_key(|key| (*key - least) >> spread_bits.saturating_sub(LEADING_BITS));
    let blurred = distinct - keys.len();
    distinct <= count / 8 || blurred > count / 8
}

struct Narrow {
    keys: [i32; MEDIUM + NARROW_WINDOW],
    /// Positions, by rank.
    order: [u8; MEDIUM],
}

impl Default for Narrow {
    fn default() -> Self {
        Self {
            keys: [0; _],
            order: [0; _],
        }
    }
}

/// Room for sorting, which is kept from row to row.
#[derive(Default)]
pub(super) struct Sorter {
    narrow: Narrow,
    pairs: Vec<(i64, u64)>,
    rows_to_pause: usize,
}

impl Sorter {
    /// `keys` starts with one for each token.
    #[inline(always)]
    pub(super) fn sort<S: Simd>(
        &mut self,
        simd: S,
        keys: &[i64],
        tokens: &[u64],
        sorted: &mut [u64],
    ) {
        if tokens.len() <= WINDOW {
            sort_short(simd, keys, tokens, sorted);
        } else {
            self.sort_long(&keys[..tokens.len()], tokens, sorted);
        }
    }

    #[inline(never)]
    fn sort_long(&mut self, keys: &[i64], tokens: &[u64], sorted: &mut [u64]) {
        if keys.is_sorted() {
            return sorted.copy_from_slice(tokens);
        }
        let level = simd::level();
        if keys.len() <= MEDIUM {
            let narrow = &mut self.narrow;
            if self.rows_to_pause > 0 {
                self.rows_to_pause -= 1;
            } else if dispatch!(level, simd => sort_medium(simd, keys, tokens, sorted, narrow)) {
                return;
            } else {
                self.rows_to_pause = PAUSE;
            }
        }
        self.pairs.clear();
        (self.pairs).extend(keys.iter().copied().zip(tokens.iter().copied()));
        self.pairs.sort_by_key(|&(key, _)| key);
        for (place, &(_, token)) in sorted.iter_mut().zip(&self.pairs) {
            *place = token;
        }
    }
}
