//! A plan node that runs our own way in place of one of DataFusion's operators.
//!
//! To all else it is that operator, with the same children and the same needs. So `datafusion-proto`
//! writes the ordinary plan, and a host's rule may go on working on it. Our way may also do the work
//! of some operators below, which then stay in the plan and do not run.

use std::any::Any;
use std::fmt::{self, Debug};
use std::sync::Arc;

use arrow::datatypes::SchemaRef;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::{Result, Statistics};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::{OrderingRequirements, PhysicalExpr};
use datafusion::physical_plan::metrics::MetricsSet;
use datafusion::physical_plan::repartition::RepartitionExec;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::streaming::{PartitionStream, StreamingTableExec};
use datafusion::physical_plan::{
    ChildStats, ChildrenPropertiesMode, DisplayAs, DisplayFormatType, ExecutionPlan,
    InputDistributionRequirements, Partitioning, PlanProperties, ReplaceChildrenOptions,
    StatisticsArgs,
};
use futures::{TryStreamExt, stream};

type Plan = Arc<dyn ExecutionPlan>;

/// What a stand-in knows beyond its two plans.
pub(crate) trait Role: Any + Debug + Send + Sync {
    /// The stand-in for `ordinary`, which is the same operator on other inputs, if there is one.
    fn again(&self, ordinary: &Plan) -> Result<Option<Plan>>;

    /// For `EXPLAIN`. With `None`, it shows the ordinary operator.
    fn name(&self) -> Option<&'static str> {
        None
    }

    /// What follows that name.
    fn details(&self, _: &Plan, _: DisplayFormatType, _: &mut fmt::Formatter) -> fmt::Result {
        Ok(())
    }

    /// What `EXPLAIN` adds to either.
    fn remark(&self) -> Option<String> {
        None
    }

    /// Hears of each partition that is about to run.
    fn starts(&self, _: &TaskContext) {}

    /// With `None`, they are the ordinary operator's.
    fn metrics(&self) -> Option<MetricsSet> {
        None
    }

    /// For a stand-in that promises less than the ordinary operator does.
    fn properties(&self) -> Option<&Arc<PlanProperties>> {
        None
    }
}

#[derive(Debug)]
pub(crate) struct StandIn {
    ordinary: Plan,
    /// It must have the order and the partitioning that the stand-in claims.
    runs: Plan,
    role: Box<dyn Role>,
}

impl StandIn {
    pub(crate) fn build(ordinary: &Plan, runs: Plan, role: impl Role) -> Plan {
        Arc::new(Self {
            ordinary: Arc::clone(ordinary),
            runs,
            role: Box::new(role),
        })
    }

    /// DataFusion's own `is` would look at the ordinary operator.
    pub(crate) fn is(node: &Plan) -> bool {
        (node.as_ref() as &dyn Any).is::<Self>()
    }

    /// The node itself, unless it is a stand-in.
    pub(crate) fn ordinary(node: &Plan) -> &Plan {
        let stand_in = (node.as_ref() as &dyn Any).downcast_ref::<Self>();
        stand_in.map_or(node, |stand_in| &stand_in.ordinary)
    }

    pub(crate) fn role<R: Role>(node: &Plan) -> Option<&R> {
        let stand_in = (node.as_ref() as &dyn Any).downcast_ref::<Self>()?;
        (stand_in.role.as_ref() as &dyn Any).downcast_ref()
    }

    fn again(&self, ordinary: Plan) -> Result<Plan> {
        Ok(self.role.again(&ordinary)?.unwrap_or(ordinary))
    }
}

impl DisplayAs for StandIn {
    fn fmt_as(&self, format: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        let is_tree = format == DisplayFormatType::TreeRender;
        match self.role.name() {
            None => self.ordinary.fmt_as(format, f)?,
            Some(_) if is_tree => self.role.details(&self.ordinary, format, f)?,
            Some(name) => {
                write!(f, "{name}: ")?;
                self.role.details(&self.ordinary, format, f)?;
            }
        }
        self.role.remark().map_or(Ok(()), |remark| {
            write!(f, "{}{remark}", if is_tree { "\n" } else { ", " })
        })
    }
}

impl ExecutionPlan for StandIn {
    fn name(&self) -> &str {
        self.role.name().unwrap_or(self.ordinary.name())
    }

    fn downcast_delegate(&self) -> Option<&dyn ExecutionPlan> {
        Some(self.ordinary.as_ref())
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        self.role.properties().unwrap_or(self.ordinary.properties())
    }

    fn dynamic_expressions_produced(&self) -> Vec<Arc<dyn PhysicalExpr>> {
        self.ordinary.dynamic_expressions_produced()
    }

    fn input_distribution_requirements(&self) -> InputDistributionRequirements {
        self.ordinary.input_distribution_requirements()
    }

    fn required_input_ordering(&self) -> Vec<Option<OrderingRequirements>> {
        self.ordinary.required_input_ordering()
    }

