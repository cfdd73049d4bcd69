//! Scores pairs of vectors. A row is NULL when either vector or any element is.

use arrow::array::Float64Array;
use arrow::buffer::{BooleanBuffer, NullBuffer};
use fearless_simd::Level;

use super::reader::{Vector, Vectors, check_lengths};
use super::rescale::{self, SAFE_SQUARES};
use super::sums::{
    AbsoluteDifferences, Products, ProductsAndBothSquares, ProductsAndSquares, SquaredDifferences,
    sums,
};
use crate::kernels::Result;
use crate::kernels::list::Lists;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Metric {
    Dot,
    /// Within [-1, 1], exactly 1 for equal vectors, and NULL for a zero or empty one.
    Cosine,
    CosineDistance,
    Euclidean,
    Manhattan,
}

/// The CPU's instruction set, and room for one widened vector of each side.
pub(super) struct Scorer {
    level: Level,
    scratch: [Vec<f64>; 2],
}

impl Scorer {
    pub(super) fn new(level: Level) -> Self {
        Self {
            level,
            scratch: Default::default(),
        }
    }

    fn widened<'a>(&'a mut self, a: Vector<'a>, b: Vector<'a>) -> (&'a [f64], &'a [f64]) {
        let [a_scratch, b_scratch] = &mut self.scratch;
        (a.widened(a_scratch), b.widened(b_scratch))
    }

    fn squares(&mut self, vector: Vector) -> f64 {
        sums::<Products, 1>(self.level, vector, vector, &mut self.scratch[0])[0]
    }

    pub(super) fn norm(&mut self, vector: Vector) -> f64 {
        match self.squares(vector) {
            squares if SAFE_SQUARES.contains(&squares) => squares.sqrt(),
            _ => rescale::norm(vector.widened(&mut self.scratch[0]).iter().copied()),
        }
    }

    /// `b_squares` is the sum of the squares of `b`, where that is known.
    #[inline(always)]
    pub(super) fn score(
        &mut self,
        metric: Metric,
        a: Vector,
        b: Vector,
        b_squares: Option<f64>,
    ) -> Option<f64> {
        let (level, scratch) = (self.level, &mut self.scratch[0]);
        let score = match metric {
            Metric::Dot => match sums::<Products, 1>(level, a, b, scratch) {
                [dot] if dot.is_finite() => dot,
                _ => {
                    let (a, b) = self.widened(a, b);
                    rescale::dot(a, b)
                }
            },
            Metric::Cosine => self.cosine(a, b, b_squares)?,
            Metric::CosineDistance => 1.0 - self.cosine(a, b, b_squares)?,
            Metric::Euclidean => match sums::<SquaredDifferences, 1>(level, a, b, scratch) {
                [squares] if SAFE_SQUARES.contains(&squares) => squares.sqrt(),
                _ => {
                    let (a, b) = self.widened(a, b);
                    rescale::norm(a.iter().zip(b).map(|(a, b)| a - b))
                }
            },
            Metric::Manhattan => sums::<AbsoluteDifferences, 1>(level, a, b, scratch)[0],
        };
        // CPUs differ in the sign of the NaN they make, and the sign decides where it sorts.
        Some(if score.is_nan() { f64::NAN } else { score })
    }

    #[inline(always)]
    fn cosine(&mut self, a: Vector, b: Vector, b_squares: Option<f64>) -> Option<f64> {
        let mut totals = match b_squares {
            Some(b_squares) => {
                let [dot, a_squares] =
                    sums::<ProductsAndSquares, 2>(self.level, a, b, &mut self.scratch[0]);
                [dot, a_squares, b_squares]
            }
            None => sums::<ProductsAndBothSquares, 3>(self.level, a, b, &mut self.scratch[0]),
        };
        if !totals[1..]
            .iter()
            .all(|squares| SAFE_SQUARES.contains(squares))
        {
            let (a, b) = self.widened(a, b);
            totals = rescale::cosine_sums(a, b);
        }
        let [dot, a_squares, b_squares] = totals;
        // One root of the product: the root of x * x is exactly x, so equal vectors give 1.
        (a_squares != 0.0 && b_squares != 0.0)
            .then(|| (dot / (a_squares * b_squares).sqrt()).clamp(-1.0, 1.0))
    }
}

#[inline(always)]
fn collect(rows: usize, mut score: impl FnMut(usize) -> Option<f64>) -> Float64Array {
    let mut scores = vec![0.0; rows];
    let valid = BooleanBuffer::collect_bool(rows, |row| {
        score(row).map(|score| scores[row] = score).is_some()
    });
    Float64Array::new(
        scores.into(),
        Some(NullBuffer::new(valid)).filter(|nulls| nulls.null_count() > 0),
    )
}

pub(crate) fn score(metric: Metric, a: &Lists, b: &Lists) -> Result<Float64Array> {
    (0..a.rows()).try_for_each(|row| check_lengths(a, b, row))?;
    // Every metric is symmetric to the last bit, so a constant can always go second.
    let (a, b) = if a.shape.is_constant() {
        (b, a)
    } else {
        (a, b)
    };
    let (left, right) = (Vectors::new(a)?, Vectors::new(b)?);
    let mut scorer = Scorer::new(Level::new());
    let [mut a_scratch, mut b_scratch, mut widened] = Default::default();
    if !b.shape.is_constant() {
        return Ok(collect(a.rows(), |row| {
            scorer.score(
                metric,
                left.get(row, &mut a_scratch)?,
                right.get(row, &mut b_scratch)?,
                None,
            )
        }));
    }
    let query = right
        .get(0, &mut b_scratch)
        .map(|query| Vector::F64(query.widened(&mut widened)));
    let squares = query.map(|query| scorer.squares(query));
    Ok(collect(a.rows(), |row| {
        scorer.score(metric, left.get(row, &mut a_scratch)?, query?, squares)
    }))
}

/// The Euclidean length.
pub(crate) fn norm(lists: &Lists) -> Result<Float64Array> {
    let (vectors, mut scorer, mut scratch) =
        (Vectors::new(lists)?, Scorer::new(Level::new()), Vec::new());
    Ok(collect(lists.rows(), |row| {
        Some(scorer.norm(vectors.get(row, &mut scratch)?))
    }))
}
