//! Tells a rule what the operators above a scan do with its rows.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{NullEquality, Result};
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::aggregates::AggregateExec;
use datafusion::physical_plan::coalesce_partitions::CoalescePartitionsExec;
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::joins::{CrossJoinExec, HashJoinExec, NestedLoopJoinExec};
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::repartition::RepartitionExec;
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::union::UnionExec;

type Plan = Arc<dyn ExecutionPlan>;

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum RowOrder {
    /// The rows reach the user, or an operator that we do not know, in the order of the scan.
    Seen,
    /// They are sorted or aggregated first.
    Ignored,
}

#[derive(Clone)]
pub(super) struct Consumer {
    pub(super) parent: Option<Plan>,
    pub(super) order: RowOrder,
    /// The dynamic filters of the joins that would drop a row which fails them, with only operators
    /// between that we know. Those of others may count on a row's position.
    pub(super) join_filters: Vec<u64>,
    /// The dynamic filters of the sorts that want only their first rows.
    pub(super) sort_filters: Vec<u64>,
}

impl Consumer {
    pub(super) fn user() -> Self {
        Self {
            parent: None,
            order: RowOrder::Seen,
            join_filters: Vec::new(),
            sort_filters: Vec::new(),
        }
    }

    /// The consumer of the input of `node` at `place`, given that of `node`.
    fn below(&self, node: &Plan, place: usize) -> Self {
        let mut below = Self {
            parent: Some(Arc::clone(node)),
            ..self.clone()
        };
        if !passes_rows_on(node) {
            below.order = RowOrder::Seen;
            below.join_filters.clear();
        }
        if node.is::<SortExec>() || node.is::<AggregateExec>() {
            below.order = RowOrder::Ignored;
        }
        let own_filters = node.dynamic_expressions_produced().into_iter();
        let own_filters = own_filters.filter_map(|filter| filter.expression_id());
        if node.is::<SortExec>() {
            below.sort_filters.extend(own_filters);
        } else if place == 1 && node.downcast_ref().is_some_and(drops_null_keys) {
            below.join_filters.extend(own_filters);
        }
        below
    }
}

/// A join's filter never lets a NULL key pass.
fn drops_null_keys(join: &HashJoinExec) -> bool {
    join.null_equality() == NullEquality::NullEqualsNothing && !join.null_aware
}

/// Replaces each leaf for which `replace` has a replacement.
pub(super) fn replace_scans(
    plan: Plan,
    mut replace: impl FnMut(&Plan, &Consumer) -> Result<Option<Plan>>,
) -> Result<Plan> {
    // Nodes are visited parents first, so the top of this stack belongs to the next one.
    let mut consumers = Vec::new();
    let replaced = plan.transform_down(|node| {
        let consumer = consumers.pop().unwrap_or_else(Consumer::user);
        let children = node.children().len();
        if children == 0
            && let Some(replacement) = replace(&node, &consumer)?
        {
            return Ok(Transformed::yes(replacement));
        }
        consumers.extend(
            (0..children)
                .rev()
                .map(|place| consumer.below(&node, place)),
        );
        Ok(Transformed::no(node))
    })?;
    Ok(replaced.data)
}

fn passes_rows_on(node: &Plan) -> bool {
    let is_known = node.is::<ProjectionExec>()
        || node.is::<FilterExec>()
        || node.is::<RepartitionExec>()
        || node.is::<CoalescePartitionsExec>()
        || node.is::<UnionExec>()
        || node.is::<HashJoinExec>()
        || node.is::<NestedLoopJoinExec>()
        || node.is::<CrossJoinExec>();
    is_known && node.fetch().is_none()
}
