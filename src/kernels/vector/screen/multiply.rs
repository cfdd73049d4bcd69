//! The integer product of one panel and one tile, and its comparison with their bars.
//!
//! The sums stay in registers: each step multiplies one word of every vector of the panel by that
//! word of each vector of the tile. Integer sums are exact, so all CPUs agree.

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, f32x16, i32x16};

/// How many vectors of each side meet at a time.
pub(crate) const PANEL: usize = 32;
pub(crate) const TILE: usize = 12;

type Line = [i32; PANEL];
type Sums = [Line; TILE];

pub(super) struct Side<'a, const N: usize> {
    pub(super) words: &'a [i32],
    pub(super) weights: &'a [f32; N],
    pub(super) bars: &'a [f32; N],
    pub(super) lifts: &'a [f32; N],
}

pub(super) fn test(
    level: Level,
    panel: &Side<PANEL>,
    tile: &Side<TILE>,
    margin: f32,
) -> [u32; TILE] {
    let mut sums = [[0; PANEL]; TILE];
    multiply(level, panel.words.as_chunks().0, tile.words, &mut sums);
    dispatch!(level, simd => compare(simd, &sums, panel, tile, margin))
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
    for start in [0, 16] {
        let lanes = start..start + 16;
        let weights = f32x16::from_slice(simd, &panel.weights[lanes.clone()]);
        let bars = f32x16::from_slice(simd, &panel.bars[lanes.clone()])
            + f32x16::from_slice(simd, &panel.lifts[lanes.clone()]);
        for row in 0..TILE {
            let products: f32x16<S> =
                i32x16::from_slice(simd, &sums[row][lanes.clone()]).to_float();
            let most = (products + margin) * (weights * tile.weights[row]);
            let is_below = most.simd_lt(bars + (tile.bars[row] + tile.lifts[row]));
            ruled_out[row] |= (is_below.to_bitmask() as u32) << start;
        }
    }
    ruled_out.map(|mask| !mask)
}

fn multiply(level: Level, panel: &[Line], tile: &[i32], sums: &mut Sums) {
    #[cfg(target_arch = "x86_64")]
    if let Some(avx512) = level.as_avx512() {
        return multiply_avx512(avx512, panel, tile, sums);
    } else if let Some(avx2) = level.as_avx2() {
        return multiply_avx2(avx2, panel, tile, sums);
    }
    dispatch!(level, _simd => multiply_anywhere(panel, tile, sums))
}

/// The words of `N` vectors, from the `first` on.
#[inline(always)]
fn vectors<const N: usize>(tile: &[i32], first: usize, words: usize) -> [&[i32]; N] {
    let mut vectors = [&tile[..words]; N];
    for (row, vector) in vectors.iter_mut().enumerate() {
        *vector = &tile[(first + row) * words..][..words];
    }
    vectors
}

/// Written so that a compiler finds the CPU's widening multiplication.
#[inline(always)]
fn multiply_anywhere(panel: &[Line], tile: &[i32], sums: &mut Sums) {
    for (sums, vector) in sums.iter_mut().zip(tile.chunks_exact(panel.len())) {
        for (line, &word) in panel.iter().zip(vector) {
            for (sum, &other) in sums.iter_mut().zip(line) {
                let low = i32::from(word as i16) * i32::from(other as i16);
                *sum += low + (word >> 16) * (other >> 16);
            }
        }
    }
}

// 24 of the 32 registers hold sums.
fearless_simd::kernel!(
    fn multiply_avx512(simd: Avx512, panel: &[Line], tile: &[i32], sums: &mut Sums) {
        use core::arch::x86_64::{_mm512_dpwssd_epi32, _mm512_set1_epi32, _mm512_setzero_si512};
        let vectors = vectors::<TILE>(tile, 0, panel.len());
        let mut totals = [[_mm512_setzero_si512(); 2]; TILE];
        for (index, line) in panel.iter().enumerate() {
            let early = i32x16::from_slice(simd, &line[..16]).into();
            let late = i32x16::from_slice(simd, &line[16..]).into();
            for row in 0..TILE {
                let word = _mm512_set1_epi32(vectors[row][index]);
                totals[row][0] = _mm512_dpwssd_epi32(totals[row][0], early, word);
                totals[row][1] = _mm512_dpwssd_epi32(totals[row][1], late, word);
            }
        }
        for row in 0..TILE {
            for half in 0..2 {
                let total: i32x16<_> = totals[row][half].simd_into(simd);
                total.store_slice(&mut sums[row][16 * half..][..16]);
            }
        }
    }
);

// With 16 registers, a quarter of the sums at a time.
fearless_simd::kernel!(
    fn multiply_avx2(simd: Avx2, panel: &[Line], tile: &[i32], sums: &mut Sums) {
        use core::arch::x86_64::{
            _mm256_add_epi32, _mm256_madd_epi16, _mm256_set1_epi32, _mm256_setzero_si256,
        };
        use fearless_simd::i32x8;
        const ROWS: usize = 4;
        for first in (0..TILE).step_by(ROWS) {
            let vectors = vectors::<ROWS>(tile, first, panel.len());
            for start in [0, 16] {
                let mut totals = [[_mm256_setzero_si256(); 2]; ROWS];
                for (index, line) in panel.iter().enumerate() {
                    let early = i32x8::from_slice(simd, &line[start..][..8]).into();
                    let late = i32x8::from_slice(simd, &line[start + 8..][..8]).into();
                    for row in 0..ROWS {
                        let word = _mm256_set1_epi32(vectors[row][index]);
                        let [first, second] = totals[row];
                        totals[row] = [
                            _mm256_add_epi32(first, _mm256_madd_epi16(early, word)),
                            _mm256_add_epi32(second, _mm256_madd_epi16(late, word)),
                        ];
                    }
                }
                for row in 0..ROWS {
                    for half in 0..2 {
                        let total: i32x8<_> = totals[row][half].simd_into(simd);
                        total.store_slice(&mut sums[first + row][start + 8 * half..][..8]);
                    }
                }
            }
        }
    }
);
