//! A fixed rotation that spreads each element over most others: twice, pseudo-random signs and then
//! Hadamard's transform, on the first and on the last power of two of the elements.
//!
//! Stored indexes depend on every bit of it.

use super::NORMS;

pub(super) struct Rotation {
    /// Each with the transform's scale.
    signs: [Vec<f32>; 2],
    scratch: Vec<f32>,
}

impl Rotation {
    /// `length` is at least 1.
    pub(super) fn new(length: usize) -> Self {
        let size = 1usize << length.ilog2();
        let scale = (size as f64).sqrt().recip() as f32;
        let sign = |number: usize| {
            let mixed = (number as u64 + 1).wrapping_mul(0x9e37_79b9_7f4a_7c15);
            let mixed = (mixed ^ mixed >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
            let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
            if mixed >> 63 == 0 { scale } else { -scale }
        };
        Self {
            signs: [0, size].map(|first| Vec::from_iter((first..first + size).map(sign))),
            scratch: vec![0.0; size],
        }
    }

    /// Gives the vector's norm. Unless that is extreme, `direction` becomes its rotated direction.
    #[inline(always)]
    pub(super) fn direction_of(&mut self, vector: &[f64], direction: &mut [f32]) -> f64 {
        let norm = dot(vector, vector).sqrt();
        if NORMS.contains(&norm) {
            let factor = norm.recip();
            for (element, value) in direction.iter_mut().zip(vector) {
                *element = (value * factor) as f32;
            }
            let (size, length) = (self.scratch.len(), direction.len());
            transform(&mut direction[..size], &self.signs[0], &mut self.scratch);
            transform(
                &mut direction[length - size..],
                &self.signs[1],
                &mut self.scratch,
            );
        }
        norm
    }
}

#[inline(always)]
fn transform(values: &mut [f32], signs: &[f32], scratch: &mut [f32]) {
    for ((signed, value), sign) in scratch.iter_mut().zip(&*values).zip(signs) {
        *signed = value * sign;
    }
    let steps = values.len().ilog2();
    let (mut from, mut to) = (scratch, values);
    for _ in 0..steps {
        let (early, late) = from.split_at(from.len() / 2);
        for ((pair, early), late) in to.as_chunks_mut().0.iter_mut().zip(early).zip(late) {
            *pair = [early + late, early - late];
        }
        std::mem::swap(&mut from, &mut to);
    }
    if steps.is_multiple_of(2) {
        to.copy_from_slice(from);
    }
}

/// In double precision, and in one order on every CPU.
#[inline(always)]
pub(super) fn dot<T: Copy + Into<f64>>(a: &[T], b: &[T]) -> f64 {
    let ((a_chunks, a_rest), (b_chunks, b_rest)) = (a.as_chunks::<16>(), b.as_chunks::<16>());
    let mut sums = [0.0; 16];
    for (a, b) in a_chunks.iter().zip(b_chunks) {
        for lane in 0..16 {
            sums[lane] += a[lane].into() * b[lane].into();
        }
    }
    let rest = a_rest
        .iter()
        .zip(b_rest)
        .map(|(&a, &b)| a.into() * b.into());
    sums.into_iter().chain(rest).sum()
}
