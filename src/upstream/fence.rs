//! Keeps one of DataFusion's rules from moving things down through the nodes that it would get wrong.

use std::fmt;
use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_plan::filter_pushdown::{
    ChildFilterDescription, FilterDescription, FilterPushdownPhase,
};
use datafusion::physical_plan::{DisplayAs, DisplayFormatType, ExecutionPlan, PlanProperties};

use super::PhysicalRule;

type Expr = Arc<dyn PhysicalExpr>;
type Plan = Arc<dyn ExecutionPlan>;

/// Runs the rule with a fence above each node for which `misread` gives a list of columns.
pub(super) fn behind_fences(
    rule: &PhysicalRule,
    plan: Plan,
    config: &ConfigOptions,
    misread: fn(&Plan) -> Option<Vec<usize>>,
) -> Result<Plan> {
    let fenced = plan.transform_up(|input| {
        Ok(match misread(&input) {
            Some(misread) => Transformed::yes(Arc::new(Fence { input, misread }) as Plan),
            None => Transformed::no(input),
        })
    })?;
    let pushed = rule.optimize(fenced.data, config)?;
    if !fenced.transformed {
        return Ok(pushed);
    }
    let unfenced = pushed.transform_up(|node| match node.downcast_ref::<Fence>() {
        Some(fence) => Ok(Transformed::yes(Arc::clone(&fence.input))),
        None => Ok(Transformed::no(node)),
    })?;
    Ok(unfenced.data)
}

/// Stops all projections, and the filters on the `misread` columns. It is in a plan only while the rule runs.
#[derive(Debug)]
struct Fence {
    input: Plan,
    misread: Vec<usize>,
}

impl DisplayAs for Fence {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(self.name())
    }
}

impl ExecutionPlan for Fence {
    fn name(&self) -> &str {
        "Fence"
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        self.input.properties()
    }

    fn children(&self) -> Vec<&Plan> {
        vec![&self.input]
    }

    fn with_new_children(self: Arc<Self>, mut children: Vec<Plan>) -> Result<Plan> {
        Ok(Arc::new(Self {
            input: children.swap_remove(0),
            misread: self.misread.clone(),
        }))
    }

    fn apply_expressions(
        &self,
        _: &mut dyn FnMut(&Expr) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        Ok(TreeNodeRecursion::Continue)
    }

    fn gather_filters_for_pushdown(
        &self,
        _: FilterPushdownPhase,
        filters: Vec<Expr>,
        _: &ConfigOptions,
    ) -> Result<FilterDescription> {
        // A repeated name is stopped too, since the description looks names up in the same way.
        let schema = self.schema();
        let is_first = |place| schema.index_of(schema.field(place).name()).ok() == Some(place);
        let places = 0..schema.fields().len();
        let allowed = places.filter(|&place| !self.misread.contains(&place) && is_first(place));
        let passing = ChildFilterDescription::from_child_with_allowed_indices(
            &filters,
            allowed.collect(),
            &self.input,
        )?;
        Ok(FilterDescription::new().with_child(passing))
    }

    fn execute(
        &self,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        self.input.execute(partition, context)
    }
}
