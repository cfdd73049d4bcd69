//! Connects an `UNNEST` table with the rows whose arrays it reads.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::common::{NullHandling, Result, plan_err};
use datafusion::logical_expr::{Expr, Join, JoinType, LogicalPlan, LogicalPlanBuilder, ident, lit};

use super::unnest::{UNNESTED, parts, unnest};
use crate::planning::walk::columns_of;

pub(super) fn join_with_its_rows(node: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    let LogicalPlan::Join(join) = &node else {
        return Ok(Transformed::no(node));
    };
    let Some((arrays, columns)) = parts(&join.right).filter(|_| is_correlated(&join.right)) else {
        return Ok(Transformed::no(node));
    };
    let condition = condition(join).filter(|condition| *condition != lit(true));
    let without_elements = match (join.join_type, &condition) {
        (JoinType::Inner, _) => NullHandling::Drop,
        (JoinType::Left, None) => NullHandling::PreserveAndExpandEmpty,
        (JoinType::Left, Some(condition)) => {
            let (rows, is_own) = for_each_array(&join.right, &join.left)?;
            let conditions = [with_columns_of(&join.left, is_own)?, condition.clone()];
            let joined = LogicalPlanBuilder::from(Arc::clone(&join.left)).join_on(
                rows,
                JoinType::Left,
                conditions,
            )?;
            return joined
                .project(columns_of(&node))?
                .build()
                .map(Transformed::yes);
        }
        _ => return plan_err!("UNNEST of a column takes a comma, CROSS JOIN, JOIN or LEFT JOIN"),
    };
    let arrays = arrays
        .iter()
        .map(|array| with_columns_of(&join.left, array.clone()));
    let plan = unnest(
        join.left.as_ref().clone(),
        arrays.collect::<Result<_>>()?,
        named_as_in(&join.right, columns),
        without_elements,
    )?;
    match condition {
        Some(condition) => LogicalPlanBuilder::from(plan)
            .filter(condition)?
            .build()
            .map(Transformed::yes),
        None => Ok(Transformed::yes(plan)),
    }
}

fn condition(join: &Join) -> Option<Expr> {
    let keys = join
        .on
        .iter()
        .map(|(left, right)| left.clone().eq(right.clone()));
    keys.chain(join.filter.clone()).reduce(Expr::and)
}

/// The table's rows for each distinct array of `outer`, and the condition that picks one row's own.
fn for_each_array(table: &LogicalPlan, outer: &Arc<LogicalPlan>) -> Result<(LogicalPlan, Expr)> {
    let Some(([array], columns)) = parts(table) else {
        return plan_err!(
            "in a subquery or with a condition in a LEFT JOIN, UNNEST of a column takes one array and no ORDINALITY"
        );
    };
    let name = format!("{UNNESTED}key");
    let array = array.clone().unalias();
    let distinct = LogicalPlanBuilder::from(Arc::clone(outer))
        .project([with_columns_of(outer, array.clone())?.alias(&name)])?
        .distinct()?;
    let rows = unnest(
        distinct.build()?,
        vec![ident(&name)],
        named_as_in(table, columns),
        NullHandling::Drop,
    )?;
    Ok((rows, ident(name).eq(array)))
}

/// A subquery that unnests a column of the query around it. DataFusion can join it only by an equality.
pub(super) fn in_subqueries(node: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    let outer = match &node {
        LogicalPlan::Filter(filter) => Arc::clone(&filter.input),
        LogicalPlan::Projection(projection) => Arc::clone(&projection.input),
        _ => return Ok(Transformed::no(node)),
    };
    let replace = |table: LogicalPlan| {
        if !is_correlated(&table) {
            return Ok(Transformed::no(table));
        }
        let (rows, is_own) = for_each_array(&table, &outer)?;
        let own = LogicalPlanBuilder::from(rows)
            .filter(is_own)?
            .project(columns_of(&table))?;
        Ok(Transformed::new(
            own.build()?,
            true,
            TreeNodeRecursion::Jump,
        ))
    };
    node.map_subqueries(|subquery| subquery.map_children(|query| query.transform_down(replace)))
}

fn is_correlated(table: &LogicalPlan) -> bool {
    parts(table).is_some_and(|(arrays, _)| arrays.iter().any(Expr::contains_outer))
}

fn named_as_in(table: &LogicalPlan, columns: &[Expr]) -> Vec<Expr> {
    let mut named = Vec::new();
    for (column, (qualifier, field)) in columns.iter().zip(table.schema().iter()) {
        named.push(
            column
                .clone()
                .unalias()
                .alias_qualified(qualifier.cloned(), field.name()),
        );
    }
    named
}

/// With plain references to those outer columns that `input` has.
fn with_columns_of(input: &LogicalPlan, array: Expr) -> Result<Expr> {
    let plain = array.transform_up(|expr| match expr {
        Expr::OuterReferenceColumn(_, column) if input.schema().has_column(&column) => {
            Ok(Transformed::yes(Expr::Column(column)))
        }
        other => Ok(Transformed::no(other)),
    });
    Ok(plain?.data)
}
