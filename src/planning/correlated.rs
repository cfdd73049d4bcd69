//! Keeps a risky call in a correlated subquery from the rows that no outer row asks for.
//!
//! DataFusion runs such a subquery once on its whole table, and applies the correlation afterwards.
//! So the table is first cut down, by a semi join with the outer query's values.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::common::{Column, Result};
use datafusion::logical_expr::utils::{conjunction, split_conjunction};
use datafusion::logical_expr::{Expr, Filter, JoinType, LogicalPlan, LogicalPlanBuilder};

use super::risk::{can_be_repeated, changes_rows, is_risky, is_subquery, risky_places};
use super::walk::{input_schema, node_contains, our_call, plan_contains, rewrite_nodes};

/// The outer query is planned a second time, so nested uses would double without this bound.
const MAX_OUTER_NODES: usize = 200;

pub(crate) fn restrict_all(plan: LogicalPlan) -> Result<LogicalPlan> {
    if changes_rows(&plan) || !plan_contains(&plan, |expr| our_call(expr).is_some()) {
        return Ok(plan);
    }
    Ok(rewrite_nodes(plan, restrict_subqueries)?.data)
}

/// Restricts the subqueries in the node's expressions, or on its `LATERAL` side.
fn restrict_subqueries(node: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    if let LogicalPlan::Join(join) = &node
        && join
            .right
            .exists(|node| Ok(node.contains_outer_reference()))?
    {
        let mut join = join.clone();
        let restricted = restrict(Arc::unwrap_or_clone(join.right), &join.left)?;
        join.right = Arc::new(restricted.data);
        let join = LogicalPlan::Join(join);
        return Ok(Transformed::new_transformed(join, restricted.transformed));
    }
    if node.inputs().len() != 1 || !node_contains(&node, is_subquery) {
        return Ok(Transformed::no(node));
    }
    let outer = outer_rows(&node)?;
    node.map_subqueries(|subquery| restrict(subquery, &outer))
}

/// The rows for which the node evaluates its subqueries.
fn outer_rows(node: &LogicalPlan) -> Result<LogicalPlan> {
    let input = node.inputs()[0].clone();
    let LogicalPlan::Filter(filter) = node else {
        return Ok(input);
    };
    let mut guards = split_conjunction(&filter.predicate);
    guards.retain(|guard| can_be_repeated(guard) && !is_risky(guard, input.schema()));
    match conjunction(guards.into_iter().cloned()) {
        Some(guards) => Filter::try_new(guards, Arc::new(input)).map(LogicalPlan::Filter),
        None => Ok(input),
    }
}

fn restrict(subquery: LogicalPlan, outer: &LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    if !has_uncorrelated_risk(&subquery)? || !gives_the_same_rows_twice(outer)? {
        return Ok(Transformed::no(subquery));
    }
    subquery.transform_up(|node| match node {
        LogicalPlan::Filter(filter) => restrict_filter(filter, outer),
        other => Ok(Transformed::no(other)),
    })
}

/// A call that uses an outer column is evaluated after the correlation anyway.
fn has_uncorrelated_risk(subquery: &LogicalPlan) -> Result<bool> {
    subquery.exists(|node| {
        let schema = input_schema(node)?;
        Ok(node_contains(node, |expr| {
            !risky_places(expr, &schema).is_empty() && !expr.contains_outer()
        }))
    })
}

fn gives_the_same_rows_twice(plan: &LogicalPlan) -> Result<bool> {
    let mut nodes = 0;
    let search = plan.apply_with_subqueries(|node| {
        nodes += 1;
        let may_differ = matches!(
            node,
            LogicalPlan::Limit(_)
                | LogicalPlan::Window(_)
                | LogicalPlan::Aggregate(_)
                | LogicalPlan::Distinct(_)
                | LogicalPlan::Extension(_)
        ) || node.contains_outer_reference()
            || node_contains(node, Expr::is_volatile_node);
        if may_differ || nodes > MAX_OUTER_NODES {
            return Ok(TreeNodeRecursion::Stop);
        }
        Ok(TreeNodeRecursion::Continue)
    })?;
    Ok(search != TreeNodeRecursion::Stop)
}

fn restrict_filter(mut filter: Filter, outer: &LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    let mut correlations = split_conjunction(&filter.predicate);
    correlations.retain(|condition| {
        condition.contains_outer()
            && can_be_repeated(condition)
            && !is_risky(condition, filter.input.schema())
    });
    let Some(correlation) = conjunction(correlations.into_iter().cloned()) else {
        return Ok(Transformed::no(LogicalPlan::Filter(filter)));
    };

    // Both sides may be one table, so the outer columns get names of their own.
    let mut asked = Vec::new();
    let mut is_outer_known = true;
    let on = correlation.transform_up(|expr| {
        let Expr::OuterReferenceColumn(_, column) = expr else {
            return Ok(Transformed::no(expr));
        };
        is_outer_known &= outer.schema().has_column(&column);
        let name = format!("__dialects_asked_{}", asked.len());
        asked.push(Expr::Column(column).alias(&name));
        Ok(Transformed::yes(Column::new_unqualified(name).into()))
    })?;
    if !is_outer_known {
        return Ok(Transformed::no(LogicalPlan::Filter(filter)));
    }
    let values = LogicalPlanBuilder::from(outer.clone()).project(asked)?;
    let restricted = LogicalPlanBuilder::from(filter.input).join_on(
        values.build()?,
        JoinType::LeftSemi,
        [on.data],
    )?;
    filter.input = Arc::new(restricted.build()?);
    Ok(Transformed::yes(LogicalPlan::Filter(filter)))
}
