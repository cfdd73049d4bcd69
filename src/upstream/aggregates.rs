//! Offers each call of one of DataFusion's aggregates to the remedies for them.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{DFSchema, Result};
use datafusion::logical_expr::{
    Expr, ExprSchemable, LogicalPlan, Projection, WindowFunctionDefinition, cast,
};

use super::call::{Call, Rows};
use super::{float_extremes, integer_sums, moving_windows, percentiles};
use crate::adapter::builtin::is_builtin_aggregate;
use crate::planning::walk::{columns_of, input_schema, rewrite_roots};

/// The node's columns keep their names and their types.
pub(super) fn mend(node: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    let has_groups = match &node {
        LogicalPlan::Aggregate(aggregate) => !aggregate.group_expr.is_empty(),
        LogicalPlan::Window(_) => false,
        _ => return Ok(Transformed::no(node)),
    };
    let promised = Arc::clone(node.schema());
    let schema = input_schema(&node)?;
    let mended = rewrite_roots(node, |root| {
        root.transform_up(|expr| mend_call(expr, has_groups, &schema))
    })?;
    if !mended.transformed {
        return Ok(mended);
    }
    let node = mended.data.recompute_schema()?;
    if node
        .schema()
        .has_equivalent_names_and_types(&promised)
        .is_ok()
    {
        return Ok(Transformed::yes(node));
    }
    let mut columns = columns_of(&node);
    for (column, (table, field)) in columns.iter_mut().zip(promised.iter()) {
        if column.get_type(node.schema())? != *field.data_type() {
            let as_before = cast(column.clone(), field.data_type().clone());
            *column = as_before.alias_qualified(table.cloned(), field.name());
        }
    }
    let restored = Projection::try_new(columns, Arc::new(node))?;
    Ok(Transformed::yes(LogicalPlan::Projection(restored)))
}

fn mend_call(mut expr: Expr, has_groups: bool, schema: &DFSchema) -> Result<Transformed<Expr>> {
    if !matches!(expr, Expr::AggregateFunction(_) | Expr::WindowFunction(_)) {
        return Ok(Transformed::no(expr));
    }
    let result_type = &expr.get_type(schema)?;
    let mut call = match &mut expr {
        Expr::AggregateFunction(call) => Call {
            function: &mut call.func,
            args: &mut call.params.args,
            is_distinct: call.params.distinct,
            rows: if has_groups {
                Rows::Groups(&mut call.params.order_by)
            } else {
                Rows::All(&mut call.params.order_by)
            },
            result_type,
        },
        Expr::WindowFunction(call) => match &mut call.fun {
            WindowFunctionDefinition::AggregateUDF(function) => Call {
                function,
                args: &mut call.params.args,
                is_distinct: call.params.distinct,
                rows: Rows::Frames(&call.params.window_frame),
                result_type,
            },
            WindowFunctionDefinition::WindowUDF(_) => return Ok(Transformed::no(expr)),
        },
        _ => return Ok(Transformed::no(expr)),
    };
    let has_changed = is_builtin_aggregate(call.function)
        && (integer_sums::widen(&mut call, schema)?
            || percentiles::make_exact(&mut call)
            || moving_windows::without_residue(&mut call)
            || float_extremes::by_order(&mut call));
    Ok(Transformed::new_transformed(expr, has_changed))
}
