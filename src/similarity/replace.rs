//! Puts the operator in a plan.

use std::fmt;
use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::metrics::MetricsSet;
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::repartition::RepartitionExec;
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::{ExecutionPlanProperties, Partitioning};
use fearless_simd::Level;

use super::shortcut::{Runner, Shortcut, with_inputs};
use super::{Plan, run};

/// The plan shows what runs.
pub(super) fn replace_joins(plan: Plan, level: Level) -> Result<Plan> {
    let replaced = plan.transform_down(|node| {
        Ok(match Replacement::of(&node, level)? {
            Some(replacement) => Transformed::yes(replacement.plan),
            None => Transformed::no(node),
        })
    })?;
    Ok(replaced.data)
}

/// The plan keeps all its nodes, since its sender may match their metrics up by place.
pub(super) fn replace_joins_in_place(node: Plan, level: Level) -> Result<Plan> {
    let replace = |input: Plan| replace_joins_in_place(input, level);
    let Some(replacement) = Replacement::of(&node, level)? else {
        return Ok(node
            .map_children(|input| replace(input).map(Transformed::yes))?
            .data);
    };
    let inputs = replacement
        .join
        .children()
        .into_iter()
        .cloned()
        .map(replace);
    let ordinary = with_inputs(&node, replacement.depth, inputs.collect::<Result<_>>()?)?;
    Ok(in_place(&ordinary, level)?.unwrap_or(ordinary))
}

#[derive(Debug)]
struct Replacement {
    plan: Plan,
    /// Our operator, somewhere in that plan.
    join: Plan,
    /// How far below the replaced node its join is.
    depth: usize,
    level: Level,
}

impl Replacement {
    fn of(node: &Plan, level: Level) -> Result<Option<Self>> {
        if Shortcut::is(node) {
            return Ok(None);
        }
        let mut top = Arc::clone(node);
        let mut depth = usize::from(node.is::<ProjectionExec>());
        let spreading = below_round_robin(node);
        if let Some((projection, spread)) = spreading {
            let join = Arc::clone(spread.input());
            top = Arc::new(ProjectionExec::try_new(projection.expr().to_vec(), join)?);
            depth += 1;
        }
        let Some(join) = run::shortcut(&top, level)? else {
            return Ok(None);
        };
        let mut plan = Arc::clone(&join);
        // The operators above may count on an order that DataFusion's join keeps and ours does not.
        if let Some(order) = top.output_ordering() {
            plan = Arc::new(SortExec::new(order.clone(), plan).with_preserve_partitioning(true));
        }
        if let Some((_, spread)) = spreading {
            plan = Arc::new(RepartitionExec::try_new(
                plan,
                spread.partitioning().clone(),
            )?);
        }
        Ok(Some(Self {
            plan,
            join,
            depth,
            level,
        }))
    }
}

/// DataFusion spreads a join's rows over the cores before it projects them. Our operator has used
/// all cores by then, and projects first, so that no vector is copied.
fn below_round_robin(node: &Plan) -> Option<(&ProjectionExec, &RepartitionExec)> {
    let projection = node.downcast_ref::<ProjectionExec>()?;
    let spread = projection.input().downcast_ref::<RepartitionExec>()?;
    let is_round_robin = matches!(spread.partitioning(), Partitioning::RoundRobinBatch(_));
    (is_round_robin && !spread.preserve_order()).then_some((projection, spread))
}

/// A node that has the children of `node`, and runs its replacement.
fn in_place(node: &Plan, level: Level) -> Result<Option<Plan>> {
    let Some(replacement) = Replacement::of(node, level)? else {
        return Ok(None);
    };
    Ok(Some(Arc::new(Shortcut {
        ordinary: Arc::clone(node),
        depth: 0,
        runner: Arc::new(replacement),
    })))
}

impl fmt::Display for Replacement {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "in place of this and {} operators below", self.depth)
    }
}

impl Runner for Replacement {
    fn name(&self) -> &'static str {
        run::NAME
    }

    fn again(&self, ordinary: &Plan) -> Result<Option<Plan>> {
        in_place(ordinary, self.level)
    }

    fn execute(
        self: Arc<Self>,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        self.plan.execute(partition, context)
    }

    fn metrics(&self) -> Option<MetricsSet> {
        self.join.metrics()
    }
}
