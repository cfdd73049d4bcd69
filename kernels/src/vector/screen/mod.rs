//! Rules out, with a matrix product in 16-bit integers, the pairs of vectors whose score cannot
//! reach a floor. It never rules out a pair that can, so scoring the others gives exact results.
//!
//! # The bound
//!
//! A vector `a` of `d` elements is kept as its norm `|a|` and as `qa`: its direction `x = a / |a|`
//! times `SCALE`, rounded to integers. Rounding moves an element by at most 1/2, and the arithmetic
//! before it by under 2^-22 of its value. So `qa / SCALE = x + ea`, with
//! `|ea| <= e = sqrt(d) / (2 SCALE) + 2^-22`. For two vectors, by Cauchy-Schwarz,
//!
//! ```text
//! |qa·qb / SCALE² - x·y| = |x·eb + ea·y + ea·eb| <= 2e + e²
//! ```
//!
//! The integer product is exact: it is at most `SCALE² (1 + e)²`, which is under 2^31 for `d` up to
//! `LONGEST`, and so is each partial sum. Hence `u = qa·qb / SCALE² + 2e + e²` is at least the
//! cosine `x·y`. Where the search is for unlike vectors, one side is negated, and `u` is at least
//! `-x·y`. A pair can reach the floor `f`, which is negated where low scores are wanted, only if:
//!
//! | Measure | Condition |
//! | --- | --- |
//! | cosine | `u >= f` |
//! | dot product | `|a| |b| u >= f` |
//! | distance, nearest | `2 |a| |b| u >= f |f| + |a|² + |b|²` |
//! | distance, farthest | `2 |a| |b| u >= f |f| - |a|² - |b|²` |
//!
//! Each is `weight(a) weight(b) u >= bar(a) + bar(b)`, with the floor added to one bar. What remains
//! is rounding. The norms and the exact score are off by at most `d 2^-52` of the terms above, and
//! the test takes under ten Float32 operations, each off by 2^-24 of a term. Together that is under
//! 10^-6, and every term is moved in the pair's favour by `SLACK` of its size. Nothing overflows
//! or vanishes, since a vector with an extreme norm, like one with a NaN or another length, is
//! never ruled out.
//!
//! With `2e + e²` and the slack taken off instead, the same terms give a floor that a pair surely reaches.
//!
//! Distances are measured from a centre among the vectors. That changes no distance, but for one
//! more rounding, and it keeps the norms and so the bound small.
//!
//! For vectors of bits, the count of those that differ takes the product's place. It is exact, so the
//! margin is the slack alone.

mod bits;
mod multiply;
mod pack;
#[cfg(test)]
mod tests;

use arrow::buffer::{MutableBuffer, ScalarBuffer};
use fearless_simd::Level;

use super::reader::Vectors;
use crate::Result;
use crate::column::{Lists, Operand, Strings};
use bits::BitPacker;
pub use multiply::{PANEL, TILE};
use multiply::{STRIP, Side, Sums};
use pack::{Packed, Packer};

/// The length of a direction in integers. An element fits 16 bits.
const SCALE: f64 = 32000.0;
const LONGEST: usize = 1 << 20;
const SLACK: f64 = 1e-5;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Measure {
    /// A zero vector has none, so its score is NULL.
    Cosine,
    /// A zero vector has some score that is no cosine.
    CosineOrOther,
    Dot,
    Distance,
    /// How many bits differ, and what share of them.
    Bits,
    BitShare,
}

impl Measure {
    /// Whether the measure times `sign` is high for vectors that are alike.
    #[inline]
    pub fn is_alike_at(self, sign: f64) -> bool {
        (sign > 0.0) != (self == Self::Distance || self.is_of_bits())
    }

    pub fn is_of_bits(self) -> bool {
        matches!(self, Self::Bits | Self::BitShare)
    }
}

/// A score that is `scale * measure + shift`.
#[derive(Debug, Clone, Copy)]
pub struct Geometry {
    pub measure: Measure,
    pub scale: f64,
    pub shift: f64,
}

impl Geometry {
    pub fn new(measure: Measure, scale: f64, shift: f64) -> Self {
        Self {
            measure,
            scale,
            shift,
        }
    }
}

/// What a search is after.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Goal {
    pub measure: Measure,
    /// 1 if high values of the measure are wanted, -1 if low ones are.
    pub sign: f64,
    /// Whether a NULL score reaches every floor. Otherwise it reaches only minus infinity.
    pub wants_nulls: bool,
}

