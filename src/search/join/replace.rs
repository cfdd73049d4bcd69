//! Puts the operator in a plan.

use std::fmt;
use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::physical_plan::metrics::{ExecutionPlanMetricsSet, MetricBuilder, MetricsSet};
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::{DisplayFormatType, ExecutionPlanProperties};
use kernels::simd::Level;

use super::asking;
use super::form::Join;
use super::run::{JoinRunner, NAME};
use super::search::{Partitions, Search};
use crate::search::exprs::Plan;
use crate::search::index::Access;
use crate::search::scan::asking::SCORED;
use crate::search::stand_in::{Role, StandIn, below_round_robin, dealt_out, unordered};

/// What a join depends on besides its plan.
#[derive(Debug, Clone)]
pub(super) struct Setting {
    pub(super) level: Level,
    pub(super) partitions: Partitions,
    pub(super) access: Option<Access>,
}

pub(super) fn replace_joins(plan: Plan, setting: &Setting) -> Result<Plan> {
    let replaced = plan.transform_up(|node| {
        let replacement = stand_in(&node, setting)?;
        Ok(replacement.map_or(Transformed::no(node), Transformed::yes))
    })?;
    Ok(replaced.data)
}

/// For a join, or for the projection above one. That one runs the join too, so that no vector is
/// copied just to be scored.
fn stand_in(node: &Plan, setting: &Setting) -> Result<Option<Plan>> {
    let projection = node.downcast_ref::<ProjectionExec>();
    let (below, dealing) = match projection {
        Some(projection) => below_round_robin(projection.input()),
        None => (node, None),
    };
    let metrics = match (projection, StandIn::role::<Joining>(below)) {
        _ if StandIn::role::<Joining>(node).is_some() => return Ok(None),
        (None, _) => ExecutionPlanMetricsSet::new(),
        (Some(_), Some(join)) if !join.is_projection => join.metrics.clone(),
        (Some(_), _) => return Ok(None),
    };
    let Some(join) = Join::read(below, projection)? else {
        return Ok(None);
    };
    let Some(mut search) = Search::new(join, setting.level, setting.partitions)? else {
        return Ok(None);
    };
    asking::connect(
        &mut search,
        setting.access.as_ref(),
        MetricBuilder::new(&metrics).global_counter(SCORED),
    )?;
    let search = Arc::new(search);

    // The operators above may count on an order that DataFusion's join keeps and ours does not. A
    // limit then means the first rows in that order.
    let order = node.output_ordering();
    let any_rows = below.fetch().filter(|_| order.is_none());
    let runner = JoinRunner::new(Arc::clone(&search), any_rows, metrics.clone());
    let partitions = below.output_partitioning().partition_count();
    let mut runs = unordered(runner, node.schema(), partitions)?;
    if let Some(order) = order {
        let sort = SortExec::new(order.clone(), runs).with_preserve_partitioning(true);
        runs = Arc::new(sort.with_fetch(below.fetch()));
    }
    let role = Joining {
        search,
        setting: setting.clone(),
        metrics,
        is_projection: projection.is_some(),
    };
    Ok(Some(StandIn::build(
        StandIn::ordinary(node),
        dealt_out(runs, dealing)?,
        role,
    )))
}

#[derive(Debug)]
struct Joining {
    search: Arc<Search>,
    setting: Setting,
    /// The join shows them, whichever of the two runs.
    metrics: ExecutionPlanMetricsSet,
    is_projection: bool,
}

impl Role for Joining {
    fn again(&self, ordinary: &Plan) -> Result<Option<Plan>> {
        stand_in(ordinary, &self.setting)
    }

    fn name(&self) -> Option<&'static str> {
        (!self.is_projection).then_some(NAME)
    }

    fn details(&self, _: &Plan, _: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}", self.search)
    }

    fn remark(&self) -> Option<String> {
        let access = self
            .setting
            .access
            .as_ref()
            .filter(|_| !self.is_projection)?;
        asking::index_note(&self.search, access)
    }

    fn metrics(&self) -> Option<MetricsSet> {
        (!self.is_projection).then(|| self.metrics.clone_inner())
    }
}
