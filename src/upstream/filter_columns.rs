//! When DataFusion moves a physical filter down, it finds the filter's columns again by their bare
//! names. Above a join of tables that both have an `id`, the filter can so land on the wrong one.
//!
//! DataFusion 56 ends this.

use std::collections::HashMap;
use std::sync::Arc;

use datafusion::common::config::ConfigOptions;
use datafusion::common::{JoinSide, JoinType, Result};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::aggregates::AggregateExec;
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::joins::HashJoinExec;
use datafusion::physical_plan::joins::utils::build_join_schema;
use datafusion::physical_plan::projection::ProjectionExec;

use super::PhysicalRule;
use super::fence::behind_fences;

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
        let misread = |node: &Plan| Some(misread_columns(node)).filter(|all| !all.is_empty());
        behind_fences(&self.0, plan, config, misread)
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
