//! Bounds the scores of a block's rows with one question.

use fearless_simd::{Level, dispatch};

use super::rotate::{Rotation, dot};
use super::sums::{Plane, Weights, sums};
use super::{Block, ERROR_PARTS, FACT_BYTES, Facts, LONGEST, NORMS, PADDING, SLACK};
use crate::column::Lists;
use crate::column::prefetch::prefetch_at;
use crate::vector::reader::Vectors;
use crate::vector::screen::{Goal, Measure};

/// So many rows are scanned at a time. The next are fetched from memory while these are judged.
pub const PIECE: usize = u32::BITS as usize;

/// Between which values a row's measure, times the goal's sign, lies. A NULL that is not wanted lies at
/// minus infinity.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Bounds {
    pub least: f64,
    pub most: f64,
}

impl std::ops::Add for Bounds {
    type Output = Self;

    #[inline]
    fn add(self, other: Self) -> Self {
        Self {
            least: self.least + other.least,
            most: self.most + other.most,
        }
    }
}

impl Bounds {
    pub const ZERO: Self = Self {
        least: 0.0,
        most: 0.0,
    };
    pub const UNKNOWN: Self = Self {
        least: f64::NEG_INFINITY,
        most: f64::INFINITY,
    };
    pub const WORST: Self = Self {
        least: f64::NEG_INFINITY,
        most: f64::NEG_INFINITY,
    };
}

#[derive(Debug, Clone)]
pub struct Question {
    level: Level,
    goal: Goal,
    norm: f64,
    direction: Vec<f32>,
}

impl Question {
    /// `None` for a NULL, for an extreme norm, and for a measure of bits.
    pub fn new(level: Level, goal: Goal, lists: &Lists, row: usize) -> Option<Self> {
        let (vectors, [mut integers, mut wide]) = (Vectors::new(lists).ok()?, Default::default());
        let vector = vectors.get(row, &mut integers)?.widened(&mut wide);
        if goal.measure.is_of_bits() || !(1..=LONGEST).contains(&vector.len()) {
            return None;
        }
        let mut direction = vec![0.0; vector.len()];
        let norm = Rotation::new(vector.len()).direction_of(vector, &mut direction);
        NORMS.contains(&norm).then_some(Self {
            level,
            goal,
            norm,
            direction,
        })
    }

    /// `None` if the block's vectors have another length.
    pub fn probe<'a>(&'a self, block: &'a Block) -> Option<Probe<'a>> {
        let fits = block.shape.length == self.direction.len();
        fits.then(|| dispatch!(self.level, _simd => self.split_for(block)))
    }

    /// Splits the direction into `b u`, `w` and `f`.
    #[inline(always)]
    fn split_for<'a>(&'a self, block: &'a Block) -> Probe<'a> {
        let centre = block.centre();
        let along = dot(&self.direction, &centre);
        let (mut rest, mut largest) = (vec![0.0; centre.len()], 0);
        for ((element, &own), &middle) in rest.iter_mut().zip(&self.direction).zip(&centre) {
            *element = f64::from(own) - along * f64::from(middle);
            largest = largest.max(element.abs().to_bits());
        }
        let scale = f64::from_bits(largest).max(1e-30) / 127.0;

        let row_bytes = block.shape.row_bytes();
        let (mut integers, factor) = (vec![0; 2 * row_bytes], scale.recip());
        let (mut total, mut squares) = (0, 0);
        for (element, integer) in rest.iter_mut().zip(&mut integers) {
            // Adding 1.5 * 2^52 leaves no fraction, and unlike a cast it is one vector instruction.
            *integer = (*element * factor + 6_755_399_441_055_744.0).to_bits() as i8;
            *element -= scale * f64::from(*integer);
            total += i32::from(*integer);
            squares += i32::from(*integer).pow(2);
        }
        let mut weights = vec![Weights::default(); row_bytes.div_ceil(PADDING)];
        for (half, integers) in integers.chunks(row_bytes).enumerate() {
            for (weights, some) in weights.iter_mut().zip(integers.chunks(PADDING)) {
                weights[half][..some.len()].copy_from_slice(some);
            }
        }
        Probe {
            question: self,
            facts: block.facts(),
            upper: Plane::new(block.plane(0), row_bytes),
            lower: (block.shape.planes == 2).then(|| Plane::new(block.plane(1), row_bytes)),
            weights,
            total: total.into(),
            scale,
            along,
            error_unit: (rest.len() as f64).sqrt() / ERROR_PARTS * f64::from(squares).sqrt(),
            lost: dot(&rest, &rest).sqrt(),
        }
    }
}

