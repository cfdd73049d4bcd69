//! The inner loop of every vector score, written once for all CPUs.
//!
//! The order of additions is part of the result. Element `i` goes to running sum `i mod 16`, in
//! double precision, and the 16 sums are then added by halves. A product is rounded before it is
//! added, since not every CPU can fuse the two, unless it is exact anyway. So a score has the same bits everywhere.

use fearless_simd::prelude::*;
use fearless_simd::{Level, dispatch, f32x16, f64x8};
use half::f16;

use super::reader::{Vector, Vectors};

const LANES: usize = 16;
/// A column of up to this size is taken to be in the CPU's cache.
const CACHED_BYTES: usize = 1 << 20;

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

/// How a pair of elements adds to `N` sums.
pub(super) trait Terms<const N: usize> {
    fn add<S: Simd>(sums: [f64x8<S>; N], a: f64x8<S>, b: f64x8<S>) -> [f64x8<S>; N];
}

macro_rules! terms {
    ($($name:ident<$count:literal>($sums:ident, $a:ident, $b:ident) = $added:expr;)*) => {$(
        pub(super) struct $name;

        impl Terms<$count> for $name {
            #[inline(always)]
            fn add<S: Simd>($sums: [f64x8<S>; $count], $a: f64x8<S>, $b: f64x8<S>) -> [f64x8<S>; $count] {
                $added
            }
        }
    )*};
}

terms! {
    Products<1>(s, a, b) = [s[0] + a * b];
    ProductsAndSquares<2>(s, a, b) = [s[0] + a * b, s[1] + a * a];
    ProductsAndBothSquares<3>(s, a, b) = [s[0] + a * b, s[1] + a * a, s[2] + b * b];
    SquaredDifferences<1>(s, a, b) = [s[0] + (a - b) * (a - b)];
    AbsoluteDifferences<1>(s, a, b) = [s[0] + (a - b).abs()];
    // Only for values that fit Float32. Their products are exact, so fusing changes no bit.
    ExactProducts<1>(s, a, b) = [a.mul_add(b, s[0])];
    ExactProductsAndSquares<2>(s, a, b) = [a.mul_add(b, s[0]), a.mul_add(a, s[1])];
    ExactProductsAndBothSquares<3>(s, a, b) = [a.mul_add(b, s[0]), a.mul_add(a, s[1]), b.mul_add(b, s[2])];
}

/// Where each row's two vectors lie among the elements.
#[derive(Clone, Copy)]
pub(super) enum Rows<'a> {
    /// All elements of each side are one vector.
    Single,
    /// All elements of the second side are one vector.
    ColumnAndConstant(&'a Vectors<'a>),
    Columns(&'a Vectors<'a>, &'a Vectors<'a>),
}

impl Rows<'_> {
    /// `None` if either is NULL or holds one, or their lengths differ.
    #[inline(always)]
    fn get<'a, A, B>(self, row: usize, a: &'a [A], b: &'a [B]) -> Option<(&'a [A], &'a [B])> {
        let (a, b) = match self {
            Self::Single => (a, b),
            Self::ColumnAndConstant(column) => (&a[column.place(row)?], b),
            Self::Columns(left, right) => (&a[left.place(row)?], &b[right.place(row)?]),
        };
        (a.len() == b.len()).then_some((a, b))
    }
}

/// Scores each row that has two vectors, by applying `finish` to its sums. All of that is one loop,
/// so that it runs while the next row arrives from memory.
///
/// All of `b` is copied unless it is Float64 or has the type of `a`.
pub(super) fn scan<T: Terms<N>, const N: usize>(
    level: Level,
    [a, b]: [Vector; 2],
    rows: Rows,
    finish: impl Fn([f64; N]) -> f64,
    scores: &mut [f64],
) {
    macro_rules! each_row {
        ($a:expr, $b:expr) => {{
            let a = $a;
            let b = $b;
            dispatch!(level, simd => scan_rows::<_, T, N, _, _>(simd, a, b, rows, &finish, scores))
        }};
    }
    let scratch = &mut Vec::new();
    match (a, b) {
        (Vector::F16(a), Vector::F16(b)) => each_row!(a, b),
        (Vector::F32(a), Vector::F32(b)) => each_row!(a, b),
        (Vector::F16(a), b) => each_row!(a, b.widened(scratch)),
        (Vector::F32(a), b) => each_row!(a, b.widened(scratch)),
        (Vector::F64(a), b) => each_row!(a, b.widened(scratch)),
    }
}

