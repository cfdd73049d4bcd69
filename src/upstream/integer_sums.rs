//! DataFusion's `sum` of integers wraps around. So it adds up decimals, and the cast back to its own
//! type fails if the sum does not fit.
//!
//! No release is known to end this.

use datafusion::common::{DFSchema, Result};
use datafusion::logical_expr::{Expr, ExprSchemable};

use super::call::{Call, Rows};
use crate::functions::internal::WIDEN;

pub(super) fn widen(call: &mut Call, schema: &DFSchema) -> Result<bool> {
    let ("sum", true, [value]) = (
        call.function.name(),
        call.result_type.is_integer(),
        call.args.as_mut_slice(),
    ) else {
        return Ok(false);
    };
    // It would take billions of the greatest such values in one group.
    let is_narrow = match value {
        Expr::Cast(widening) => {
            let written = widening.expr.get_type(schema)?;
            written.is_integer() && written.primitive_width() <= Some(4)
        }
        _ => false,
    };
    // DataFusion has this for 64-bit integers alone.
    let is_moving_distinct =
        call.is_distinct && matches!(call.rows, Rows::Frames(frame) if !frame.is_ever_expanding());
    if is_narrow || is_moving_distinct {
        return Ok(false);
    }
    *value = WIDEN.call(vec![std::mem::take(value)]);
    Ok(true)
}
