//! DataFusion orders floats by their bits, so a NaN with its sign bit set is less than every number and
//! unlike other NaNs. Negation sets that bit, and so do `0.0 / 0.0` and `sqrt(-1)` on x86. Here those
//! give the ordinary NaN, which is the greatest.
//!
//! No release is known to end this.

use arrow::datatypes::DataType;
use datafusion::common::{Result, ScalarValue};
use datafusion::functions::math::expr_fn::nanvl;
use datafusion::logical_expr::{Expr, ExprSchemable, LogicalPlan, Operator, lit};

use crate::planning::walk::replace_exprs;

/// The functions that have no value for some finite arguments.
const PARTIAL: [&str; 11] = [
    "acos", "acosh", "asin", "atanh", "ln", "log", "log10", "log2", "mod", "power", "sqrt",
];

pub(super) fn may_give_one(expr: &Expr) -> bool {
    match expr {
        Expr::Negative(operand) => operand.as_literal().is_none(),
        Expr::BinaryExpr(binary) => {
            matches!(binary.op, Operator::Divide | Operator::Modulo) && may_be_zero(&binary.right)
        }
        Expr::ScalarFunction(call) => {
            let name = call.name().rsplit('.').next().unwrap_or_default();
            PARTIAL
                .iter()
                .any(|partial| name.eq_ignore_ascii_case(partial))
        }
        _ => false,
    }
}

fn may_be_zero(divisor: &Expr) -> bool {
    match divisor {
        Expr::Cast(cast) => may_be_zero(&cast.expr),
        Expr::Literal(value, _) => {
            !matches!(value.cast_to(&DataType::Float64), Ok(ScalarValue::Float64(Some(number))) if number != 0.0)
        }
        _ => true,
    }
}

pub(super) fn avoid(query: LogicalPlan) -> Result<LogicalPlan> {
    let mended = replace_exprs(query, may_give_one, |expr, schema| {
        let own = expr.get_type(schema)?;
        if !matches!(own, DataType::Float32 | DataType::Float64) {
            return Ok(None);
        }
        let constant = |number: f64| ScalarValue::from(number).cast_to(&own).map(lit);
        Ok(Some(match expr {
            // A product keeps a NaN's sign, and a similarity join can still read it as a score.
            Expr::Negative(operand) => operand.as_ref().clone() * constant(-1.0)?,
            _ => nanvl(expr.clone(), constant(f64::NAN)?),
        }))
    })?;
    Ok(mended.data)
}
