//! Turns `NEAREST` joins, and the correlated subqueries that search, into a window over a join.

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{Column, Result, ScalarValue, plan_err};
use datafusion::logical_expr::{Case, Expr, Join, JoinType, LogicalPlan, Projection};

use super::columns::column;
use super::markers::NEAREST;
use super::subquery;
use super::window::Search;
use crate::planning::risk::changes_rows;
use crate::planning::walk::{columns_of, inlined, node_contains, rewrite_nodes, rewrite_roots};

pub(crate) fn rewrite_searches(plan: LogicalPlan) -> Result<LogicalPlan> {
    if changes_rows(&plan) {
        return Ok(plan);
    }
    let rewritten = rewrite_nodes(plan, |node| {
        let replacement = match &node {
            LogicalPlan::Join(join) => rewrite_join(join)?,
            LogicalPlan::Projection(_)
            | LogicalPlan::Filter(_)
            | LogicalPlan::Sort(_)
            | LogicalPlan::Window(_)
            | LogicalPlan::Aggregate(_) => rewrite_scalar_subqueries(&node)?,
            _ => None,
        };
        Ok(replacement.map_or(Transformed::no(node), Transformed::yes))
    })?;
    Ok(rewritten.data)
}

fn rewrite_join(join: &Join) -> Result<Option<LogicalPlan>> {
    if !matches!(join.join_type, JoinType::Inner | JoinType::Left) {
        return Ok(None);
    }
    let search = match &join.filter {
        Some(Expr::ScalarFunction(call)) if call.func == *NEAREST => nearest(join, &call.args)?,
        _ => match lateral(join)? {
            Some(search) => search,
            None => return Ok(None),
        },
    };
    let names = join.right.schema().columns();
    search.plan(&join.left, join.join_type, names).map(Some)
}

/// A pair whose score is NULL is no match.
fn nearest(join: &Join, args: &[Expr]) -> Result<Search> {
    let [
        Expr::Literal(ScalarValue::Int64(Some(count @ 1..)), _),
        Expr::Literal(ScalarValue::Boolean(Some(is_similarity)), _),
        score,
    ] = args
    else {
        return plan_err!("NEAREST takes a whole number from 1 to {}", i64::MAX);
    };
    let mut search = Search::of(&join.right)?;
    let mut score = inlined(score, join.right.schema(), &search.outputs)?;
    if score.is_volatile() {
        return plan_err!("NEAREST cannot rank by a volatile expression");
    }
    // `CASE WHEN a.id <> b.id THEN score END` is how this syntax says a condition.
    while let Expr::Case(Case {
        expr: None,
        when_then_expr,
        else_expr: None,
    }) = &score
        && let [(condition, value)] = when_then_expr.as_slice()
    {
        search.conditions.push(*condition.clone());
        score = *value.clone();
    }
    search.later_conditions.push(score.clone().is_not_null());
    search.order = vec![score.sort(!is_similarity, false)];
    search.fetch = Some(count.unsigned_abs());
    Ok(search)
}

fn lateral(join: &Join) -> Result<Option<Search>> {
    let mut right = join.right.as_ref();
    while let LogicalPlan::SubqueryAlias(alias) = right {
        right = &alias.input;
    }
    if !matches!(right, LogicalPlan::Subquery(_)) || !join.on.is_empty() {
        return Ok(None);
    }
    let Some(mut search) = subquery::read(right, join.left.schema())? else {
        return Ok(None);
    };
    if let Some(on) = &join.filter {
        let on = inlined(on, join.right.schema(), &search.outputs)?;
        search.later_conditions.push(on);
    }
    Ok(Some(search))
}

/// Each subquery that searches becomes a further column of the node's input.
fn rewrite_scalar_subqueries(node: &LogicalPlan) -> Result<Option<LogicalPlan>> {
    let is_correlated = |expr: &Expr| matches!(expr, Expr::ScalarSubquery(subquery) if !subquery.outer_ref_columns.is_empty());
    if !node_contains(node, is_correlated) {
        return Ok(None);
    }
    let mut input = node.inputs()[0].clone();
    let mut replace = |expr: Expr| {
        let Expr::ScalarSubquery(scalar) = &expr else {
            return Ok(Transformed::no(expr));
        };
        let gives_one_value =
            |search: &Search| search.fetch == Some(1) && search.outputs.len() == 1;
        let Some(search) =
            subquery::read(&scalar.subquery, input.schema())?.filter(gives_one_value)
        else {
            return Ok(Transformed::no(expr));
        };
        let name = format!("__dialects_found_{}", input.schema().fields().len());
        input = search.plan(&input, JoinType::Left, vec![Column::new_unqualified(&name)])?;
        Ok(Transformed::yes(column(&name)))
    };
    let rewritten = rewrite_roots(node.clone(), |root| root.transform_up(&mut replace))?;
    if !rewritten.transformed {
        return Ok(None);
    }
    let on_new_input = rewritten
        .data
        .map_children(|_| Ok(Transformed::yes(input.clone())))?;
    let wider = on_new_input.data.recompute_schema()?;
    if wider.schema().fields().len() == node.schema().fields().len() {
        return Ok(Some(wider));
    }
    let narrow = Projection::try_new(columns_of(node), Arc::new(wider))?;
    Ok(Some(LogicalPlan::Projection(narrow)))
}
