//! DataFusion turns `CAST(x AS SMALLINT) > 5` into `x > 5`, as if no cast could fail, give NULL or drop
//! decimal places. So a cast that can is hidden from that rule.
//!
//! DataFusion 56 ends this.

use arrow::datatypes::DataType;
use datafusion::common::Result;
use datafusion::logical_expr::{Expr, ExprSchemable, LogicalPlan};

use crate::functions::internal::OPAQUE;
use crate::planning::casts;
use crate::planning::walk::replace_exprs;
use kernels::column::decoded_type;

pub(super) fn keep(query: LogicalPlan) -> Result<LogicalPlan> {
    let may_narrow = |expr: &Expr| {
        casts::parts(expr).is_some_and(|(_, to)| room(to).is_some()) && expr.any_column_refs()
    };
    let kept = replace_exprs(query, may_narrow, |cast, schema| {
        let Some((operand, to)) = casts::parts(cast) else {
            return Ok(None);
        };
        let from = operand.get_type(schema)?;
        // Ranks are cast so, and rules that keep only the first ranks must see through it.
        let is_of_count =
            (&from, to) == (&DataType::UInt64, &DataType::Int64) && matches!(cast, Expr::Cast(_));
        let narrows = match (room(decoded_type(&from)), room(to)) {
            (Some(from), Some(to)) => {
                to.greatest < from.greatest
                    || to.scale < from.scale
                    || (from.is_signed && !to.is_signed)
            }
            _ => false,
        };
        Ok((narrows && !is_of_count).then(|| OPAQUE.call(vec![cast.clone()])))
    })?;
    Ok(kept.data)
}

/// What a type of exact numbers can hold.
struct Room {
    greatest: f64,
    scale: i8,
    is_signed: bool,
}

fn room(data_type: &DataType) -> Option<Room> {
    let is_signed = !data_type.is_unsigned_integer();
    let (greatest, scale) = match *data_type {
        DataType::Decimal32(digits, scale)
        | DataType::Decimal64(digits, scale)
        | DataType::Decimal128(digits, scale) => {
            (10f64.powi(i32::from(digits) - i32::from(scale)), scale)
        }
        _ if data_type.is_integer() => {
            let bits = 8 * data_type.primitive_width()? as i32 - i32::from(is_signed);
            (2f64.powi(bits), 0)
        }
        _ => return None,
    };
    Some(Room {
        greatest,
        scale,
        is_signed,
    })
}