impl Goal {
    /// What to add to the bar of one vector of each pair, so that the pair needs `sign * measure >= floor`.
    #[inline]
    pub fn lift(self, floor: f64) -> f32 {
        if floor == f64::NEG_INFINITY {
            return f32::NEG_INFINITY;
        }
        let term = match self.measure {
            Measure::Distance => floor * floor.abs(),
            _ => floor,
        };
        (lowered(term) as f32).max(f32::MIN)
    }

    /// The value of `sign * measure` that one end of an [`Estimate`] stands for.
    #[inline]
    pub fn unlifted(self, end: f32) -> f64 {
        match self.measure {
            Measure::Distance => f64::from(end).abs().sqrt().copysign(end.into()),
            _ => end.into(),
        }
    }
}

fn lowered(term: f64) -> f64 {
    term * (1.0 - SLACK.copysign(term))
}

/// Between which floors a pair's score lies, in the form that [`Goal::lift`] gives them.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Estimate {
    pub least: f32,
    pub most: f32,
}

impl Estimate {
    pub const UNKNOWN: Self = Self {
        least: f32::NEG_INFINITY,
        most: f32::INFINITY,
    };
}

/// A column of the vectors that a screen compares.
pub enum Compared {
    Numbers(Lists),
    Bits(Strings),
}

impl Compared {
    pub fn new(measure: Measure, column: &Operand) -> Result<Self> {
        match (measure.is_of_bits(), column.array.data_type().is_nested()) {
            (false, _) => Lists::new(column).map(Self::Numbers),
            (true, false) => Strings::new(column).map(Self::Bits),
            (true, true) => super::bits::from_integers(column).map(Self::Bits),
        }
    }
}

enum Packing {
    Numbers(Packer),
    Bits(BitPacker),
}

/// Up to [`PANEL`] vectors, with the same word of all side by side.
struct Panel {
    words: ScalarBuffer<i32>,
    weights: [f32; PANEL],
    bars: [f32; PANEL],
    rows: usize,
}

/// Vectors to be compared with a [`Screen`], [`TILE`] at a time.
#[derive(Default)]
pub struct Tiles {
    /// One vector after the other, filled up to whole tiles like `weights` and `bars`.
    words: Vec<i32>,
    weights: Vec<f32>,
    bars: Vec<f32>,
    rows: usize,
}

/// One side of a join, prepared once.
pub struct Screen {
    level: Level,
    goal: Goal,
    packing: Packing,
    /// Of each vector.
    words: usize,
    /// `2e + e²` and the slack, in units of the integer product.
    margin: f32,
    panels: Vec<Panel>,
}

impl Screen {
    /// An empty screen that suits these rows. `None` if their usual length is 0 or over `LONGEST`.
    pub fn new(level: Level, goal: Goal, vectors: &Compared, rows: &[u32]) -> Result<Option<Self>> {
        let packing = match vectors {
            Compared::Numbers(lists) => {
                Packer::new(goal, &Vectors::new(lists)?, rows).map(Packing::Numbers)
            }
            Compared::Bits(strings) => BitPacker::new(goal, strings, rows).map(Packing::Bits),
        };
        Ok(packing.map(|packing| {
            let (words, margin) = match &packing {
                Packing::Numbers(packer) => {
                    let error = (packer.length() as f64).sqrt() / (2.0 * SCALE) + 2f64.powi(-22);
                    (
                        packer.words(),
                        (2.0 * error + error * error + SLACK) * SCALE * SCALE,
                    )
                }
                Packing::Bits(packer) => (packer.bits.div_ceil(32), SLACK * packer.bits as f64),
            };
            Self {
                level,
                goal,
                packing,
                words,
                margin: margin as f32,
                panels: Vec::new(),
            }
        }))
    }

    /// The memory that each vector takes, here or in [`Tiles`].
    pub fn row_bytes(&self) -> usize {
        (self.words + 2) * size_of::<i32>()
    }

