//! Undoes the guards that planning has put in a join's conditions, so that they can be screened.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{Result, ScalarValue};
use datafusion::logical_expr::Operator;
use datafusion::physical_expr::expressions::{BinaryExpr, CaseExpr, CastExpr, NegativeExpr};
use datafusion::physical_expr::split_conjunction;
use datafusion::physical_expr_common::physical_expr::is_volatile;

use crate::search::exprs::{Expr, literal, mask};
use crate::search::score::{comparison, has_comparison};

/// The cheap conditions first, and each guard before what it guards.
pub(super) fn in_order(conditions: &[Expr]) -> Result<Vec<Expr>> {
    let (costly, mut all): (Vec<_>, Vec<_>) = conditions.iter().cloned().partition(has_comparison);
    for condition in costly.iter().flat_map(steps) {
        let unmasked = without_masks(&condition, &mut all)?;
        all.push(unmasked);
    }
    let mut distinct = Vec::new();
    for condition in all {
        if !distinct.contains(&condition) || is_volatile(&condition) {
            distinct.push(condition);
        }
    }
    Ok(distinct)
}

/// Planning turns `a AND b` into `CASE true WHEN a IS NOT TRUE THEN false ELSE b END` if both can
/// fail. These are the conditions again, to be evaluated in this order.
fn steps(condition: &Expr) -> Vec<Expr> {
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
fn without_masks(condition: &Expr, guards: &mut Vec<Expr>) -> Result<Expr> {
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
