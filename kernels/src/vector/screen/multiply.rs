//! The integer product of one panel and one tile, and its comparison with their bars.
//!
//! The sums stay in registers: each step multiplies one word of every vector of the panel by that
//! word of each vector of the tile. Integer sums are exact, so all CPUs agree.

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, f32x16, i32x16};

/// How many vectors of each side meet at a time.
pub const PANEL: usize = 32;
pub const TILE: usize = 12;

/// A panel is two strips, one after the other. Each has one word of this many vectors in a line.
pub(super) const STRIP: usize = 16;

pub(super) type Line = [i32; STRIP];
pub(super) type Sums = [[Line; 2]; TILE];

pub(super) struct Side<'a, const N: usize> {
    pub(super) words: &'a [i32],
    pub(super) weights: &'a [f32; N],
    pub(super) bars: &'a [f32; N],
    pub(super) lifts: &'a [f32; N],
}

impl Side<'_, PANEL> {
    pub(super) fn strips(&self) -> [&[Line]; 2] {
        let lines = self.words.as_chunks().0;
        lines.split_at(lines.len() / 2).into()
    }
}

/// For each vector of the tile, a bit for each of the panel that its sum does not rule out.
pub(super) fn test(
    level: Level,
    panel: &Side<PANEL>,
    tile: &Side<TILE>,
    margin: f32,
    sums: &Sums,
) -> [u32; TILE] {
    dispatch!(level, simd => compare(simd, sums, panel, tile, margin))
}

/// A pair stays unless it is below its bar. So it stays if the bar is infinity minus infinity.
#[inline(always)]
fn compare<S: Simd>(
    simd: S,
    sums: &Sums,
    panel: &Side<PANEL>,
    tile: &Side<TILE>,
    margin: f32,
) -> [u32; TILE] {
    let mut ruled_out = [0; TILE];
    for (strip, lanes) in [0..STRIP, STRIP..PANEL].into_iter().enumerate() {
        let weights = f32x16::from_slice(simd, &panel.weights[lanes.clone()]);
        let bars = f32x16::from_slice(simd, &panel.bars[lanes.clone()])
            + f32x16::from_slice(simd, &panel.lifts[lanes.clone()]);
        for row in 0..TILE {
            let products: f32x16<S> = i32x16::from_slice(simd, &sums[row][strip]).to_float();
            let most = (products + margin) * (weights * tile.weights[row]);
            let is_below = most.simd_lt(bars + (tile.bars[row] + tile.lifts[row]));
            ruled_out[row] |= (is_below.to_bitmask() as u32) << lanes.start;
        }
    }
    ruled_out.map(|mask| !mask)
}

/// `sums` are zeros, and become the products.
pub(super) fn multiply(level: Level, strips: [&[Line]; 2], tile: &[i32], sums: &mut Sums) {
    #[cfg(target_arch = "x86_64")]
    if let Some(avx512) = level.as_avx512() {
        return multiply_avx512(avx512, strips, tile, sums);
    } else if let Some(avx2) = level.as_avx2() {
        return multiply_avx2(avx2, strips, tile, sums);
    }
    dispatch!(level, _simd => multiply_anywhere(strips, tile, sums))
}

/// Written so that a compiler finds the CPU's widening multiplication.
#[inline(always)]
fn multiply_anywhere(strips: [&[Line]; 2], tile: &[i32], sums: &mut Sums) {
    for (sums, vector) in sums.iter_mut().zip(tile.chunks_exact(strips[0].len())) {
        for (sums, strip) in sums.iter_mut().zip(strips) {
            for (line, &word) in strip.iter().zip(vector) {
                for (sum, &other) in sums.iter_mut().zip(line) {
                    let low = i32::from(word as i16) * i32::from(other as i16);
                    *sum += low + (word >> 16) * (other >> 16);
                }
            }
        }
    }
}

/// The words of `N` vectors, from the `first` on.
#[cfg(target_arch = "x86_64")]
#[inline(always)]
fn vectors<const N: usize>(tile: &[i32], first: usize, words: usize) -> [&[i32]; N] {
    let mut vectors = [&tile[..words]; N];
    for (row, vector) in vectors.iter_mut().enumerate() {
        *vector = &tile[(first + row) * words..][..words];
    }
    vectors
}

// 24 of the 32 registers hold sums. They never saturate; but the compiler splits the wrapping form
// of this instruction in two, which takes half as long again.
fearless_simd::kernel!(
    fn multiply_avx512(simd: Avx512, strips: [&[Line]; 2], tile: &[i32], sums: &mut Sums) {
        use core::arch::x86_64::{_mm512_dpwssds_epi32, _mm512_set1_epi32, _mm512_setzero_si512};
        let words = strips[0].len();
        let late_strip = &strips[1][..words];
        let vectors = vectors::<TILE>(tile, 0, words);
        let mut totals = [[_mm512_setzero_si512(); 2]; TILE];
        for index in 0..words {
            let early = i32x16::from_slice(simd, &strips[0][index]).into();
            let late = i32x16::from_slice(simd, &late_strip[index]).into();
            for row in 0..TILE {
                let word = _mm512_set1_epi32(vectors[row][index]);
                totals[row][0] = _mm512_dpwssds_epi32(totals[row][0], early, word);
                totals[row][1] = _mm512_dpwssds_epi32(totals[row][1], late, word);
            }
        }
        for row in 0..TILE {
            for strip in 0..2 {
                let total: i32x16<_> = totals[row][strip].simd_into(simd);
                total.store_slice(&mut sums[row][strip]);
            }
        }
    }
);

// With 16 registers, a quarter of the sums at a time.
fearless_simd::kernel!(
    fn multiply_avx2(simd: Avx2, strips: [&[Line]; 2], tile: &[i32], sums: &mut Sums) {
        use core::arch::x86_64::{
            _mm256_add_epi32, _mm256_madd_epi16, _mm256_set1_epi32, _mm256_setzero_si256,
        };
        use fearless_simd::i32x8;
        const ROWS: usize = TILE / 2;
        for (strip, lines) in strips.into_iter().enumerate() {
            for first in [0, ROWS] {
                let vectors = vectors::<ROWS>(tile, first, lines.len());
                let mut totals = [[_mm256_setzero_si256(); 2]; ROWS];
                for (index, line) in lines.iter().enumerate() {
                    let early = i32x8::from_slice(simd, &line[..8]).into();
                    let late = i32x8::from_slice(simd, &line[8..]).into();
                    for row in 0..ROWS {
                        let word = _mm256_set1_epi32(vectors[row][index]);
                        totals[row] = [
                            _mm256_add_epi32(totals[row][0], _mm256_madd_epi16(early, word)),
                            _mm256_add_epi32(totals[row][1], _mm256_madd_epi16(late, word)),
                        ];
                    }
                }
                for row in 0..ROWS {
                    for half in 0..2 {
                        let total: i32x8<_> = totals[row][half].simd_into(simd);
                        total.store_slice(&mut sums[first + row][strip][8 * half..][..8]);
                    }
                }
            }
        }
    }
);
