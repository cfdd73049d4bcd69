//! Recognises a score, and arithmetic on one, in a physical expression.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{Result, ScalarValue};
use datafusion::logical_expr::Operator;
use datafusion::physical_expr::expressions::{
    BinaryExpr, CaseExpr, CastExpr, Literal, NegativeExpr,
};
use datafusion::physical_expr::{ScalarFunctionExpr, split_conjunction};

use super::Expr;
use crate::adapter::udf::Udf;
use crate::planning::attempt::{ATTEMPT, attempted};
use kernels::vector::screen::{Geometry, Measure};

/// If `expr` compares two vectors: the function, and the two arguments, which come last.
pub(super) fn comparison(expr: &Expr) -> Option<(&Udf, &[Expr; 2])> {
    let call = expr.downcast_ref::<ScalarFunctionExpr>()?;
    let mut function = call.fun();
    if *function == **ATTEMPT {
        function = attempted(literal(call.args().first()?)).ok()?;
    }
    let function = Udf::of(function).filter(|function| function.compares_vectors())?;
    Some((function, call.args().last_chunk()?))
}

pub(super) fn has_comparison(root: &Expr) -> bool {
    matches!(root.exists(|expr| Ok(comparison(expr).is_some())), Ok(true))
}

pub(super) fn literal(expr: &Expr) -> Option<&ScalarValue> {
    expr.downcast_ref::<Literal>().map(Literal::value)
}

/// An expression whose value is `scale * measure + shift`, but for rounding.
#[derive(Debug, Clone)]
pub(super) struct Score {
    pub(super) vectors: [Expr; 2],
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
                vectors: vectors.clone(),
                measure,
                scale,
                shift,
                added: shift.abs(),
            });
        }
        if let Some(negative) = expr.downcast_ref::<NegativeExpr>() {
            return Self::of(negative.arg())?.times(-1.0);
        }
        let binary = expr.downcast_ref::<BinaryExpr>()?;
        let number = |expr| match literal(expr)? {
            ScalarValue::Float64(number) => number.filter(|number| number.abs() < 1e100),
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
            _ => None,
        }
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
        (1e-100..1e100).contains(&self.scale.abs()).then_some(self)
    }

    /// Whether its rounding is far finer than the screen's. In `1e9 + x`, unlike values of x tie.
    pub(super) fn keeps_differences(&self) -> bool {
        let is_cosine = matches!(self.measure, Measure::Cosine | Measure::CosineOrOther);
        self.added == 0.0 || (is_cosine && self.added < 1000.0 * self.scale.abs())
    }

    /// The sign of the measure's direction, for a search that wants the value times `direction` high.
    pub(super) fn sign(&self, direction: f64) -> f64 {
        direction * self.scale.signum()
    }

    /// What the measure, times that sign, must reach for the value to be as good as `bound`.
    pub(super) fn floor(&self, direction: f64, bound: f64) -> f64 {
        // A NaN sorts beyond the infinity of its own sign.
        if !bound.is_finite() {
            let is_best = bound.is_sign_positive() == (direction > 0.0);
            return if is_best { f64::INFINITY } else { f64::MIN };
        }
        let rounding = 1e-12 * (bound.abs() + self.added);
        ((direction * (bound - self.shift) - rounding) / self.scale.abs()).max(f64::MIN)
    }
}

/// Planning turns `a AND b` into `CASE true WHEN a IS NOT TRUE THEN false ELSE b END` if both can
/// fail. These are the conditions again, to be evaluated in this order.
pub(super) fn steps(condition: &Expr) -> Vec<Expr> {
    let is = |expr: &Expr, value| literal(expr) == Some(&ScalarValue::Boolean(Some(value)));
    let step = |(test, result): &(Expr, Expr)| {
        let test = test.downcast_ref::<BinaryExpr>()?;
        let is_not_true = *test.op() == Operator::IsDistinctFrom && is(test.right(), true);
        (is_not_true && is(result, false)).then(|| Arc::clone(test.left()))
    };
    let all_steps = |case: &CaseExpr| {
        case.expr().filter(|operand| is(operand, true))?;
        let earlier = case.when_then_expr().iter().map(step);
        Option::<Vec<_>>::from_iter(earlier.chain([case.else_expr().cloned()]))
    };
    match condition.downcast_ref().and_then(all_steps) {
        Some(all) => all
            .iter()
            .flat_map(split_conjunction)
            .flat_map(steps)
            .collect(),
        None => vec![Arc::clone(condition)],
    }
}

/// Planning turns `f(v) > x` into `f(CASE WHEN guard THEN v END) > x`. As a condition, that is
/// `guard AND f(v) > x`, if the two are evaluated in this order. Adds the guards to `guards`.
pub(super) fn without_masks(condition: &Expr, guards: &mut Vec<Expr>) -> Result<Expr> {
    let passes_null_on = match condition.downcast_ref::<BinaryExpr>() {
        Some(binary) => binary.op().returns_null_on_null() && !binary.op().is_logic_operator(),
        None => condition.is::<NegativeExpr>() || condition.is::<CastExpr>(),
    };
    let is_comparison = comparison(condition).is_some();
    if !passes_null_on && !is_comparison {
        return Ok(Arc::clone(condition));
    }
    let unmasked = Arc::clone(condition).map_children(|mut operand| {
        while is_comparison && let Some((guard, value)) = mask(&operand) {
            guards.extend(split_conjunction(&guard).into_iter().cloned());
            operand = value;
        }
        without_masks(&operand, guards).map(Transformed::yes)
    })?;
    Ok(unmasked.data)
}

fn mask(expr: &Expr) -> Option<(Expr, Expr)> {
    let case = expr.downcast_ref::<CaseExpr>()?;
    match (case.expr(), case.when_then_expr(), case.else_expr()) {
        (None, [only], None) => Some(only.clone()),
        _ => None,
    }
}
