//! Scores pairs of vectors. A row is NULL when either vector or any element is.

use std::mem::discriminant;

use arrow::array::{Array, BooleanBufferBuilder, Float64Array};
use arrow::buffer::{BooleanBuffer, Buffer, NullBuffer};
use fearless_simd::Level;

use super::reader::{Vector, Vectors, check_lengths};
use super::rescale;
use super::rescale::SAFE_SQUARES;
use super::sums::{
    AbsoluteDifferences, ExactProducts, ExactProductsAndBothSquares, ExactProductsAndSquares,
    Products, ProductsAndBothSquares, ProductsAndSquares, Rows, SquaredDifferences, scan,
};
use crate::Result;
use crate::column::{Lists, any_null};
use crate::simd;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Metric {
    Dot,
    /// Within [-1, 1], exactly 1 for equal vectors, and NULL for a zero or empty one.
    Cosine,
    CosineDistance,
    Euclidean,
    Manhattan,
}

/// A constant, prepared once.
#[derive(Clone, Copy)]
pub(super) struct Query {
    squares: f64,
    /// Whether its products with the column's elements are exact.
    is_exact: bool,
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

    fn squares(&self, vector: Vector) -> f64 {
        let mut squares = [0.0];
        self.quick(
            Metric::Dot,
            [vector, vector],
            Rows::Single,
            None,
            &mut squares,
        );
        squares[0]
    }

    pub(super) fn norm(&mut self, vector: Vector) -> f64 {
        match self.squares(vector) {
            squares if SAFE_SQUARES.contains(&squares) => squares.sqrt(),
            _ => rescale::norm(vector.widened(&mut self.scratch[0]).iter().copied()),
        }
    }

    pub(super) fn prepare(&self, query: Vector, column: Option<Vector>) -> Query {
        Query {
            squares: self.squares(query),
            is_exact: matches!(column, Some(Vector::F16(_) | Vector::F32(_))) && query.is_narrow(),
        }
    }

    /// Scores many rows. One whose sums overflowed or vanished gets a score that is not finite.
    fn quick(
        &self,
        metric: Metric,
        vectors: [Vector; 2],
        rows: Rows,
        query: Option<Query>,
        scores: &mut [f64],
    ) {
        let level = self.level;
        let sum = |[sum]: [f64; 1]| sum;
        let safe_cosine = |sums: [f64; 3]| {
            if SAFE_SQUARES.contains(&sums[1]) & SAFE_SQUARES.contains(&sums[2]) {
                cosine(sums)
            } else {
                f64::NAN
            }
        };
        let is_exact = match query {
            Some(query) => query.is_exact,
            None => !vectors
                .iter()
                .any(|vector| matches!(vector, Vector::F64(_))),
        };
        match (metric, query) {
            (Metric::Dot, _) if is_exact => {
                scan::<ExactProducts, 1>(level, vectors, rows, sum, scores)
            }
            (Metric::Dot, _) => scan::<Products, 1>(level, vectors, rows, sum, scores),
            (Metric::Cosine, Some(Query { squares, .. })) => {
                let finish = |[dot, a_squares]: [f64; 2]| safe_cosine([dot, a_squares, squares]);
                let scan = if is_exact {
                    scan::<ExactProductsAndSquares, 2>
                } else {
                    scan::<ProductsAndSquares, 2>
                };
                scan(level, vectors, rows, finish, scores);
            }
            (Metric::Cosine, None) if is_exact => {
                scan::<ExactProductsAndBothSquares, 3>(level, vectors, rows, safe_cosine, scores)
            }
            (Metric::Cosine, None) => {
                scan::<ProductsAndBothSquares, 3>(level, vectors, rows, safe_cosine, scores)
            }
            (Metric::CosineDistance, _) => {
                self.quick(Metric::Cosine, vectors, rows, query, scores);
                scores.iter_mut().for_each(|score| *score = 1.0 - *score);
            }
            (Metric::Euclidean, _) => {
                let root = |[squares]: [f64; 1]| {
                    if SAFE_SQUARES.contains(&squares) {
                        squares.sqrt()
                    } else {
                        f64::NAN
                    }
                };
                scan::<SquaredDifferences, 1>(level, vectors, rows, root, scores);
            }
            (Metric::Manhattan, _) => {
                scan::<AbsoluteDifferences, 1>(level, vectors, rows, sum, scores)
            }
        }
    }

    /// Scores one pair, whatever its values.
    pub(super) fn score(
        &mut self,
        metric: Metric,
        a: Vector,
        b: Vector,
        query: Option<Query>,
    ) -> Option<f64> {
        let mut score = [f64::NAN];
        self.quick(metric, [a, b], Rows::Single, query, &mut score);
        if score[0].is_finite() {
            return Some(score[0]);
        }
        let [a_scratch, b_scratch] = &mut self.scratch;
        let a = a.widened(a_scratch);
        let b = b.widened(b_scratch);
        let differences = a.iter().zip(b).map(|(a, b)| a - b);
        let rescaled_cosine = || {
            Some(rescale::cosine_sums(a, b))
                .filter(|sums| !sums[1..].contains(&0.0))
                .map(cosine)
        };
        let score = match metric {
            Metric::Dot => rescale::dot(a, b),
            Metric::Cosine => rescaled_cosine()?,
            Metric::CosineDistance => 1.0 - rescaled_cosine()?,
            Metric::Euclidean => rescale::norm(differences),
            Metric::Manhattan => score[0],
        };
        // CPUs differ in the sign of the NaN they make, and the sign decides where it sorts.
        Some(if score.is_nan() { f64::NAN } else { score })
    }
}

