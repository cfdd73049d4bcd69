//! When DataFusion moves a physical filter down, it finds the filter's columns again by their bare
//! names. Above a join of tables that both have an `id`, the filter can so land on the wrong one.
//!
//! DataFusion 56 ends this.

use std::collections::HashMap;
use std::fmt;
use std::sync::Arc;

use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::common::{JoinSide, JoinType, Result};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::aggregates::AggregateExec;
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::filter_pushdown::{
    ChildFilterDescription, FilterDescription, FilterPushdownPhase,
};
use datafusion::physical_plan::joins::HashJoinExec;
use datafusion::physical_plan::joins::utils::build_join_schema;
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::{DisplayAs, DisplayFormatType, ExecutionPlan, PlanProperties};

use super::PhysicalRule;

type Expr = Arc<dyn PhysicalExpr>;
type Plan = Arc<dyn ExecutionPlan>;

/// DataFusion's rule, with a fence above each node that would misread a column.
#[derive(Debug)]
pub(crate) struct OnTheRightColumns(pub(crate) PhysicalRule);

impl PhysicalOptimizerRule for OnTheRightColumns {
    fn name(&self) -> &str {
        self.0.name()
    }

    fn optimize(&self, plan: Plan, config: &ConfigOptions) -> Result<Plan> {
        let fenced = plan.transform_up(|input| {
            let misread = misread_columns(&input);
            if misread.is_empty() {
                return Ok(Transformed::no(input));
            }
            Ok(Transformed::yes(Arc::new(Fence { input, misread }) as Plan))
        })?;
        let pushed = self.0.optimize(fenced.data, config)?;
        let unfenced = pushed.transform_up(|node| match node.downcast_ref::<Fence>() {
            Some(fence) => Ok(Transformed::yes(Arc::clone(&fence.input))),
            None => Ok(Transformed::no(node)),
        })?;
        Ok(unfenced.data)
    }

    fn schema_check(&self) -> bool {
        self.0.schema_check()
    }
}

/// The places of the node's columns whose names lead to other columns.
fn misread_columns(node: &Plan) -> Vec<usize> {
    let schema = node.schema();
    let mut misread = Vec::new();
    let lookups = lookups(node);
    for (searched, right_places) in &lookups {
        let searched = searched.schema();
        let names = searched.fields().iter().map(|field| field.name());
        let first_places: HashMap<_, _> = names.zip(0..searched.fields().len()).rev().collect();
        for &(place, right_place) in right_places {
            let found = first_places.get(schema.field(place).name());
            if found.is_some_and(|&found| Some(found) != right_place) {
                misread.push(place);
            }
        }
    }
    misread
}

/// A plan whose columns are searched by name. For each place that may be looked up there, the place
/// that has the same values, if any.
type Lookup<'a> = (&'a Plan, Vec<(usize, Option<usize>)>);

fn lookups(node: &Plan) -> Vec<Lookup<'_>> {
    let width = node.schema().fields().len();
    // A projection finds the first column of a name, but then takes the expression of the last.
    if let Some(projection) = node.downcast_ref::<ProjectionExec>() {
        let names = projection.expr().iter().map(|output| &output.alias);
        let last_places: HashMap<_, _> = names.clone().zip(0..).collect();
        let places = names.map(|name| last_places.get(name).copied()).enumerate();
        return vec![(node, places.collect())];
    }
    if let Some(join) = node.downcast_ref::<HashJoinExec>() {
        return join_lookups(join);
    }
    if let Some(filter) = node.downcast_ref::<FilterExec>()
        && let Some(kept) = filter.projection()
    {
        let places = kept.iter().copied().map(Some).enumerate();
        return vec![(filter.input(), places.collect())];
    }
    if let Some(aggregate) = node.downcast_ref::<AggregateExec>() {
        let keys = aggregate.group_expr().expr().iter();
        let places = keys.map(|(key, _)| place_of(key)).enumerate();
        return vec![(aggregate.input(), places.collect())];
    }
    let same_places = || Vec::from_iter((0..width).map(|place| (place, Some(place))));
    let mut inputs = node.children();
    inputs.retain(|input| input.schema().fields().len() == width);
    Vec::from_iter(inputs.into_iter().map(|input| (input, same_places())))
}

fn join_lookups(join: &HashJoinExec) -> Vec<Lookup<'_>> {
    let (left, right) = (join.left(), join.right());
    let (_, mut sources) = build_join_schema(&left.schema(), &right.schema(), join.join_type());
    if let Some(kept) = &join.projection {
        sources = kept.iter().map(|&place| sources[place].clone()).collect();
    }
    let is_semi = matches!(join.join_type(), JoinType::LeftSemi | JoinType::RightSemi);
    let mut lookups = vec![(left, Vec::new()), (right, Vec::new())];
    for (place, source) in sources.iter().enumerate() {
        let side = match source.side {
            JoinSide::Left => 0,
            JoinSide::Right => 1,
            JoinSide::None => continue,
        };
        lookups[side].1.push((place, Some(source.index)));
        // A semi join also hands a filter on its key to the other side.
        let keys = join.on().iter();
        let mut keys = keys.map(|(left, right)| [place_of(left), place_of(right)]);
        if is_semi && let Some(key) = keys.find(|key| key[side] == Some(source.index)) {
            lookups[1 - side].1.push((place, key[1 - side]));
        }
    }
    lookups
}

fn place_of(expr: &Expr) -> Option<usize> {
    expr.downcast_ref::<Column>().map(Column::index)
}

/// Stops the filters on the `misread` columns. It is in a plan only while the rule runs.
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
