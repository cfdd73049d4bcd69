//! DataFusion's lengths and counts of elements are unsigned, and a difference of two wraps around to
//! 18446744073709551615. So such a difference is worked out in a wider type, and is an error if its
//! own type cannot hold it.
//!
//! No release is known to end this.

use datafusion::common::Result;
use datafusion::logical_expr::{Expr, ExprSchemable, LogicalPlan, Operator, cast};

use crate::functions::internal::{OPAQUE, WIDE};
use crate::planning::walk::replace_exprs;

pub(super) fn check(query: LogicalPlan) -> Result<LogicalPlan> {
    let is_difference =
        |expr: &Expr| matches!(expr, Expr::BinaryExpr(binary) if binary.op == Operator::Minus);
    let checked = replace_exprs(query, is_difference, |difference, schema| {
        let own = difference.get_type(schema)?;
        let (Expr::BinaryExpr(binary), true) = (difference, own.is_unsigned_integer()) else {
            return Ok(None);
        };
        let wide = |operand: &Expr| cast(operand.clone(), WIDE);
        let checked = cast(wide(&binary.left) - wide(&binary.right), own);
        Ok(Some(OPAQUE.call(vec![checked])))
    })?;
    Ok(checked.data)
}
