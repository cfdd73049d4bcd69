//! Multiplies rows of four-bit numbers by a question's small integers. The sums are exact.

use fearless_simd::{Level, dispatch};

use super::PADDING;
use crate::column::prefetch::prefetch_at;

/// How many bytes ahead to ask for. After a filter, the CPU cannot guess the rows.
const AHEAD: usize = 5 << 10;

/// For some bytes of a row: the factors of their lower halves, and those of their upper. They are 0 past its end.
pub(super) type Weights = [[i8; PADDING]; 2];

/// The rows of one plane.
#[derive(Clone, Copy)]
pub(super) struct Plane<'a> {
    bytes: &'a [u8],
    row_bytes: usize,
    rows_ahead: usize,
}

impl<'a> Plane<'a> {
    /// `row_bytes` is at least 1.
    pub(super) fn new(bytes: &'a [u8], row_bytes: usize) -> Self {
        Self {
            bytes,
            row_bytes,
            rows_ahead: AHEAD.div_ceil(row_bytes),
        }
    }

    #[inline(always)]
    pub(super) fn prefetch(self, row: u32) {
        let start = row as usize * self.row_bytes;
        for offset in (0..self.row_bytes).step_by(64) {
            prefetch_at(self.bytes, start + offset);
        }
        // A row that starts within a cache line reaches into one more.
        prefetch_at(self.bytes, start + self.row_bytes - 1);
    }

    #[inline(always)]
    fn pieces(self, rows: &[u32], place: usize) -> &'a [[u8; PADDING]] {
        if let Some(&later) = rows.get(place + self.rows_ahead) {
            self.prefetch(later);
        }
        self.bytes[rows[place] as usize * self.row_bytes..]
            .as_chunks()
            .0
    }
}

/// One for each of the first rows.
pub(super) fn sums(
    level: Level,
    plane: Plane,
    weights: &[Weights],
    rows: &[u32],
    sums: &mut [i32],
) {
    // Memory is the limit, so AVX-512 would add nothing.
    #[cfg(target_arch = "x86_64")]
    if let Some(avx2) = level.as_avx2() {
        return sums_avx2(avx2, plane, weights, rows, sums);
    }
    dispatch!(level, _simd => for (place, sum) in sums.iter_mut().enumerate() {
        let mut lanes = [0; PADDING];
        for (bytes, [lower, upper]) in plane.pieces(rows, place).iter().zip(weights) {
            for lane in 0..PADDING {
                let products = i16::from(bytes[lane] & 0x0f) * i16::from(lower[lane]) + i16::from(bytes[lane] >> 4) * i16::from(upper[lane]);
                lanes[lane] += i32::from(products);
            }
        }
        *sum = lanes.iter().sum();
    })
}

// Four products of 15 and 127 fit 16 bits.
fearless_simd::kernel!(
    fn sums_avx2(simd: Avx2, plane: Plane, weights: &[Weights], rows: &[u32], sums: &mut [i32]) {
        use core::arch::x86_64::*;
        use fearless_simd::prelude::*;
        use fearless_simd::{i8x32, u8x32};
        let (low_half, ones) = (_mm256_set1_epi8(0x0f), _mm256_set1_epi16(1));
        for (place, sum) in sums.iter_mut().enumerate() {
            let mut total = _mm256_setzero_si256();
            for (bytes, [lower, upper]) in plane.pieces(rows, place).iter().zip(weights) {
                let bytes = u8x32::from_slice(simd, bytes).into();
                let lower = _mm256_maddubs_epi16(
                    _mm256_and_si256(bytes, low_half),
                    i8x32::from_slice(simd, lower).into(),
                );
                let shifted = _mm256_and_si256(_mm256_srli_epi16::<4>(bytes), low_half);
                let upper = _mm256_maddubs_epi16(shifted, i8x32::from_slice(simd, upper).into());
                total = _mm256_add_epi32(
                    total,
                    _mm256_madd_epi16(_mm256_add_epi16(lower, upper), ones),
                );
            }
            let four = _mm_add_epi32(
                _mm256_castsi256_si128(total),
                _mm256_extracti128_si256::<1>(total),
            );
            let two = _mm_add_epi32(four, _mm_shuffle_epi32::<0b1110>(four));
            *sum = _mm_cvtsi128_si32(_mm_add_epi32(two, _mm_shuffle_epi32::<1>(two)));
        }
    }
);
