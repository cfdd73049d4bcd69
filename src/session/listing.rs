//! Keeps the names that exist only for plans out of `information_schema` and `SHOW FUNCTIONS`.

use std::sync::Arc;

use datafusion::common::tree_node::Transformed;
use datafusion::common::{Column, Result};
use datafusion::logical_expr::{Expr, Filter, LogicalPlan, ScalarUDF, lit};

use crate::dialect::catalog::{self, BUILTIN_PREFIX};
use crate::functions::deferred::DEFERRED_CONCAT;
use crate::functions::internal::{COMPACT, OPAQUE, PLAIN_ZEROS, SOLE_ROW, UNFOLDED, WIDEN};
use crate::functions::vector::checked::CHECKED;
use crate::functions::vector::precision::ROUND_TO;
use crate::planning::attempt::ATTEMPT;
use crate::planning::mark::MENDED;
use crate::search::plan::deferred::SCORE;
use crate::search::plan::markers::{AMONG_BEST, NEAREST};

/// The functions that only planning puts in a query.
pub(super) fn internal_functions() -> [&'static Arc<ScalarUDF>; 14] {
    [
        &AMONG_BEST,
        &ATTEMPT,
        &CHECKED,
        &COMPACT,
        &DEFERRED_CONCAT,
        &MENDED,
        &NEAREST,
        &OPAQUE,
        &PLAIN_ZEROS,
        &ROUND_TO,
        &SCORE,
        &SOLE_ROW,
        &UNFOLDED,
        &WIDEN,
    ]
}

pub(super) fn hide_internal_names(plan: LogicalPlan) -> Result<LogicalPlan> {
    let hidden = plan.transform_up_with_subqueries(|node| {
        let Some(name) = function_name_column(&node) else {
            return Ok(Transformed::no(node));
        };
        let name = Expr::Column(name);
        let is_listed = (name.clone().not_like(lit("dialects.%")))
            .and(name.in_list(spellings().map(lit).collect(), true));
        Ok(Transformed::yes(LogicalPlan::Filter(Filter::try_new(
            is_listed,
            Arc::new(node),
        )?)))
    });
    Ok(hidden?.data)
}

fn function_name_column(node: &LogicalPlan) -> Option<Column> {
    let LogicalPlan::TableScan(scan) = node else {
        return None;
    };
    let table = &scan.table_name;
    if table.schema() != Some("information_schema")
        || !matches!(table.table(), "routines" | "parameters")
    {
        return None;
    }
    node.schema()
        .columns()
        .into_iter()
        .find(|column| column.name == "specific_name")
}

fn spellings() -> impl Iterator<Item = &'static str> {
    let shared = catalog::shared().keys().map(String::as_str);
    shared.filter(|name| name.contains(char::is_uppercase) || name.starts_with(BUILTIN_PREFIX))
}
