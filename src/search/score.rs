//! Recognises a score, and arithmetic on one, in a physical expression.

use std::sync::Arc;

use arrow::array::{Array, AsArray, RecordBatch};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Float64Type};
use datafusion::common::{Result, ScalarValue};
use datafusion::logical_expr::Operator;
use datafusion::physical_expr::ScalarFunctionExpr;
use datafusion::physical_expr::expressions::{BinaryExpr, CastExpr, NegativeExpr};

use super::exprs::{Expr, args_of, contains, evaluate, is_constant, literal, value_of};
use super::plan::deferred::SCORE;
use crate::adapter::udf::Udf;
use crate::functions::vector::checked::CHECKED;
use crate::planning::attempt::{ATTEMPT, attempted};
use kernels::vector::codes::Bounds;
use kernels::vector::screen::{Geometry, Measure};

/// Far more than the share by which a few operations on doubles are off.
const ROUNDING: f64 = 1e-12;
/// Sums and products of smaller numbers do not overflow.
const HUGE: f64 = 1e100;

/// If `expr` compares two vectors: the function, and the two arguments, which come last.
pub(super) fn comparison(expr: &Expr) -> Option<(&Udf, &[Expr; 2])> {
    let call = expr.downcast_ref::<ScalarFunctionExpr>()?;
    let mut function = call.fun();
    if *function == **ATTEMPT || *function == **SCORE {
        function = attempted(literal(call.args().first()?)).ok()?;
    }
    let function = Udf::of(function).filter(|function| function.compares_vectors())?;
    Some((function, call.args().last_chunk()?))
}

pub(super) fn has_comparison(root: &Expr) -> bool {
    contains(root, |expr| comparison(expr).is_some())
}

/// An expression whose value is `scale * measure + shift` plus some terms, but for rounding.
#[derive(Debug, Clone)]
pub(super) struct Score {
    /// The comparison, and its vectors.
    pub(super) call: Expr,
    pub(super) vectors: [Expr; 2],
    /// Each with its factor.
    pub(super) terms: Vec<(Expr, f64)>,
    pub(super) measure: Measure,
    scale: f64,
    shift: f64,
    /// The sum of the sizes of all that was added, which bounds the rounding.
    added: f64,
}

impl Score {
    pub(super) fn of(expr: &Expr) -> Option<Self> {
        if let Some((function, vectors)) = comparison(expr) {
            let Geometry {
                measure,
                scale,
                shift,
            } = function.geometry()?;
            return Some(Self {
                call: Arc::clone(expr),
                vectors: vectors.clone(),
                terms: Vec::new(),
                measure,
                scale,
                shift,
                added: shift.abs(),
            });
        }
        if let Some(negative) = expr.downcast_ref::<NegativeExpr>() {
            return Self::of(negative.arg())?.times(-1.0);
        }
        let widened = expr
            .downcast_ref::<CastExpr>()
            .filter(|cast| *cast.cast_type() == DataType::Float64);
        let checked = match args_of(expr, &ATTEMPT) {
            Some([name, score, _]) => attempted(literal(name))
                .is_ok_and(|own| *own == *CHECKED)
                .then_some(score),
            _ => args_of(expr, &CHECKED).and_then(<[_]>::first),
        };
        if let Some(same) = widened.map(CastExpr::expr).or(checked) {
            return Self::of(same);
        }
        let binary = expr.downcast_ref::<BinaryExpr>()?;
        let number = |expr| match literal(expr)? {
            ScalarValue::Float64(number) => number.filter(|number| number.abs() < HUGE),
            _ => None,
        };
        match (number(binary.left()), binary.op(), number(binary.right())) {
            (None, Operator::Plus, Some(x)) => Some(Self::of(binary.left())?.plus(x)),
            (None, Operator::Minus, Some(x)) => Some(Self::of(binary.left())?.plus(-x)),
            (None, Operator::Multiply, Some(x)) => Self::of(binary.left())?.times(x),
            (None, Operator::Divide, Some(x)) => Self::of(binary.left())?.times(1.0 / x),
            (Some(x), Operator::Plus, None) => Some(Self::of(binary.right())?.plus(x)),
            (Some(x), Operator::Minus, None) => {
                Some(Self::of(binary.right())?.times(-1.0)?.plus(x))
            }
            (Some(x), Operator::Multiply, None) => Self::of(binary.right())?.times(x),
            (None, Operator::Plus, None) => Self::of_sum(binary.left(), 1.0, binary.right()),
            (None, Operator::Minus, None) => Self::of_sum(binary.left(), -1.0, binary.right()),
            _ => None,
        }
    }

    /// Of `left + sign * right`.
    fn of_sum(left: &Expr, sign: f64, right: &Expr) -> Option<Self> {
        let (mut score, term, factor) = match Self::of(left) {
            Some(score) => (score, right, sign),
            None => (Self::of(right)?.times(sign)?, left, 1.0),
        };
        score.terms.push((Arc::clone(term), factor));
        Some(score)
    }

    fn plus(mut self, term: f64) -> Self {
        self.shift += term;
        self.added += term.abs();
        self
    }