    fn maintains_input_order(&self) -> Vec<bool> {
        self.ordinary.maintains_input_order()
    }

    fn benefits_from_input_partitioning(&self) -> Vec<bool> {
        self.ordinary.benefits_from_input_partitioning()
    }

    fn fetch(&self) -> Option<usize> {
        self.ordinary.fetch()
    }

    fn with_fetch(&self, limit: Option<usize>) -> Option<Plan> {
        self.ordinary.with_fetch(limit)
    }

    fn children(&self) -> Vec<&Plan> {
        self.ordinary.children()
    }

    fn with_new_children(self: Arc<Self>, children: Vec<Plan>) -> Result<Plan> {
        let options = ReplaceChildrenOptions::new(ChildrenPropertiesMode::Recompute);
        self.again(Arc::clone(&self.ordinary).replace_children(children, options)?)
    }

    fn reset_state(self: Arc<Self>) -> Result<Plan> {
        self.again(Arc::clone(&self.ordinary).reset_state()?)
    }

    fn apply_expressions(
        &self,
        visit: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        self.ordinary.apply_expressions(visit)
    }

    fn child_stats_requests(&self, partition: Option<usize>) -> Vec<ChildStats> {
        self.ordinary.child_stats_requests(partition)
    }

    /// Never exact, since a join may leave out pairs and a scan may move rows between partitions.
    fn statistics_from_inputs(
        &self,
        inputs: &[Arc<Statistics>],
        args: &StatisticsArgs,
    ) -> Result<Arc<Statistics>> {
        let ordinary = self.ordinary.statistics_from_inputs(inputs, args)?;
        Ok(Arc::new(Arc::unwrap_or_clone(ordinary).to_inexact()))
    }

    fn execute(
        &self,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        self.role.starts(&context);
        let batches = self.runs.execute(partition, context)?;
        Ok(Box::pin(RecordBatchStreamAdapter::new(
            self.schema(),
            batches,
        )))
    }

    fn metrics(&self) -> Option<MetricsSet> {
        self.role.metrics().or_else(|| self.ordinary.metrics())
    }
}

/// DataFusion deals a few partitions' batches out to more cores before it filters or projects them.
/// If `node` does that: its input, and the dealing, which a stand-in does after the work instead.
pub(crate) fn below_round_robin(node: &Plan) -> (&Plan, Option<Partitioning>) {
    match node.downcast_ref::<RepartitionExec>() {
        Some(dealing)
            if matches!(dealing.partitioning(), Partitioning::RoundRobinBatch(_))
                && !dealing.preserve_order() =>
        {
            (dealing.input(), Some(dealing.partitioning().clone()))
        }
        _ => (node, None),
    }
}

pub(crate) fn dealt_out(plan: Plan, dealing: Option<Partitioning>) -> Result<Plan> {
    match dealing {
        Some(dealing) => Ok(Arc::new(RepartitionExec::try_new(plan, dealing)?)),
        None => Ok(plan),
    }
}

/// Gives the batches of each partition.
///
/// It must execute that partition of its inputs at once, even if it is never polled. The partitions of a
/// hash join wait until each has built its table or has been dropped.
pub(crate) trait Source: Debug + Send + Sync + 'static {
    fn execute(
        self: Arc<Self>,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream>;
}

/// A plan of the source's rows that claims no order.
pub(crate) fn unordered(source: impl Source, schema: SchemaRef, partitions: usize) -> Result<Plan> {
    let source = Arc::new(source);
    let partition = |number| -> Arc<dyn PartitionStream> {
        Arc::new(Partition {
            source: Arc::clone(&source),
            schema: Arc::clone(&schema),
            number,
        })
    };
    let partitions = (0..partitions).map(partition).collect();
    let plan = StreamingTableExec::try_new(schema, partitions, None, [], false, None)?;
    Ok(Arc::new(plan))
}

/// The same for a source that has the order and the partitions of `plan`, and claims them.
pub(crate) fn in_place_of(plan: &Plan, source: impl Source) -> Result<Plan> {
    let partitions = plan.properties().partitioning.partition_count();
    let runs = unordered(source, plan.schema(), partitions)?;
    Ok(StandIn::build(plan, runs, Alike))
}

#[derive(Debug)]
struct Alike;

impl Role for Alike {
    fn again(&self, _: &Plan) -> Result<Option<Plan>> {
        Ok(None)
    }
}

#[derive(Debug)]
struct Partition<S> {
    source: Arc<S>,
    schema: SchemaRef,
    number: usize,
}

impl<S: Source> PartitionStream for Partition<S> {
    fn schema(&self) -> &SchemaRef {
        &self.schema
    }

    fn execute(&self, context: Arc<TaskContext>) -> SendableRecordBatchStream {
        let started = Arc::clone(&self.source).execute(self.number, context);
        let batches = stream::iter([started]).try_flatten();
        Box::pin(RecordBatchStreamAdapter::new(
            Arc::clone(&self.schema),
            batches,
        ))
    }
}
