//! In Flink, as in Java, a NaN is neither less than, equal to nor greater than any number.

use datafusion::common::{DFSchema, Result};
use datafusion::functions::math::expr_fn::isnan;
use datafusion::logical_expr::{Expr, ExprSchemable, Operator};

use crate::planning::walk::contains;

/// The comparison stays as it is, for pruning and for joins, and a test for NaN goes beside it.
pub(super) fn compare_as_java(comparison: &Expr, schema: &DFSchema) -> Result<Option<Expr>> {
    use Operator::{Eq, Gt, GtEq, Lt, LtEq, NotEq};
    let (left, right, is_true_for_nan) = match comparison {
        Expr::BinaryExpr(binary) if matches!(binary.op, Eq | NotEq | Lt | LtEq | Gt | GtEq) => (
            binary.left.as_ref(),
            binary.right.as_ref(),
            binary.op == NotEq,
        ),
        _ => return Ok(None),
    };
    // Flink's planner takes an expression for equal to itself.
    if left == right {
        return Ok(None);
    }
    let mut result = None;
    for (side, other) in [(left, right), (right, left)] {
        if !may_be_nan(side, schema) {
            continue;
        }
        let mut decides = isnan(side.clone());
        if other.nullable(schema)? {
            decides = decides.and(other.clone().is_not_null());
        }
        let so_far = result.unwrap_or_else(|| comparison.clone());
        result = Some(if is_true_for_nan {
            so_far.or(decides)
        } else {
            so_far.and(!decides)
        });
    }
    Ok(result.filter(|_| can_repeat(comparison)))
}

fn may_be_nan(side: &Expr, schema: &DFSchema) -> bool {
    let varies =
        side.any_column_refs() || side.contains_outer() || matches!(side, Expr::ScalarSubquery(_));
    varies && side.get_type(schema).is_ok_and(|own| own.is_floating())
}

/// A copy within a copy would double the expression at each level.
fn can_repeat(comparison: &Expr) -> bool {
    let is_test =
        |part: &Expr| matches!(part, Expr::ScalarFunction(call) if call.name() == "isnan");
    !comparison.is_volatile() && !contains(comparison, is_test)
}