/// One root of the product: the root of x * x is exactly x, so equal vectors give 1.
#[inline(always)]
fn cosine([dot, a_squares, b_squares]: [f64; 3]) -> f64 {
    (dot / (a_squares * b_squares).sqrt()).clamp(-1.0, 1.0)
}

/// A constant, or views of one vector, as a join with one question makes them.
fn is_one_vector(lists: &Lists) -> bool {
    let is_first = |row| lists.shape.is_valid(row) && lists.row(row) == lists.row(0);
    lists.shape.is_constant() || (lists.rows() > 1 && (0..lists.rows()).all(is_first))
}

pub fn score(metric: Metric, a: &Lists, b: &Lists) -> Result<Float64Array> {
    // Every metric is symmetric to the last bit, so a constant can always go second.
    let (column, other) = if is_one_vector(a) { (b, a) } else { (a, b) };
    let left = Vectors::new(column)?;
    let right = Vectors::new(other)?;
    let mut scorer = Scorer::new(simd::level());
    let [
        mut a_scratch,
        mut b_scratch,
        mut wide_scratch,
        mut constant_scratch,
        mut wide_constant,
    ] = Default::default();
    let constant = if is_one_vector(other) {
        right.get(0, &mut constant_scratch)
    } else {
        None
    };
    // Arrow's own buffers start on a cache line, so that no load of the constant straddles two.
    let constant =
        constant.map(|constant| Buffer::from_slice_ref(constant.widened(&mut wide_constant)));
    let constant = constant
        .as_ref()
        .map(|aligned| Vector::F64(aligned.typed_data()));
    let query = constant.map(|constant| scorer.prepare(constant, left.floats()));

    // The scan in place settles all ordinary rows of floats. The others are left as NaN.
    let mut scores = vec![f64::NAN; a.rows()];
    let is_paired = |(a, b): &(Vector, Vector)| {
        matches!(b, Vector::F64(_)) || discriminant(a) == discriminant(b)
    };
    if let Some((a, b)) = left
        .floats()
        .zip(constant.or(right.floats()))
        .filter(is_paired)
    {
        let rows = if constant.is_some() {
            Rows::ColumnAndConstant(&left)
        } else {
            Rows::Columns(&left, &right)
        };
        scorer.quick(metric, [a, b], rows, query, &mut scores);
    }
    let mut is_valid = BooleanBufferBuilder::new(scores.len());
    let null_rows = any_null([&a.shape, &b.shape]);
    let mut unsettled = BooleanBuffer::collect_bool(scores.len(), |row| !scores[row].is_finite());
    match &null_rows {
        Some(nulls) => {
            is_valid.append_buffer(nulls.inner());
            unsettled = &unsettled & nulls.inner();
        }
        None => is_valid.append_n(scores.len(), true),
    }
    for row in unsettled.set_indices() {
        check_lengths(a, b, row)?;
        let b = constant.or_else(|| {
            Some(Vector::F64(
                right.get(row, &mut b_scratch)?.widened(&mut wide_scratch),
            ))
        });
        let pair = left.get(row, &mut a_scratch).zip(b);
        match pair.and_then(|(a, b)| scorer.score(metric, a, b, query)) {
            Some(score) => scores[row] = score,
            None => is_valid.set_bit(row, false),
        }
    }
    let nulls = Some(NullBuffer::new(is_valid.finish())).filter(|nulls| nulls.null_count() > 0);
    Ok(Float64Array::new(scores.into(), nulls))
}

/// The Euclidean length.
pub fn norm(lists: &Lists) -> Result<Float64Array> {
    let vectors = Vectors::new(lists)?;
    let mut scorer = Scorer::new(simd::level());
    let mut scratch = Vec::new();
    let mut norms = vec![0.0; lists.rows()];
    let is_valid = BooleanBuffer::collect_bool(lists.rows(), |row| {
        vectors
            .get(row, &mut scratch)
            .map(|vector| norms[row] = scorer.norm(vector))
            .is_some()
    });
    Ok(Float64Array::new(
        norms.into(),
        Some(NullBuffer::new(is_valid)),
    ))
}

/// From 0 to 1. A zero or empty vector is at a right angle to all others, and a vector with a NaN or
/// infinite element gives NULL.
pub fn half_cosine_distance(a: &Lists, b: &Lists) -> Result<Float64Array> {
    let cosines = score(Metric::Cosine, a, b)?;
    let halve = |cosine: f64| cosine.is_finite().then_some((1.0 - cosine) / 2.0);
    let row_nulls = any_null([&a.shape, &b.shape]).map_or(0, |nulls| nulls.null_count());
    if cosines.null_count() == row_nulls {
        return Ok(cosines.unary_opt(halve));
    }
    // Of the rows without a cosine, only those with a zero vector have a dot product of 0.
    let dots = score(Metric::Dot, a, b)?;
    let distance = |(cosine, dot): (Option<f64>, Option<f64>)| match cosine {
        None if dot == Some(0.0) => Some(0.5),
        _ => halve(cosine?),
    };
    Ok(cosines.iter().zip(&dots).map(distance).collect())
}

/// NaN for a zero or empty vector.
pub fn cosine_distance_or_nan(a: &Lists, b: &Lists) -> Result<Float64Array> {
    let distances = score(Metric::CosineDistance, a, b)?;
    if distances.null_count() == 0 {
        return Ok(distances);
    }
    let left = Vectors::new(a)?;
    let right = Vectors::new(b)?;
    let or_nan = |(row, distance): (usize, Option<f64>)| {
        let has_both = || left.place(row).and(right.place(row));
        distance.or_else(|| has_both().map(|_| f64::NAN))
    };
    Ok(distances.iter().enumerate().map(or_nan).collect())
}
