//! Compares one value with a fixed number of elements at a time. Each layout has a way of its own.

use arrow::array::OffsetSizeTrait;
use fearless_simd::prelude::*;
use fearless_simd::{i32x16, i64x8};

use crate::array::cold::cold_path;
use crate::array::flags::low_bits;
use crate::array::window::{FEW, WINDOW, Window};
use crate::column::prefetch::prefetch_words;
use crate::column::views::is_inline;
use crate::column::{RowReader, Tailed, word_at};

/// Some elements, and a value to look for among them. It knows nothing of NULL.
pub(super) trait Probe: Copy {
    /// How many elements it compares at a time.
    const STEP: usize;
    /// Whether every candidate equals the value.
    const IS_EXACT: bool = false;

    /// A bit for each element of the step at `start` that may equal the value. Bits for places past
    /// the last element are arbitrary.
    fn candidates<S: Simd>(self, simd: S, start: usize) -> u64;

    /// Whether a candidate does equal it.
    #[inline(always)]
    fn confirms(self, _index: usize) -> bool {
        true
    }

    /// Hints that a long search has come to `start`.
    #[inline(always)]
    fn look_ahead(self, _start: usize) {}
}

/// Evaluates `compare` on the first `COUNT` items, filled up with zeros past the last.
#[inline(always)]
fn with_step<T: Copy + Default, const COUNT: usize>(
    items: &[T],
    compare: impl FnOnce(&[T; COUNT]) -> u64,
) -> u64 {
    let mut padded;
    compare(match items.first_chunk() {
        Some(step) => step,
        None => {
            cold_path();
            padded = [T::default(); COUNT];
            padded[..items.len()].copy_from_slice(items);
            &padded
        }
    })
}

/// Takes every element for equal.
#[derive(Clone, Copy)]
pub(super) struct Everything;

impl Probe for Everything {
    const STEP: usize = 2 * WINDOW;
    const IS_EXACT: bool = true;

    #[inline(always)]
    fn candidates<S: Simd>(self, _: S, _: usize) -> u64 {
        low_bits(Self::STEP)
    }
}

#[derive(Clone, Copy)]
pub(super) struct InWords<'a>(pub(crate) &'a [i64], pub(crate) i64);

impl Probe for InWords<'_> {
    const STEP: usize = WINDOW;
    const IS_EXACT: bool = true;

    #[inline(always)]
    fn candidates<S: Simd>(self, simd: S, start: usize) -> u64 {
        let Self(words, sought) = self;
        let window = Window::new(simd, &words[start..]);
        window.among(simd, &[sought]).into()
    }

    #[inline(always)]
    fn look_ahead(self, start: usize) {
        prefetch_words(self.0, start, WINDOW);
    }
}

/// Looks for zero or NaN, which have several forms. All are the bits of Float64s.
#[derive(Clone, Copy)]
pub(super) struct InFloats<'a>(pub(crate) &'a [i64], pub(crate) i64);

impl Probe for InFloats<'_> {
    const STEP: usize = WINDOW;
    const IS_EXACT: bool = true;

    #[inline(always)]
    fn candidates<S: Simd>(self, simd: S, start: usize) -> u64 {
        let Self(words, sought) = self;
        // Without their signs, the zeros are 0 and the NaNs lie above infinity.
        let (least, greatest) = match sought & i64::MAX {
            0 => (0, 0),
            _ => (f64::INFINITY.to_bits() as i64 + 1, i64::MAX),
        };
        with_step::<_, WINDOW>(
            &words[start..],
            #[inline(always)]
            |step| {
                let mut bits = 0;
                for (index, eight) in step.as_chunks::<8>().0.iter().enumerate() {
                    let sizes = i64x8::from_slice(simd, eight) & i64::MAX;
                    bits |= (sizes.simd_ge(least) & sizes.simd_le(greatest)).to_bitmask()
                        << (8 * index);
                }
                bits
            },
        )
    }
}

/// Text or binary to look for.
#[derive(Clone, Copy)]
pub(super) struct Needle<'a> {
    value: Tailed<'a>,
    /// The first and the last eight bytes, which settle most comparisons without a call.
    ends: [u64; 2],
    /// The part of those that lies within a short value.
    compared: u64,
}

impl<'a> Needle<'a> {
    #[inline(always)]
    pub(super) fn new(value: Tailed<'a>) -> Self {
        Self {
            value,
            ends: ends_of(value.bytes, 0, value.length),
            compared: low_bits(8 * value.length.min(8)),
        }
    }

    /// Zero if a value of the needle's length at `start` has the needle's ends.
    #[inline(always)]
    fn difference_in_ends(self, bytes: &[u8], start: usize) -> u64 {
        let [first, last] = ends_of(bytes, start, self.value.length);
        ((first ^ self.ends[0]) | (last ^ self.ends[1])) & self.compared
    }

    /// A value of the needle's length lies at `start`.
    #[inline(always)]
    fn is_at(self, bytes: &[u8], start: usize) -> bool {
        let length = self.value.length;
        let is_alike = self.difference_in_ends(bytes, start) == 0;
        if length > 16 && is_alike {
            return bytes[start..][..length] == *self.value.value();
        }
        is_alike
    }
}

#[inline(always)]
fn ends_of(bytes: &[u8], start: usize, length: usize) -> [u64; 2] {
    let span = length.max(8);
    // One check of bounds serves both words. It fails only near the end of the buffer.
    if let Some(value) = bytes.get(start..start + span)
        && let (Some(&first), Some(&last)) = (value.first_chunk(), value.last_chunk())
    {
        return [first, last].map(u64::from_le_bytes);
    }
    cold_path();
    [word_at(bytes, start), word_at(bytes, start + span - 8)]
}

