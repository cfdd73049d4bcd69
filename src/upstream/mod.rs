//! Remedies for faults of DataFusion's. Each file says what is wrong and which release ends it, and
//! `tests/integration/upstream_faults.rs` fails once a remedy is no longer needed.
//!
//! | Applied to | When | Modules |
//! | --- | --- | --- |
//! | Statements of `dialect_sql` | On the syntax tree | `cast_names`, `delete_aliases`, `using_keys`, `ranks`, `result_names` |
//! | | On the plan | `early_types`, `memory_changes`, `other_changes`, `surplus_arguments` |
//! | | In the analyzer, below a `mark` | `keys`, `subqueries`, `in_lists`, `narrowing_casts`, `signed_nans`, `unsigned_differences`, `zeros_in_vectors`, and through `aggregates`: `integer_sums`, `percentiles`, `moving_windows`, `float_extremes` |
//! | Every query | In the optimizers | `other_changes`, `extreme_filters`, `float_statistics`, `outer_constants`, and through `fence`: `filter_columns`, `merge_projections` |
//! | A session | In `register_qualified` | `prepared_statements` |

mod aggregates;
mod call;
pub(crate) mod cast_names;
pub(crate) mod delete_aliases;
pub(crate) mod early_types;
pub(crate) mod extreme_filters;
mod fence;
pub(crate) mod filter_columns;
mod float_extremes;
#[cfg(feature = "parquet")]
pub(crate) mod float_statistics;
mod in_lists;
mod integer_sums;
mod keys;
mod memory_changes;
pub(crate) mod merge_projections;
mod moving_windows;
mod narrowing_casts;
pub(crate) mod other_changes;
pub(crate) mod outer_constants;
mod percentiles;
pub(crate) mod prepared_statements;
pub(crate) mod ranks;
pub(crate) mod result_names;
mod signed_nans;
pub(crate) mod subqueries;
pub(crate) mod surplus_arguments;
mod unsigned_differences;
pub(crate) mod using_keys;
mod zeros_in_vectors;

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::logical_expr::{AggregateUDF, Expr, LogicalPlan, Operator, Statement};
use datafusion::optimizer::AnalyzerRule;
use datafusion::optimizer::analyzer::type_coercion::TypeCoercion;
use datafusion::physical_optimizer::PhysicalOptimizerRule;

use crate::planning::mark;
use crate::planning::risk::is_subquery;
use crate::planning::walk::{plan_contains, rewrite_nodes};

type PhysicalRule = Arc<dyn PhysicalOptimizerRule + Send + Sync>;

/// For a plan that `dialect_sql` is about to run or to hand out.
pub(crate) fn mend_statement(plan: LogicalPlan) -> Result<LogicalPlan> {
    let plan = match plan {
        LogicalPlan::Explain(ref explain) => {
            other_changes::refuse_explaining(&explain.plan)?;
            mend_inner_statement(plan)?
        }
        LogicalPlan::Analyze(_) => mend_inner_statement(plan)?,
        _ if memory_changes::applies_to(&plan) => memory_changes::as_insert(plan)?,
        _ => {
            other_changes::refuse_unless_whole(&plan)?;
            other_changes::without_alias(plan)?
        }
    };
    match plan {
        // Unless it is marked, it may be optimized before its types are coerced.
        LogicalPlan::Statement(Statement::Prepare(_)) => mark::mark(plan, |_| true),
        _ => mark::mark(plan, may_need_a_remedy),
    }
}

fn mend_inner_statement(plan: LogicalPlan) -> Result<LogicalPlan> {
    let mended = plan.map_children(|inner| mend_statement(inner).map(Transformed::yes))?;
    Ok(mended.data)
}

fn may_need_a_remedy(query: &LogicalPlan) -> bool {
    let is_suspect = |expr: &Expr| match expr {
        Expr::BinaryExpr(binary) => matches!(binary.op, Operator::Or | Operator::Minus),
        Expr::AggregateFunction(_) | Expr::WindowFunction(_) | Expr::InList(_) => true,
        Expr::Cast(_) | Expr::TryCast(_) => expr.any_column_refs(),
        _ => is_subquery(expr),
    };
    let is_suspect_node = |node: &LogicalPlan| {
        let is_lateral = matches!(node, LogicalPlan::Subquery(_));
        Ok(is_lateral || keys::has_keys(node) || zeros_in_vectors::has_vector_key(node))
    };
    plan_contains(query, |expr| {
        is_suspect(expr) || signed_nans::may_give_one(expr)
    }) || matches!(query.exists(is_suspect_node), Ok(true))
}

pub(crate) fn mend_marked(plan: LogicalPlan, config: &ConfigOptions) -> Result<LogicalPlan> {
    let mut joins = subqueries::Joins::default();
    let mended = plan.transform_down_with_subqueries(|node| {
        if !mark::is_mark(&node) {
            return Ok(Transformed::no(node));
        }
        let mut query = rewrite_nodes(mark::without_marks(node)?, keys::forget)?.data;
        let joined = rewrite_nodes(query, |node| joins.mend(node))?;
        query = joined.data;
        if joined.transformed {
            query = TypeCoercion::new().analyze(query, config)?;
        }
        query = unsigned_differences::check(narrowing_casts::keep(query)?)?;
        query = signed_nans::avoid(query)?;
        query = rewrite_nodes(query, |node| {
            in_lists::keep_apart(node)?
                .transform_data(aggregates::mend)?
                .transform_data(zeros_in_vectors::mend)
        })?
        .data;
        Ok(Transformed::new(query, true, TreeNodeRecursion::Jump))
    })?;
    Ok(mended.data)
}

/// The aggregates that remedies put in a plan.
pub(crate) fn aggregates() -> impl Iterator<Item = Arc<AggregateUDF>> {
    let moving = moving_windows::MOVING.values();
    moving.chain([&*percentiles::PERCENTILE]).cloned()
}
