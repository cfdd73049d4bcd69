//! Keeps DataFusion and Arrow from reading elements that a value's buffers hold but the value does not.
//!
//! Arrow's cast of a sliced list to a FixedSizeList returns other rows, and a lookup in a NULL map
//! finds the entries under it. Both get their operand compacted first.

use arrow::datatypes::DataType;
use datafusion::common::tree_node::Transformed;
use datafusion::common::{DFSchema, Result};
use datafusion::logical_expr::{Cast, Expr, ExprSchemable, LogicalPlan, TryCast};

use super::casts;
use super::walk::replace_exprs;
use crate::functions::internal::COMPACT;
use kernels::column::element_field;

/// Before they are folded.
pub(crate) fn in_constants(plan: LogicalPlan) -> Result<LogicalPlan> {
    let is_constant = |expr: &Expr| may_read_hidden(expr) && !expr.any_column_refs();
    Ok(replace_exprs(plan, is_constant, compacted)?.data)
}

/// Once the optimizer has made its casts.
pub(crate) fn in_columns(plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    replace_exprs(plan, may_read_hidden, compacted)
}

fn may_read_hidden(expr: &Expr) -> bool {
    match expr {
        Expr::ScalarFunction(call) => matches!(
            call.name().trim_start_matches("spice."),
            "get_field" | "map_extract"
        ),
        other => casts::parts(other).is_some_and(|(_, target)| has_fixed_size(target)),
    }
}

fn has_fixed_size(data_type: &DataType) -> bool {
    match data_type {
        DataType::FixedSizeList(..) => true,
        DataType::Struct(fields) => fields.iter().any(|field| has_fixed_size(field.data_type())),
        other => element_field(other).is_some_and(|element| has_fixed_size(element.data_type())),
    }
}

/// Whether the path of field names and keys leads through a map.
fn reaches_map(data_type: &DataType, path: &[Expr]) -> bool {
    let Some((step, rest)) = path.split_first() else {
        return false;
    };
    let DataType::Struct(fields) = data_type else {
        return matches!(data_type, DataType::Map(..));
    };
    let field = step
        .as_literal()
        .and_then(|name| fields.find(name.try_as_str()??));
    field.is_some_and(|(_, field)| reaches_map(field.data_type(), rest))
}

fn compacted(expr: &Expr, schema: &DFSchema) -> Result<Option<Expr>> {
    let mut expr = expr.clone();
    let operand = match &mut expr {
        Expr::Cast(Cast { expr: operand, .. }) | Expr::TryCast(TryCast { expr: operand, .. }) => {
            match operand.get_type(schema) {
                Ok(source) if source.is_nested() => operand.as_mut(),
                _ => return Ok(None),
            }
        }
        Expr::ScalarFunction(call) => match call.args.as_mut_slice() {
            [operand, path @ ..]
                if operand
                    .get_type(schema)
                    .is_ok_and(|source| reaches_map(&source, path)) =>
            {
                operand
            }
            _ => return Ok(None),
        },
        _ => return Ok(None),
    };
    if matches!(operand, Expr::ScalarFunction(call) if call.func == *COMPACT) {
        return Ok(None);
    }
    *operand = COMPACT.call(vec![std::mem::take(operand)]);
    Ok(Some(expr))
}