/// A row that four bits an element have not ruled out.
#[derive(Clone, Copy)]
pub struct Rough {
    /// Among the rows that were scanned.
    pub place: usize,
    row: u32,
    sum: i32,
}

pub struct Probe<'a> {
    question: &'a Question,
    facts: &'a [[u8; FACT_BYTES]],
    /// The halves of the levels.
    upper: Plane<'a>,
    lower: Option<Plane<'a>>,
    /// `w` is these times `scale`, and `total` is their sum.
    weights: Vec<Weights>,
    total: f64,
    scale: f64,
    /// `b`.
    along: f64,
    /// `|w| E` for one part of an error of one step, over the step and the scale.
    error_unit: f64,
    /// `|f|`.
    lost: f64,
}

impl Probe<'_> {
    /// Leaves in `kept` those of the [`PIECE`] rows from `first` on whose measure, times the sign, may
    /// reach `floor`. `rows` are places in the block.
    pub fn scan(&self, rows: &[u32], first: usize, floor: f64, kept: &mut Vec<Rough>) {
        let (mut piece, count) = ([0; PIECE], PIECE.min(rows.len() - first));
        for &row in rows[first..][..count].iter().step_by(2) {
            prefetch_at(self.facts.as_flattened(), row as usize * FACT_BYTES);
        }
        sums(
            self.question.level,
            self.upper,
            &self.weights,
            &rows[first..],
            &mut piece[..count],
        );
        let mut open = dispatch!(self.question.level, _simd => self.may_reach(floor, &rows[first..][..count], &piece));
        kept.clear();
        while open != 0 {
            let lane = open.trailing_zeros() as usize;
            let row = rows[first + lane];
            kept.push(Rough {
                place: first + lane,
                row,
                sum: piece[lane],
            });
            open &= open - 1;
        }
    }

    /// A bit for each row. They are tested side by side.
    #[inline(always)]
    fn may_reach(&self, floor: f64, rows: &[u32], sums: &[i32; PIECE]) -> u32 {
        let ([mut norms, mut alongs, mut steps], mut errors) =
            ([[0.0f32; PIECE]; 3], [0i32; PIECE]);
        for (lane, &row) in rows.iter().enumerate().take(PIECE) {
            let facts = Facts::from_bytes(self.facts[row as usize]);
            (norms[lane], alongs[lane], steps[lane], errors[lane]) = (
                facts.norm,
                facts.along,
                facts.step(),
                facts.errors[0].into(),
            );
        }

        // As in `bounds`, but with 1 for `|r|` and without roots: `weight * most + bar` must reach `least`.
        let Question {
            goal, norm: asked, ..
        } = *self.question;
        let toward = if goal.measure.is_alike_at(goal.sign) {
            1.0
        } else {
            -1.0
        };
        let (weight, weight_by_norm, bar_by_squares, least) = match goal.measure {
            Measure::Dot => (0.0, asked, 0.0, floor),
            Measure::Distance => (0.0, 2.0 * asked, goal.sign + SLACK, floor * floor.abs()),
            _ => (1.0, 0.0, 0.0, floor),
        };
        let (along, scale, middle) = (toward * self.along, toward * self.scale, 120.0 * self.total);
        let (error_unit, doubt) = (
            8.0 * self.scale * self.error_unit,
            self.lost * (1.0 + SLACK) + SLACK,
        );
        let mut ruled_out = 0;
        for lane in 0..PIECE {
            let units = scale * (16.0 * f64::from(sums[lane]) - middle)
                + error_unit * f64::from(errors[lane]);
            let (most, own) = (
                f64::from(alongs[lane]) * along + f64::from(steps[lane]) * units + doubt,
                f64::from(norms[lane]),
            );
            let is_below = (weight + weight_by_norm * own) * most
                + bar_by_squares * (own * own + asked * asked)
                < least;
            ruled_out |= u64::from(is_below & (own > 0.0)) << lane;
        }
        (!ruled_out & ((1 << rows.len()) - 1)) as u32
    }

    /// Its bounds by four bits.
    #[inline]
    pub fn first_bounds(&self, rough: Rough) -> Bounds {
        self.bounds(rough.row, rough.sum, None)
    }

    /// Asks for the memory that [`Self::refine`] will read.
    #[inline]
    pub fn fetch(&self, rough: Rough) {
        prefetch_at(self.facts.as_flattened(), rough.row as usize * FACT_BYTES);
        self.lower.inspect(|lower| lower.prefetch(rough.row));
    }

    /// Its closest bounds.
    #[inline]
    pub fn refine(&self, rough: Rough) -> Bounds {
        let lower = self.lower.map(|plane| {
            let mut sum = [0];
            sums(
                self.question.level,
                plane,
                &self.weights,
                &[rough.row],
                &mut sum,
            );
            sum[0]
        });
        self.bounds(rough.row, rough.sum, lower)
    }

    /// From the sums with the upper and with the lower halves of the row's levels.
    #[inline(always)]
    fn bounds(&self, row: u32, upper: i32, lower: Option<i32>) -> Bounds {
        let (facts, goal) = (
            Facts::from_bytes(self.facts[row as usize]),
            self.question.goal,
        );
        let (steps, error) = match lower {
            None => (
                16.0 * f64::from(upper) - 120.0 * self.total,
                8.0 * f64::from(facts.errors[0]),
            ),
            Some(lower) => (
                16.0 * f64::from(upper) + f64::from(lower) - 127.5 * self.total,
                0.5 * f64::from(facts.errors[1]),
            ),
        };
        let unit = f64::from(facts.step()) * self.scale;
        let rest = (1.0 + SLACK as f32 - facts.along * facts.along)
            .max(0.0)
            .sqrt();
        let cosine = f64::from(facts.along) * self.along + unit * steps;
        let doubt = unit * error * self.error_unit + self.lost * f64::from(rest) + SLACK;

        let (own, asked) = (f64::from(facts.norm), self.question.norm);
        let around = |middle: f64, doubt: f64| Bounds {
            least: goal.sign * middle - doubt,
            most: goal.sign * middle + doubt,
        };
        match goal.measure {
            Measure::Cosine | Measure::CosineOrOther if own > 0.0 => around(cosine, doubt),
            Measure::Dot if own >= 0.0 => around(own * asked * cosine, own * asked * doubt),
            Measure::Distance if own >= 0.0 => {
                let (squares, twice) = (own * own + asked * asked, 2.0 * own * asked);
                let Bounds { least, most } =
                    around(squares - twice * cosine, twice * doubt + SLACK * squares);
                let root = |square: f64| square.abs().sqrt().copysign(square);
                Bounds {
                    least: root(least),
                    most: root(most),
                }
            }
            measure => {
                let is_null =
                    facts.norm == Facts::NULL || (own == 0.0 && measure == Measure::Cosine);
                if is_null && !goal.wants_nulls {
                    Bounds::WORST
                } else {
                    Bounds::UNKNOWN
                }
            }
        }
    }
}
