//! Keeps vectors in four or eight bits an element, from which their scores with a question are
//! bounded. The bounds always hold, so scoring the rows that they leave gives exact results.
//!
//! # The bound
//!
//! A vector is kept as its norm and its direction `y`, rotated so that its elements are of
//! one size. Its block has a unit vector `u`, the mean direction. With `a = y·u`, the rest is
//! `r = y - a u`. Each element of `r` is rounded to one of 256 even levels, or by the upper four bits
//! alone to one of 16. That gives `r = c + e`, and the row keeps `a` and a number `E >= |e|` for each
//! of the two, measured when it was made.
//!
//! The question's direction is split alike, as `b u + p`, and `p = w + f` with `w` a multiple of small
//! integers. As `r` and `p` are at right angles to `u`, the cosine is
//!
//! ```text
//! a b + p·r  =  a b + w·c + w·e + f·r
//! ```
//!
//! `w·c` is a sum of integers, times two scales. By Cauchy-Schwarz the last two terms are together at
//! most `|w| E + |f| |r|`, where `|r|² = 1 - a²`.
//!
//! # Rounding
//!
//! The sum of integers is exact: for up to `LONGEST` elements it stays under 2^31. A direction is
//! rounded to Float32 once, and then in each of at most 36 steps of the rotation. Each step is a
//! rotation itself, but for one rounding of each element, and so moves the direction by at most 2^-24.
//! Rounding `u`, `a`, `r` and the norm adds under 8 times that. So the row and the question are together
//! off by under 100 · 2^-24 < 10^-5, and the exact score by under `LONGEST` · 2^-52. `SLACK` is added to
//! the bound and to `|r|²`, and covers both. Sums of squares in Float32 are off by under a thousandth,
//! which `WIDER` covers. All else is in double precision.
//!
//! A dot product is the cosine times both norms. A squared distance is their squares less twice that
//! product, and `SLACK` of those squares covers the rounding of the norm. Nothing overflows or vanishes,
//! since a row with an extreme norm, like one with a NaN or another length, is never ruled out.

mod encode;
mod probe;
mod rotate;
mod sums;
#[cfg(test)]
mod tests;

use std::ops::Range;

use arrow::buffer::Buffer;

use crate::Result;
pub use encode::{encode, encoded_bytes};
pub use probe::{Bounds, PIECE, Probe, Question, Rough};

const LONGEST: usize = 1 << 16;
const SLACK: f64 = 2e-5;
const WIDER: f64 = 1.001;
/// A norm outside these is extreme.
const NORMS: Range<f64> = 1e-30..1e30;
/// An error is kept as so many parts of the most that rounding to its levels can give.
const ERROR_PARTS: f64 = 250.0;

const HEADER_BYTES: usize = 12;
const FACT_BYTES: usize = 12;
/// A kernel may read so far past a row.
const PADDING: usize = 32;

/// What a block keeps of a row besides its levels.
#[derive(Clone, Copy, Default)]
struct Facts {
    /// [`Self::NULL`] if the row's scores are NULL, and NaN if nothing is known of them.
    norm: f32,
    along: f32,
    /// The upper half of the bits of the distance between two of the 256 levels.
    step: u16,
    /// With 16 levels, and with 256.
    errors: [u8; 2],
}

impl Facts {
    const NULL: f32 = -1.0;

    fn to_bytes(self) -> [u8; FACT_BYTES] {
        let ([a, b, c, d], [e, f, g, h]) = (self.norm.to_le_bytes(), self.along.to_le_bytes());
        let ([i, j], [k, l]) = (self.step.to_le_bytes(), self.errors);
        [a, b, c, d, e, f, g, h, i, j, k, l]
    }

    #[inline(always)]
    fn from_bytes([a, b, c, d, e, f, g, h, i, j, k, l]: [u8; FACT_BYTES]) -> Self {
        Self {
            norm: f32::from_le_bytes([a, b, c, d]),
            along: f32::from_le_bytes([e, f, g, h]),
            step: u16::from_le_bytes([i, j]),
            errors: [k, l],
        }
    }

    #[inline(always)]
    fn step(self) -> f32 {
        f32::from_bits(u32::from(self.step) << 16)
    }
}

/// The sizes of a block. Its bytes are these three numbers, `u`, each row's facts, each row's upper
/// halves of its levels, the lower halves if it has two planes, and the padding.
#[derive(Debug, Clone, Copy)]
struct Shape {
    rows: usize,
    length: usize,
    planes: usize,
}

impl Shape {
    /// A byte has four bits of an element of the row's first half, and above them four of one of its second.
    fn row_bytes(self) -> usize {
        self.length.div_ceil(2)
    }

    fn facts_start(self) -> usize {
        HEADER_BYTES + size_of::<f32>() * self.length
    }

    fn plane_start(self, plane: usize) -> usize {
        self.facts_start() + self.rows * (FACT_BYTES + plane * self.row_bytes())
    }

    fn bytes(self) -> usize {
        self.plane_start(self.planes) + PADDING
    }
}

/// The codes of some thousand rows.
#[derive(Debug, Clone)]
pub struct Block {
    shape: Shape,
    bytes: Buffer,
}

impl Block {
    /// From what [`encode`] gave.
    pub fn new(bytes: Buffer) -> Result<Self> {
        let (numbers, _) = bytes.as_chunks();
        let shape = numbers.first_chunk().map(|header: &[_; 3]| {
            let [rows, length, planes] = header.map(|number| u32::from_le_bytes(number) as usize);
            Shape {
                rows,
                length,
                planes,
            }
        });
        let fits = |shape: &Shape| {
            shape.rows <= bytes.len()
                && shape.length <= LONGEST
                && matches!(shape.planes, 1 | 2)
                && shape.bytes() == bytes.len()
        };
        match shape.filter(fits) {
            Some(shape) => Ok(Self { shape, bytes }),
            None => refuse!("a block of an index does not have the size that it states"),
        }
    }

    pub fn rows(&self) -> usize {
        self.shape.rows
    }

    fn centre(&self) -> Vec<f32> {
        let (numbers, _) = self.bytes[HEADER_BYTES..self.shape.facts_start()].as_chunks();
        Vec::from_iter(numbers.iter().map(|&number| f32::from_le_bytes(number)))
    }

    fn facts(&self) -> &[[u8; FACT_BYTES]] {
        self.bytes[self.shape.facts_start()..self.shape.plane_start(0)]
            .as_chunks()
            .0
    }

    /// With all that follows it.
    fn plane(&self, plane: usize) -> &[u8] {
        &self.bytes[self.shape.plane_start(plane)..]
    }
}
