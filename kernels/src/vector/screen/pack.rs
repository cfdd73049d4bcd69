//! Turns a vector into its direction in 16-bit integers, its weight and its bar.

use std::ops::Range;

use fearless_simd::{Level, dispatch};

use super::{Goal, LONGEST, Measure, SCALE, lowered};
use crate::vector::reader::{Vector, Vectors};
use crate::vector::rescale::SAFE_SQUARES;

/// Where norms count, their products must stay far inside Float32.
const WEIGHED_SQUARES: Range<f64> = 1e-20..1e20;
/// How many vectors decide the usual length and the centre.
const SAMPLES: usize = 7;

pub(super) struct Packed {
    pub(super) weight: f32,
    pub(super) bar: f32,
}

pub(super) const NEVER_RULED_OUT: Packed = Packed {
    weight: 0.0,
    bar: f32::NEG_INFINITY,
};

pub(super) fn with_null_score(goal: Goal) -> Packed {
    if goal.wants_nulls {
        return NEVER_RULED_OUT;
    }
    Packed {
        weight: 0.0,
        bar: f32::INFINITY,
    }
}

pub(super) struct Packer {
    goal: Goal,
    /// Zeros, unless the measure is a distance.
    centre: Vec<f64>,
}

impl Packer {
    /// Takes medians, which an odd vector does not move.
    pub(super) fn new(goal: Goal, vectors: &Vectors, rows: &[u32]) -> Option<Self> {
        let stretches = rows.chunks(rows.len().div_ceil(SAMPLES).max(1));
        let first_usable = |stretch: &[u32]| {
            let [mut integers, mut wide] = Default::default();
            let row = *stretch
                .iter()
                .find(|&&row| vectors.place(row as usize).is_some())?;
            let vector = vectors.get(row as usize, &mut integers)?;
            Some(vector.widened(&mut wide).to_vec())
        };
        let mut samples: Vec<_> = stretches.filter_map(first_usable).collect();
        samples.sort_by_key(Vec::len);
        let length = samples.get(samples.len() / 2)?.len();
        if !(1..=LONGEST).contains(&length) {
            return None;
        }
        let mut centre = vec![0.0; length];
        if goal.measure == Measure::Distance {
            samples.retain(|sample| sample.len() == length);
            let mut values = Vec::new();
            for (place, middle) in centre.iter_mut().enumerate() {
                values.clear();
                values.extend(samples.iter().map(|sample| sample[place]));
                values.retain(|value| value.is_finite());
                values.sort_by(f64::total_cmp);
                *middle = values.get(values.len() / 2).copied().unwrap_or(0.0);
            }
        }
        Some(Self { goal, centre })
    }

    pub(super) fn length(&self) -> usize {
        self.centre.len()
    }

    /// A word holds two elements: one of the vector's first half, and one of its second.
    pub(super) fn words(&self) -> usize {
        self.length().div_ceil(2)
    }

    /// The word as the screen's own side keeps it.
    pub(super) fn oriented(&self, word: i32) -> i32 {
        if self.goal.measure.is_alike_at(self.goal.sign) {
            return word;
        }
        join(-(word as i16 as i32), -(word >> 16))
    }

    /// Leaves `words` as they are where the weight is 0.
    pub(super) fn pack(
        &self,
        level: Level,
        vectors: &Vectors,
        row: u32,
        words: &mut [i32],
        [integers, wide, centred]: &mut [Vec<f64>; 3],
    ) -> Packed {
        // Unequal lengths are an error, which the exact score must get to report.
        if vectors
            .length(row as usize)
            .is_some_and(|length| length != self.length())
        {
            return NEVER_RULED_OUT;
        }
        let Some(vector) = vectors.get(row as usize, integers) else {
            return with_null_score(self.goal);
        };
        dispatch!(level, _simd => match vector {
            Vector::F32(values) if self.goal.measure != Measure::Distance => self.pack_centred(values, words),
            other => {
                centred.resize(self.length(), 0.0);
                match other {
                    Vector::F32(values) => subtract(values, &self.centre, centred),
                    _ => subtract(other.widened(wide), &self.centre, centred),
                }
                self.pack_centred(centred, words)
            }
        })
    }

    #[inline(always)]
    fn pack_centred<T: Copy + Into<f64>>(&self, values: &[T], words: &mut [i32]) -> Packed {
        let measure = self.goal.measure;
        let squares = sum_of_squares(values);
        if squares == 0.0 && values.iter().all(|&value| value.into() == 0.0) {
            return match measure {
                Measure::Cosine => with_null_score(self.goal),
                Measure::CosineOrOther => NEVER_RULED_OUT,
                _ => Packed {
                    weight: 0.0,
                    bar: 0.0,
                },
            };
        }
        let norm = squares.sqrt();
        let (safe, weight, bar) = match measure {
            Measure::Dot => (WEIGHED_SQUARES, norm, 0.0),
            Measure::Distance => (
                WEIGHED_SQUARES,
                norm * std::f64::consts::SQRT_2,
                -self.goal.sign * squares,
            ),
            _ => (SAFE_SQUARES, 1.0, 0.0),
        };
        if !safe.contains(&squares) {
            return NEVER_RULED_OUT;
        }
        let factor = SCALE / norm;
        let (early, late) = values.split_at(words.len());
        for ((word, &early), &late) in words.iter_mut().zip(early).zip(late) {
            *word = join(
                nearest(early.into() * factor),
                nearest(late.into() * factor),
            );
        }
        if let Some(&unpaired) = early.get(late.len()) {
            words[late.len()] = join(nearest(unpaired.into() * factor), 0);
        }
        Packed {
            weight: (weight / SCALE) as f32,
            bar: lowered(bar) as f32,
        }
    }
}

#[inline(always)]
fn subtract<T: Copy + Into<f64>>(values: &[T], centre: &[f64], differences: &mut [f64]) {
    for ((difference, &value), middle) in differences.iter_mut().zip(values).zip(centre) {
        *difference = value.into() - middle;
    }
}

#[inline(always)]
fn sum_of_squares<T: Copy + Into<f64>>(values: &[T]) -> f64 {
    let square = |&value: &T| value.into() * value.into();
    let (chunks, tail) = values.as_chunks::<16>();
    let mut sums = [0.0; 16];
    for chunk in chunks {
        for (sum, value) in sums.iter_mut().zip(chunk) {
            *sum += square(value);
        }
    }
    sums.iter().sum::<f64>() + tail.iter().map(square).sum::<f64>()
}

/// The low 16 bits of the result are those of the nearest integer. Adding 1.5 * 2^23 leaves a
/// Float32 no fraction, and unlike a cast it is one vector instruction.
#[inline(always)]
fn nearest(value: f64) -> i32 {
    (value as f32 + 12_582_912.0).to_bits() as i32
}

#[inline(always)]
fn join(low: i32, high: i32) -> i32 {
    (low & 0xffff) | (high << 16)
}
