//! The screen's work for vectors of bits. In place of a product it counts the bits that differ.

use fearless_simd::{Level, dispatch};

use super::multiply::{Line, Sums};
use super::pack::{NEVER_RULED_OUT, Packed, with_null_score};
use super::{Goal, LONGEST, Measure};
use crate::column::Strings;
use crate::vector::bits::check_digits;

pub(super) struct BitPacker {
    goal: Goal,
    /// The usual length, in bytes or in digits.
    length: usize,
    pub(super) bits: usize,
}

impl BitPacker {
    pub(super) fn new(goal: Goal, vectors: &Strings, rows: &[u32]) -> Option<Self> {
        let mut lengths = Vec::from_iter(
            rows.iter()
                .filter_map(|&row| Some(vectors.try_get(row as usize)?.len())),
        );
        lengths.sort_unstable();
        let length = *lengths.get(lengths.len() / 2)?;
        let bits = if vectors.is_text() {
            length
        } else {
            8 * length
        };
        (1..=LONGEST)
            .contains(&bits)
            .then_some(Self { goal, length, bits })
    }

    pub(super) fn pack(&self, vectors: &Strings, row: u32, words: &mut [i32]) -> Packed {
        let Some(bytes) = vectors.try_get(row as usize) else {
            return with_null_score(self.goal);
        };
        // These are errors, which the exact score must get to report.
        if bytes.len() != self.length || (vectors.is_text() && check_digits(bytes).is_err()) {
            return NEVER_RULED_OUT;
        }
        if vectors.is_text() {
            for (word, digits) in words.iter_mut().zip(bytes.chunks(32)) {
                *word = digits
                    .iter()
                    .fold(0, |word, digit| word << 1 | i32::from(digit & 1));
            }
        } else {
            let (whole, rest) = bytes.as_chunks();
            for (word, &bytes) in words.iter_mut().zip(whole) {
                *word = i32::from_le_bytes(bytes);
            }
            if let Some(word) = words.get_mut(whole.len()) {
                *word = rest
                    .iter()
                    .fold(0, |word, &byte| word << 8 | i32::from(byte));
            }
        }
        let all = if self.goal.measure == Measure::BitShare {
            self.bits
        } else {
            1
        };
        Packed {
            weight: (all as f32).sqrt().recip(),
            bar: 0.0,
        }
    }
}

/// `sums` are zeros, and become the counts times `sign`.
pub(super) fn count(level: Level, strips: [&[Line]; 2], tile: &[i32], sign: i32, sums: &mut Sums) {
    #[cfg(target_arch = "x86_64")]
    if let (None, Some(avx2)) = (level.as_avx512(), level.as_avx2()) {
        return count_avx2(avx2, strips, tile, sign, sums);
    }
    dispatch!(level, _simd => count_anywhere(strips, tile, sign, sums))
}

/// Written so that a compiler finds the CPU's instruction for a vector of counts.
#[inline(always)]
fn count_anywhere(strips: [&[Line]; 2], tile: &[i32], sign: i32, sums: &mut Sums) {
    for (sums, vector) in sums.iter_mut().zip(tile.chunks_exact(strips[0].len())) {
        for (sums, strip) in sums.iter_mut().zip(strips) {
            let mut counts = Line::default();
            for (line, &word) in strip.iter().zip(vector) {
                for (count, &other) in counts.iter_mut().zip(line) {
                    *count += (word ^ other).count_ones() as i32;
                }
            }
            *sums = counts.map(|count| sign * count);
        }
    }
}

// AVX2 has no such instruction. It looks each half byte up in a table, and a byte holds the counts of 31 words.
fearless_simd::kernel!(
    fn count_avx2(simd: Avx2, strips: [&[Line]; 2], tile: &[i32], sign: i32, sums: &mut Sums) {
        use core::arch::x86_64::*;
        use fearless_simd::i32x8;
        use fearless_simd::prelude::*;
        const WORDS: usize = 31;
        let table = _mm256_broadcastsi128_si256(_mm_setr_epi8(
            0, 1, 1, 2, 1, 2, 2, 3, 1, 2, 2, 3, 2, 3, 3, 4,
        ));
        let low_half = _mm256_set1_epi8(0x0f);
        let words = strips[0].len();
        for (sums, vector) in sums.iter_mut().zip(tile.chunks_exact(words)) {
            let mut totals = [_mm256_setzero_si256(); 4];
            for start in (0..words).step_by(WORDS) {
                let mut bytes = [_mm256_setzero_si256(); 4];
                let lines = strips[0][start..].iter().zip(&strips[1][start..]);
                for ((early, late), &word) in lines.zip(&vector[start..]).take(WORDS) {
                    let word = _mm256_set1_epi32(word);
                    for (bytes, others) in
                        bytes
                            .iter_mut()
                            .zip([&early[..8], &early[8..], &late[..8], &late[8..]])
                    {
                        let differing =
                            _mm256_xor_si256(word, i32x8::from_slice(simd, others).into());
                        let low = _mm256_and_si256(differing, low_half);
                        let high = _mm256_and_si256(_mm256_srli_epi16::<4>(differing), low_half);
                        let counts = _mm256_add_epi8(
                            _mm256_shuffle_epi8(table, low),
                            _mm256_shuffle_epi8(table, high),
                        );
                        *bytes = _mm256_add_epi8(*bytes, counts);
                    }
                }
                for (total, bytes) in totals.iter_mut().zip(bytes) {
                    let pairs = _mm256_maddubs_epi16(bytes, _mm256_set1_epi8(1));
                    *total = _mm256_add_epi32(
                        *total,
                        _mm256_madd_epi16(pairs, _mm256_set1_epi16(sign as i16)),
                    );
                }
            }
            for (places, total) in sums.as_flattened_mut().chunks_exact_mut(8).zip(totals) {
                let total: i32x8<_> = total.simd_into(simd);
                total.store_slice(places);
            }
        }
    }
);