pub(super) trait Offset: OffsetSizeTrait {
    /// A bit for each of 32 values that has this length.
    fn of_length<S: Simd>(simd: S, offsets: &[Self; 33], length: Self) -> u64;
}

impl Offset for i32 {
    #[inline(always)]
    fn of_length<S: Simd>(simd: S, offsets: &[Self; 33], length: Self) -> u64 {
        let mut bits = 0;
        for first in [0, 16] {
            let starts = i32x16::from_slice(simd, &offsets[first..][..16]);
            let ends = i32x16::from_slice(simd, &offsets[first + 1..][..16]);
            bits |= (ends - starts).simd_eq(length).to_bitmask() << first;
        }
        bits
    }
}

impl Offset for i64 {
    #[inline(always)]
    fn of_length<S: Simd>(simd: S, offsets: &[Self; 33], length: Self) -> u64 {
        let mut bits = 0;
        for first in [0, 8, 16, 24] {
            let starts = i64x8::from_slice(simd, &offsets[first..][..8]);
            let ends = i64x8::from_slice(simd, &offsets[first + 1..][..8]);
            bits |= (ends - starts).simd_eq(length).to_bitmask() << first;
        }
        bits
    }
}

/// The candidates are the values of the needle's length.
#[derive(Clone, Copy)]
pub(super) struct InOffsets<'a, O>(
    pub(super) &'a [O],
    pub(super) &'a [u8],
    pub(super) Needle<'a>,
);

impl<O: Offset> Probe for InOffsets<'_, O> {
    const STEP: usize = 32;

    #[inline(always)]
    fn candidates<S: Simd>(self, simd: S, start: usize) -> u64 {
        let Self(offsets, _, needle) = self;
        let Some(length) = O::from_usize(needle.value.length) else {
            return 0;
        };
        with_step(
            &offsets[start..],
            #[inline(always)]
            |step| O::of_length(simd, step, length),
        )
    }

    #[inline(always)]
    fn confirms(self, index: usize) -> bool {
        let Self(offsets, bytes, needle) = self;
        needle.is_at(bytes, offsets[index].as_usize())
    }
}

/// The candidates are the views that have the needle's length and first four bytes.
#[derive(Clone, Copy)]
pub(super) struct InViews<'a> {
    pub(super) values: RowReader<'a>,
    /// Two for each view.
    pub(super) halves: &'a [i64],
    pub(super) needle: Tailed<'a>,
    /// The needle's view.
    pub(super) wanted: u128,
}

impl Probe for InViews<'_> {
    const STEP: usize = 16;

    #[inline(always)]
    fn candidates<S: Simd>(self, simd: S, start: usize) -> u64 {
        with_step::<_, 32>(
            &self.halves[2 * start..],
            #[inline(always)]
            |step| {
                let mut bits = 0;
                for (index, eight) in step.as_chunks::<16>().0.iter().enumerate() {
                    let early = i64x8::from_slice(simd, &eight[..8]);
                    let firsts = early.unzip_low(i64x8::from_slice(simd, &eight[8..]));
                    bits |= firsts.simd_eq(self.wanted as i64).to_bitmask() << (8 * index);
                }
                bits
            },
        )
    }

    #[inline(always)]
    fn confirms(self, index: usize) -> bool {
        if is_inline(self.wanted) {
            return self.halves[2 * index + 1] == (self.wanted >> 64) as i64;
        }
        Needle::new(self.needle).is_at(self.values.get(index).bytes, 0)
    }

    #[inline(always)]
    fn look_ahead(self, start: usize) {
        prefetch_words(self.halves, 2 * start, 2 * Self::STEP);
    }
}

/// The candidates have the needle's ends too, which leaves few to branch on. It is for very short rows.
#[derive(Clone, Copy)]
pub(super) struct InEnds<'a, O>(pub(crate) InOffsets<'a, O>);

impl<O: Offset> Probe for InEnds<'_, O> {
    const STEP: usize = FEW;

    #[inline(always)]
    fn candidates<S: Simd>(self, _: S, start: usize) -> u64 {
        let InOffsets(offsets, bytes, needle) = self.0;
        with_step::<_, { FEW + 1 }>(
            &offsets[start..],
            #[inline(always)]
            |step| {
                let mut bits = 0;
                for bit in 0..Self::STEP {
                    let start = step[bit].as_usize();
                    let length = step[bit + 1].as_usize().wrapping_sub(start);
                    let ends = needle.difference_in_ends(bytes, start);
                    bits |= u64::from(ends | (length ^ needle.value.length) as u64 == 0) << bit;
                }
                bits
            },
        )
    }

    #[inline(always)]
    fn confirms(self, index: usize) -> bool {
        self.0.confirms(index)
    }
}

/// For binary of a fixed width.
#[derive(Clone, Copy)]
pub(super) struct InFixed<'a>(pub(crate) RowReader<'a>, pub(crate) Needle<'a>);

impl Probe for InFixed<'_> {
    const STEP: usize = Everything::STEP;

    #[inline(always)]
    fn candidates<S: Simd>(self, simd: S, start: usize) -> u64 {
        Everything.candidates(simd, start)
    }

    #[inline(always)]
    fn confirms(self, index: usize) -> bool {
        let Self(values, needle) = self;
        let value = values.get(index);
        value.length == needle.value.length && needle.is_at(value.bytes, 0)
    }
}
