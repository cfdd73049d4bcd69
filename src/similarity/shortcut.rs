//! A plan node that runs our own way in place of a few of DataFusion's operators. To all else,
//! `datafusion-proto` included, it is those operators.

use std::any::Any;
use std::fmt::{self, Debug, Display};
use std::sync::Arc;

use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::{Result, Statistics};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::metrics::MetricsSet;
use datafusion::physical_plan::{
    ChildrenPropertiesMode, DisplayAs, DisplayFormatType, ExecutionPlan, PlanProperties,
    ReplaceChildrenOptions, StatisticsArgs, StatisticsContext,
};

use super::{Expr, Plan};

pub(super) trait Runner: Debug + Display + Send + Sync {
    fn name(&self) -> &'static str;

    /// The shortcut for the same operators on other inputs, if there is one.
    fn again(&self, ordinary: &Plan) -> Result<Option<Plan>>;

    fn execute(
        self: Arc<Self>,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream>;

    fn metrics(&self) -> Option<MetricsSet>;
}

#[derive(Debug)]
pub(super) struct Shortcut {
    pub(super) ordinary: Plan,
    /// How many operators below that one are replaced too. All but the last have one input.
    pub(super) depth: usize,
    pub(super) runner: Arc<dyn Runner>,
}

/// `node`, with new inputs for the operator that is `depth` below it.
pub(super) fn with_inputs(node: &Plan, depth: usize, inputs: Vec<Plan>) -> Result<Plan> {
    let children = match depth {
        0 => inputs,
        _ => vec![with_inputs(node.children()[0], depth - 1, inputs)?],
    };
    let options = ReplaceChildrenOptions::new(ChildrenPropertiesMode::Recompute);
    Arc::clone(node).replace_children(children, options)
}

impl Shortcut {
    /// DataFusion's own `is` would look at the replaced operator.
    pub(super) fn is(node: &Plan) -> bool {
        (node.as_ref() as &dyn Any).is::<Self>()
    }

    fn replaced(&self) -> impl Iterator<Item = &Plan> {
        let below = std::iter::successors(Some(&self.ordinary), |node| node.children().pop());
        below.take(self.depth + 1)
    }
}

impl DisplayAs for Shortcut {
    fn fmt_as(&self, format: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        if format != DisplayFormatType::TreeRender {
            write!(f, "{}: ", self.name())?;
        }
        write!(f, "{}", self.runner)
    }
}

impl ExecutionPlan for Shortcut {
    fn name(&self) -> &str {
        self.runner.name()
    }

    fn downcast_delegate(&self) -> Option<&dyn ExecutionPlan> {
        Some(self.ordinary.as_ref())
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        self.ordinary.properties()
    }

    fn children(&self) -> Vec<&Plan> {
        let last = self.replaced().last();
        last.map(|node| node.children()).unwrap_or_default()
    }

    fn with_new_children(self: Arc<Self>, children: Vec<Plan>) -> Result<Plan> {
        let ordinary = with_inputs(&self.ordinary, self.depth, children)?;
        Ok(self.runner.again(&ordinary)?.unwrap_or(ordinary))
    }

    fn apply_expressions(
        &self,
        visit: &mut dyn FnMut(&Expr) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        for node in self.replaced() {
            if node.apply_expressions(visit)? == TreeNodeRecursion::Stop {
                return Ok(TreeNodeRecursion::Stop);
            }
        }
        Ok(TreeNodeRecursion::Continue)
    }

    /// Never exact, since a join may leave out pairs.
    fn statistics_from_inputs(
        &self,
        _: &[Arc<Statistics>],
        args: &StatisticsArgs,
    ) -> Result<Arc<Statistics>> {
        let ordinary = StatisticsContext::new().compute(self.ordinary.as_ref(), args)?;
        Ok(Arc::new(Arc::unwrap_or_clone(ordinary).to_inexact()))
    }

    fn execute(
        &self,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        Arc::clone(&self.runner).execute(partition, context)
    }

    fn metrics(&self) -> Option<MetricsSet> {
        self.runner.metrics()
    }
}
