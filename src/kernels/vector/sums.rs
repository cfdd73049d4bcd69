//! The inner loop of every vector score, written once for all CPUs.
//!
//! The order of additions is part of the result. Element `i` goes to running sum `i mod 16`, in
//! double precision, and the 16 sums are then added by halves. A product is rounded before it is
//! added, since not every CPU can fuse the two. So a score has the same bits everywhere.

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, f32x16, f64x8};
use half::f16;

use super::reader::Vector;

const LANES: usize = 16;

trait Element: Copy + Default {
    fn load<S: Simd>(simd: S, chunk: &[Self; LANES]) -> (f64x8<S>, f64x8<S>);
}

impl Element for f64 {
    #[inline(always)]
    fn load<S: Simd>(simd: S, chunk: &[Self; LANES]) -> (f64x8<S>, f64x8<S>) {
        (
            f64x8::from_slice(simd, &chunk[..8]),
            f64x8::from_slice(simd, &chunk[8..]),
        )
    }
}

impl Element for f32 {
    #[inline(always)]
    fn load<S: Simd>(simd: S, chunk: &[Self; LANES]) -> (f64x8<S>, f64x8<S>) {
        f32x16::from_slice(simd, chunk).widen()
    }
}

impl Element for f16 {
    #[inline(always)]
    fn load<S: Simd>(simd: S, chunk: &[Self; LANES]) -> (f64x8<S>, f64x8<S>) {
        let bits: &[u16] = half::slice::HalfFloatSliceExt::reinterpret_cast(chunk.as_slice());
        #[cfg(target_arch = "x86_64")]
        if let Some(avx2) = simd.level().as_avx2() {
            return f32::load(simd, &convert_with_f16c(avx2, bits));
        }
        let mut floats = [0.0; LANES];
        for (float, &bits) in floats.iter_mut().zip(bits) {
            // Moving the bits into place and scaling by 2^112 corrects the exponent's bias.
            let moved = u32::from(bits & 0x7fff) << 13;
            let magnitude = if bits & 0x7c00 == 0x7c00 {
                moved | 0x7f80_0000
            } else {
                (f32::from_bits(moved) * f32::from_bits(0x7780_0000)).to_bits()
            };
            *float = f32::from_bits(magnitude | u32::from(bits & 0x8000) << 16);
        }
        f32::load(simd, &floats)
    }
}

fearless_simd::kernel!(
    #[inline(always)]
    fn convert_with_f16c(avx2: Avx2, bits: &[u16]) -> [f32; LANES] {
        use fearless_simd::{f32x8, u16x8};
        let convert = |bits: &[u16]| -> f32x8<_> {
            core::arch::x86_64::_mm256_cvtph_ps(u16x8::from_slice(avx2, bits).into())
                .simd_into(avx2)
        };
        convert(&bits[..8]).combine(convert(&bits[8..])).into()
    }
);

/// What each pair of elements adds to `N` sums.
pub(super) trait Terms<const N: usize> {
    fn of<S: Simd>(a: f64x8<S>, b: f64x8<S>) -> [f64x8<S>; N];
}

macro_rules! terms {
    ($($name:ident<$count:literal>($a:ident, $b:ident) = $terms:expr;)*) => {$(
        pub(super) struct $name;

        impl Terms<$count> for $name {
            #[inline(always)]
            fn of<S: Simd>($a: f64x8<S>, $b: f64x8<S>) -> [f64x8<S>; $count] {
                $terms
            }
        }
    )*};
}

terms! {
    Products<1>(a, b) = [a * b];
    ProductsAndSquares<2>(a, b) = [a * b, a * a];
    ProductsAndBothSquares<3>(a, b) = [a * b, a * a, b * b];
    SquaredDifferences<1>(a, b) = [(a - b) * (a - b)];
    AbsoluteDifferences<1>(a, b) = [(a - b).abs()];
}

/// The vectors are equally long. `scratch` is used for pairs of types without a loop of their own.
#[inline(always)]
pub(super) fn sums<T: Terms<N>, const N: usize>(
    level: Level,
    a: Vector,
    b: Vector,
    scratch: &mut Vec<f64>,
) -> [f64; N] {
    match (a, b) {
        (Vector::F32(a), Vector::F32(b)) => on_best_level::<T, N, _, _>(level, a, b),
        (Vector::F16(a), Vector::F16(b)) => on_best_level::<T, N, _, _>(level, a, b),
        (Vector::F16(a), b) => on_best_level::<T, N, _, _>(level, a, b.widened(scratch)),
        (Vector::F32(a), b) => on_best_level::<T, N, _, _>(level, a, b.widened(scratch)),
        (Vector::F64(a), b) => on_best_level::<T, N, _, _>(level, a, b.widened(scratch)),
    }
}

#[inline(always)]
fn on_best_level<T: Terms<N>, const N: usize, A: Element, B: Element>(
    level: Level,
    a: &[A],
    b: &[B],
) -> [f64; N] {
    dispatch!(level, simd => accumulate::<_, T, N, A, B>(simd, a, b))
}

#[inline(always)]
fn accumulate<S: Simd, T: Terms<N>, const N: usize, A: Element, B: Element>(
    simd: S,
    a: &[A],
    b: &[B],
) -> [f64; N] {
    #[inline(always)]
    fn add<S: Simd, const N: usize>(sums: &mut [f64x8<S>; N], terms: [f64x8<S>; N]) {
        for (sum, term) in sums.iter_mut().zip(terms) {
            *sum += term;
        }
    }
    #[inline(always)]
    fn padded<E: Element>(tail: &[E]) -> [E; LANES] {
        let mut chunk = [E::default(); LANES];
        chunk[..tail.len()].copy_from_slice(tail);
        chunk
    }
    let (mut low, mut high) = ([f64x8::splat(simd, 0.0); N], [f64x8::splat(simd, 0.0); N]);
    let ((a_chunks, a_tail), (b_chunks, b_tail)) = (a.as_chunks(), b.as_chunks());
    for (a, b) in a_chunks.iter().zip(b_chunks) {
        let (a, b) = (A::load(simd, a), B::load(simd, b));
        add(&mut low, T::of(a.0, b.0));
        add(&mut high, T::of(a.1, b.1));
    }
    if !a_tail.is_empty() {
        let (a, b) = (
            A::load(simd, &padded(a_tail)),
            B::load(simd, &padded(b_tail)),
        );
        add(&mut low, T::of(a.0, b.0));
        add(&mut high, T::of(a.1, b.1));
    }
    let mut totals = [0.0; N];
    for (index, total) in totals.iter_mut().enumerate() {
        let (left, right) = (low[index] + high[index]).split();
        let (left, right) = (left + right).split();
        let pair = left + right;
        *total = pair[0] + pair[1];
    }
    totals
}