#[inline(always)]
fn scan_rows<S: Simd, T: Terms<N>, const N: usize, A: Element, B: Element>(
    simd: S,
    a: &[A],
    b: &[B],
    rows: Rows,
    finish: &impl Fn([f64; N]) -> f64,
    scores: &mut [f64],
) {
    align_stack();
    let mut rest = [0..scores.len(), 0..0];
    // A core gets more out of memory by reading in two places at once. In the cache it gains nothing.
    if let Rows::ColumnAndConstant(column) = rows
        && size_of_val(a) > CACHED_BYTES
    {
        rest = [0..scores.len() / 2, scores.len() / 2..scores.len()];
        let [early, late] = &mut rest;
        while let Some((first, first_place)) = column.next_of_length(b.len(), early) {
            let Some((second, second_place)) = column.next_of_length(b.len(), late) else {
                early.start = first;
                break;
            };
            let pair = [&a[first_place], &a[second_place]];
            let [first_sums, second_sums] = accumulate::<_, T, N, _, _, 2>(simd, pair, b);
            scores[first] = finish(first_sums);
            scores[second] = finish(second_sums);
        }
    }
    for range in rest {
        for row in range {
            if let Some((a, b)) = rows.get(row, a, b) {
                let [sums] = accumulate::<_, T, N, _, _, 1>(simd, [a], b);
                scores[row] = finish(sums);
            }
        }
    }
}

/// Sums that find no register lie on the stack. The compiler aligns them only in a function with an
/// aligned variable, and one that straddles two pages halves the speed of the whole scan.
#[inline(always)]
fn align_stack() {
    #[repr(align(64))]
    struct CacheLine(#[expect(dead_code)] u8);
    std::hint::black_box(&mut CacheLine(0));
}

/// The sums of each of `ROWS` vectors with `b`. All have the same length.
#[inline(always)]
fn accumulate<S: Simd, T: Terms<N>, const N: usize, A: Element, B: Element, const ROWS: usize>(
    simd: S,
    rows: [&[A]; ROWS],
    b: &[B],
) -> [[f64; N]; ROWS] {
    #[inline(always)]
    fn padded<E: Element>(tail: &[E]) -> [E; LANES] {
        let mut chunk = [E::default(); LANES];
        chunk[..tail.len()].copy_from_slice(tail);
        chunk
    }
    let mut low = [[f64x8::splat(simd, 0.0); N]; ROWS];
    let mut high = low;
    let (b_chunks, b_tail) = b.as_chunks();
    let mut a_chunks: [&[[A; LANES]]; ROWS] = [&[]; ROWS];
    for row in 0..ROWS {
        a_chunks[row] = &rows[row].as_chunks().0[..b_chunks.len()];
    }
    for index in 0..b_chunks.len() {
        let b = B::load(simd, &b_chunks[index]);
        for row in 0..ROWS {
            let a = A::load(simd, &a_chunks[row][index]);
            low[row] = T::add(low[row], a.0, b.0);
            high[row] = T::add(high[row], a.1, b.1);
        }
    }
    if !b_tail.is_empty() {
        let b = B::load(simd, &padded(b_tail));
        for row in 0..ROWS {
            let a = A::load(simd, &padded(&rows[row][b_chunks.len() * LANES..]));
            low[row] = T::add(low[row], a.0, b.0);
            high[row] = T::add(high[row], a.1, b.1);
        }
    }
    let mut totals = [[0.0; N]; ROWS];
    for row in 0..ROWS {
        for (index, total) in totals[row].iter_mut().enumerate() {
            let (left, right) = (low[row][index] + high[row][index]).split();
            let (left, right) = (left + right).split();
            let pair = left + right;
            *total = pair[0] + pair[1];
        }
    }
    totals
}
