//! Moves a condition on the queries below the windows that [`super::window`] has put above them.
//! DataFusion does not know that such a condition keeps or drops each partition whole.

use datafusion::common::Result;
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::logical_expr::utils::split_conjunction;
use datafusion::logical_expr::{Expr, LogicalPlan};

use super::columns::is_column;
use super::window::{QUERY, numbers_queries, sole_call};
use crate::planning::pin::filtered;
use crate::planning::risk::can_be_repeated;
use crate::planning::walk::uses_only;

pub(crate) fn move_down(plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    let LogicalPlan::Filter(filter) = &plan else {
        return Ok(Transformed::no(plan));
    };
    let Some(queries) = queries_below(&filter.input) else {
        return Ok(Transformed::no(plan));
    };
    let conditions = split_conjunction(&filter.predicate).into_iter().cloned();
    let is_on_queries =
        |condition: &Expr| uses_only(condition, queries.schema()) && can_be_repeated(condition);
    let (moved, left): (Vec<_>, Vec<_>) = conditions.partition(is_on_queries);
    if moved.is_empty() {
        return Ok(Transformed::no(plan));
    }
    let search = filter.input.as_ref().clone().transform_down(|node| {
        if !numbers_queries(&node) {
            return Ok(Transformed::no(node));
        }
        let numbered =
            node.map_children(|queries| filtered(queries, moved.clone()).map(Transformed::yes))?;
        Ok(Transformed::new(
            numbered.data,
            true,
            TreeNodeRecursion::Stop,
        ))
    })?;
    filtered(search.data, left).map(Transformed::yes)
}

/// If `node` works on each query's rows apart: the plan of the queries.
fn queries_below(mut node: &LogicalPlan) -> Option<&LogicalPlan> {
    let is_by_query = matches!(sole_call(node)?.params.partition_by.as_slice(),
        [key] if is_column(key, QUERY));
    if !is_by_query && !numbers_queries(node) {
        return None;
    }
    while !numbers_queries(node) {
        node = node.inputs().first()?;
    }
    node.inputs().first().copied()
}
