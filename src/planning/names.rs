//! Keeps a column's name when DataFusion computes a repeated argument once.
//!
//! DataFusion counts on a call's name being made of its arguments' names. Some of ours are not, so
//! such a column gets its name as an alias first.

use datafusion::common::Result;
use datafusion::common::tree_node::Transformed;
use datafusion::logical_expr::{Expr, LogicalPlan};

use super::walk::{contains, our_call};

pub(crate) fn keep(node: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    if !matches!(node, LogicalPlan::Projection(_)) {
        return Ok(Transformed::no(node));
    }
    node.map_expressions(|column| {
        if matches!(column, Expr::Alias(_)) || !contains(&column, has_fragile_name) {
            return Ok(Transformed::no(column));
        }
        let name = column.schema_name().to_string();
        Ok(Transformed::yes(column.alias(name)))
    })
}

fn has_fragile_name(expr: &Expr) -> bool {
    our_call(expr).is_some_and(|(call, function)| function.naming.looks_inside(&call.args))
}