    /// Adds up to [`PANEL`] rows as the next panel.
    pub fn push(&mut self, vectors: &Compared, rows: &[u32], scratch: &mut Tiles) -> Result<()> {
        self.pack(vectors, rows, scratch)?;
        let count = self.words;
        // Arrow's buffers start on a cache line.
        let mut words = MutableBuffer::from_len_zeroed(count * PANEL * size_of::<i32>());
        let lines = words.typed_data_mut::<i32>().as_chunks_mut::<STRIP>().0;
        let mut weights = [0.0; PANEL];
        let mut bars = [0.0; PANEL];
        for lane in 0..rows.len() {
            let strip = &mut lines[lane / STRIP * count..][..count];
            for (line, &word) in strip.iter_mut().zip(&scratch.words[lane * count..]) {
                line[lane % STRIP] = match &self.packing {
                    Packing::Numbers(packer) => packer.oriented(word),
                    Packing::Bits(_) => word,
                };
            }
            weights[lane] = scratch.weights[lane];
            bars[lane] = scratch.bars[lane];
        }
        self.panels.push(Panel {
            words: words.into(),
            weights,
            bars,
            rows: rows.len(),
        });
        Ok(())
    }

    /// Replaces the content of `tiles`.
    pub fn pack(&self, vectors: &Compared, rows: &[u32], tiles: &mut Tiles) -> Result<()> {
        let padded = rows.len().next_multiple_of(TILE);
        let count = self.words;
        tiles.rows = rows.len();
        tiles.words.resize(padded * count, 0);
        tiles.weights.resize(padded, 0.0);
        tiles.bars.resize(padded, 0.0);
        let mut put = |pack: &mut dyn FnMut(u32, &mut [i32]) -> Packed| {
            for (place, (&row, words)) in rows
                .iter()
                .zip(tiles.words.chunks_exact_mut(count))
                .enumerate()
            {
                let Packed { weight, bar } = pack(row, words);
                (tiles.weights[place], tiles.bars[place]) = (weight, bar);
            }
        };
        match (&self.packing, vectors) {
            (Packing::Numbers(packer), Compared::Numbers(lists)) => {
                let (vectors, mut scratch) = (Vectors::new(lists)?, Default::default());
                put(&mut |row, words| packer.pack(self.level, &vectors, row, words, &mut scratch));
            }
            (Packing::Bits(packer), Compared::Bits(strings)) => {
                put(&mut |row, words| packer.pack(strings, row, words))
            }
            _ => return refuse!("cannot compare vectors of bits with vectors of numbers"),
        }
        Ok(())
    }

    /// Calls `keep` for each pair of one panel and one tile that may reach the floor, with its place
    /// in each. The lifts come from [`Goal::lift`], and one of each pair's two is 0.
    pub fn test(
        &self,
        (panel, panel_lifts): (usize, &[f32; PANEL]),
        tiles: &Tiles,
        (tile, tile_lifts): (usize, &[f32; TILE]),
        mut keep: impl FnMut(usize, usize, Estimate),
    ) {
        let panel = &self.panels[panel];
        let count = TILE * self.words;
        let columns = Side {
            words: &panel.words,
            weights: &panel.weights,
            bars: &panel.bars,
            lifts: panel_lifts,
        };
        let rows = Side {
            words: &tiles.words[tile * count..][..count],
            weights: &tiles.weights.as_chunks().0[tile],
            bars: &tiles.bars.as_chunks().0[tile],
            lifts: tile_lifts,
        };
        let mut sums = Sums::default();
        match self.packing {
            Packing::Numbers(_) => {
                multiply::multiply(self.level, columns.strips(), rows.words, &mut sums)
            }
            Packing::Bits(_) => bits::count(
                self.level,
                columns.strips(),
                rows.words,
                self.goal.sign as i32,
                &mut sums,
            ),
        }
        let masks = multiply::test(self.level, &columns, &rows, self.margin, &sums);
        for (row, mask) in masks.into_iter().enumerate().take(tiles.rows - tile * TILE) {
            let mut mask = mask & u32::MAX >> (PANEL - panel.rows);
            while mask != 0 {
                let lane = mask.trailing_zeros() as usize;
                let sum = sums[row][lane / STRIP][lane % STRIP] as f32;
                let weight = columns.weights[lane] * rows.weights[row];
                let bar = columns.bars[lane] + rows.bars[row];
                keep(lane, row, self.estimate(sum, weight, bar));
                mask &= mask - 1;
            }
        }
    }

    /// The least is the most with each term moved the other way. The bar has been lowered once.
    #[inline(always)]
    fn estimate(&self, sum: f32, weight: f32, bar: f32) -> Estimate {
        if !bar.is_finite() {
            return Estimate::UNKNOWN;
        }
        Estimate {
            least: (sum - self.margin) * weight - bar - 3.0 * SLACK as f32 * bar.abs(),
            most: (sum + self.margin) * weight - bar,
        }
    }
}
