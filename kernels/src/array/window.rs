//! A short row of keys in vector registers, to be compared with one key at a time.

use std::hint::select_unpredictable;

use fearless_simd::i64x8;
use fearless_simd::prelude::*;

use crate::array::cold::cold_path;
use crate::column::Lists;

/// As many keys as leave AVX2 a register for a result beside each of theirs.
pub(super) const WINDOW: usize = 24;

/// Rows of up to so many are quicker to compare one by one than to load as a window.
pub(super) const FEW: usize = 4;

/// Whether nearly all rows are likely to have few elements, so that a branch on that is foreseen.
pub(super) fn mostly_few(lists: &Lists) -> bool {
    lists.element_count() <= lists.rows() * (FEW + 1) / 2
}

#[derive(Clone, Copy)]
pub(super) struct Window<S: Simd>([i64x8<S>; 3]);

impl<S: Simd> Window<S> {
    /// The first keys of `keys`. The caller ignores the results for those past its row.
    #[inline(always)]
    pub(super) fn new(simd: S, keys: &[i64]) -> Self {
        let mut padded;
        let keys = match keys.first_chunk::<WINDOW>() {
            Some(keys) => keys,
            None => {
                cold_path();
                padded = [0; WINDOW];
                padded[..keys.len()].copy_from_slice(keys);
                &padded
            }
        };
        Self([
            i64x8::from_slice(simd, &keys[..8]),
            i64x8::from_slice(simd, &keys[8..16]),
            i64x8::from_slice(simd, &keys[16..]),
        ])
    }

    /// A bit for each key that is among `others`.
    #[inline(always)]
    pub(super) fn among(self, simd: S, others: &[i64]) -> u32 {
        let mut found = [fearless_simd::mask64x8::splat(simd, false); 3];
        for &other in others {
            for (found, keys) in found.iter_mut().zip(self.0) {
                *found |= keys.simd_eq(other);
            }
        }
        (found[0].to_bitmask() | found[1].to_bitmask() << 8 | found[2].to_bitmask() << 16) as u32
    }

    /// Like [`Self::among`], for the first `count` of `others`. It takes them in whole groups, and
    /// repeats the last to fill one up, which leaves its loop fewer ends to mispredict.
    #[inline(always)]
    pub(super) fn among_few(self, simd: S, others: &[i64], count: usize) -> u32 {
        const GROUP: usize = 4;
        // An empty row compares the key that follows it and drops the result, which saves a branch.
        let last = count.saturating_sub(1);
        let Some(others) = others.get(..=last) else {
            return 0;
        };
        // Counting matches compiles to fewer instructions than joining masks does.
        let mut found = [i64x8::splat(simd, 0); 3];
        let mut start = 0;
        while start <= last {
            for step in 0..GROUP {
                let other = others[last.min(start + step)];
                for (found, keys) in found.iter_mut().zip(self.0) {
                    *found -= keys.simd_eq(other).to_vector();
                }
            }
            start += GROUP;
        }
        let mut bits = 0;
        for (part, counts) in found.into_iter().enumerate() {
            bits |= counts.simd_gt(0).to_bitmask() << (8 * part);
        }
        select_unpredictable(count == 0, 0, bits as u32)
    }

    /// For each key, the first position at which `others` have it.
    #[inline(always)]
    pub(super) fn firsts(self, simd: S, others: &[i64]) -> [[i64; 8]; 3] {
        let mut firsts = [i64x8::splat(simd, 0); 3];
        let mut position = i64x8::splat(simd, others.len() as i64);
        for &other in others.iter().rev() {
            position -= 1;
            for (firsts, keys) in firsts.iter_mut().zip(self.0) {
                *firsts = keys.simd_eq(other).select(position, *firsts);
            }
        }
        [
            firsts[0].to_array(),
            firsts[1].to_array(),
            firsts[2].to_array(),
        ]
    }

    /// For each key, how many of `others` are less.
    #[inline(always)]
    pub(super) fn ranks(self, simd: S, others: &[i64]) -> [[i64; 8]; 3] {
        let mut ranks = [i64x8::splat(simd, 0); 3];
        for &other in others {
            for (ranks, keys) in ranks.iter_mut().zip(self.0) {
                // A true lane is -1.
                *ranks -= keys.simd_gt(other).to_vector();
            }
        }
        [
            ranks[0].to_array(),
            ranks[1].to_array(),
            ranks[2].to_array(),
        ]
    }
}