    fn times(mut self, factor: f64) -> Option<Self> {
        self.scale *= factor;
        self.shift *= factor;
        self.added *= factor.abs();
        self.terms.iter_mut().for_each(|(_, own)| *own *= factor);
        (1.0 / HUGE..HUGE)
            .contains(&self.scale.abs())
            .then_some(self)
    }
}

/// A score, and 1 if high values are wanted or -1 if low ones are.
///
/// A row's *merit* is its value in the measure's units, without the shift, and signed so that higher
/// is better: the measure times [`Self::sign`], plus the *boost* that the terms give.
#[derive(Debug, Clone)]
pub(crate) struct Directed(pub(super) Score, pub(super) f64);

/// Between which values a merit, or a part of one, lies.
pub(super) type Merits = Bounds;

impl Directed {
    pub(super) fn sign(&self) -> f64 {
        self.1 * self.0.scale.signum()
    }

    /// What the merit must reach for the value to be as good as `bound`.
    pub(super) fn floor(&self, bound: f64) -> f64 {
        let Self(score, direction) = self;
        // A NaN sorts beyond the infinity of its own sign.
        if !bound.is_finite() {
            let is_best = bound.is_sign_positive() == (*direction > 0.0);
            return if is_best { f64::INFINITY } else { f64::MIN };
        }
        let rounding = ROUNDING * (bound.abs() + score.added);
        ((direction * (bound - score.shift) - rounding) / score.scale.abs()).max(f64::MIN)
    }

    /// The merits that are sure to have a worse value than one of at least `merit`. In `1e9 + x`, unlike values of x tie.
    pub(super) fn surely_beats(&self, merit: f64) -> f64 {
        merit - 2.0 * ROUNDING * (self.0.added / self.0.scale.abs() + merit.abs())
    }

    /// Each row's boost from these of the terms. An odd value, or a failure, leaves it unknown.
    pub(super) fn boosts(
        &self,
        terms: &[(Expr, f64)],
        batch: &RecordBatch,
        wants_nulls: bool,
    ) -> Vec<Merits> {
        let mut boosts = vec![Merits::ZERO; batch.num_rows()];
        for (term, factor) in terms {
            let values: Result<_> =
                evaluate(term, batch).and_then(|values| Ok(cast(&values, &DataType::Float64)?));
            let Ok(values) = values else {
                return vec![Merits::UNKNOWN; batch.num_rows()];
            };
            for (boost, value) in boosts.iter_mut().zip(values.as_primitive::<Float64Type>()) {
                *boost = *boost
                    + match value.map(|value| (value, self.1 * factor * value / self.0.scale.abs()))
                    {
                        Some((value, part)) if value.abs().max(part.abs()) < HUGE => Merits {
                            least: part - ROUNDING * part.abs(),
                            most: part + ROUNDING * part.abs(),
                        },
                        None if !wants_nulls => Merits::WORST,
                        _ => Merits::UNKNOWN,
                    };
            }
        }
        boosts
    }

    pub(super) fn agrees_with(&self, other: &Self) -> bool {
        let [a, b] = &self.0.vectors;
        self.0.measure == other.0.measure
            && self.sign() == other.sign()
            && other.0.vectors.contains(a)
            && other.0.vectors.contains(b)
    }
}

/// `lesser < greater` or `<=`, whichever way it is written.
pub(super) fn inequality(condition: &Expr) -> Option<(&Expr, &Expr)> {
    let binary = condition.downcast_ref::<BinaryExpr>()?;
    match binary.op() {
        Operator::Lt | Operator::LtEq => Some((binary.left(), binary.right())),
        Operator::Gt | Operator::GtEq => Some((binary.right(), binary.left())),
        _ => None,
    }
}

/// The score of a condition that compares one with a constant, and that constant.
pub(super) fn threshold(condition: &Expr) -> Option<(Directed, Expr)> {
    let (lesser, greater) = inequality(lenient_part(condition).unwrap_or(condition))?;
    if is_constant(lesser) {
        Some((Directed(Score::of(greater)?, 1.0), Arc::clone(lesser)))
    } else if is_constant(greater) {
        Some((Directed(Score::of(lesser)?, -1.0), Arc::clone(greater)))
    } else {
        None
    }
}

/// The comparison in `attempt(..) > x IS NOT FALSE`. Planning has put the strict form above the
/// join, so the pairs with a NULL score need not pass.
fn lenient_part(condition: &Expr) -> Option<&Expr> {
    let binary = condition.downcast_ref::<BinaryExpr>()?;
    let is_lenient = *binary.op() == Operator::IsDistinctFrom
        && *literal(binary.right())? == ScalarValue::Boolean(Some(false))
        && contains(binary.left(), |expr| args_of(expr, &ATTEMPT).is_some());
    is_lenient.then_some(binary.left())
}

/// What the measure times its sign must reach. If the constant fails, so will the condition itself.
pub(super) fn floor_of_threshold((score, bound): &(Directed, Expr)) -> f64 {
    match value_of(bound).and_then(|bound| Ok(cast(&bound, &DataType::Float64)?)) {
        Ok(bound) if bound.is_valid(0) => score.floor(bound.as_primitive::<Float64Type>().value(0)),
        Ok(_) => f64::INFINITY,
        Err(_) => f64::NEG_INFINITY,
    }
}
