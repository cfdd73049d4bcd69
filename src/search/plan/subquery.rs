//! Reads a correlated subquery as a search, where DataFusion cannot plan it: one with a `LIMIT`, or
//! the `max` or `min` of a score.

use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::common::{Column, DFSchema, Result};
use datafusion::functions_aggregate::min_max::{Max, Min};
use datafusion::logical_expr::expr::AggregateFunction;
use datafusion::logical_expr::utils::split_conjunction_owned;
use datafusion::logical_expr::{Expr, FetchType, LogicalPlan, SkipType, SortExpr, when};

use super::columns::{column, has_pair_score};
use super::window::{MATCHED, Search};
use crate::planning::risk::has_subquery;
use crate::planning::walk::{inlined, input_schema, node_contains, with_outer_columns};

/// `None` leaves the subquery to DataFusion.
pub(super) fn read(subquery: &LogicalPlan, outer: &DFSchema) -> Result<Option<Search>> {
    let asked = outer_columns(subquery)?;
    if asked.is_empty() || !asked.iter().all(|column| outer.has_column(column)) {
        return Ok(None);
    }
    Ok(read_node(subquery)?.filter(is_limited))
}

/// Those from outside of `plan`. A subquery within it may also use the columns of the plan itself.
fn outer_columns(plan: &LogicalPlan) -> Result<Vec<Column>> {
    let mut columns = Vec::new();
    plan.apply(|node| {
        node.apply_expressions(|root| {
            root.apply(|expr| {
                if let Expr::OuterReferenceColumn(_, column) = expr {
                    columns.push(column.clone());
                }
                Ok(TreeNodeRecursion::Continue)
            })
        })?;
        node.apply_subqueries(|inner| {
            let own = input_schema(node)?;
            columns.extend(
                outer_columns(inner)?
                    .into_iter()
                    .filter(|column| !own.has_column(column)),
            );
            Ok(TreeNodeRecursion::Continue)
        })
    })?;
    Ok(columns)
}

fn is_limited(search: &Search) -> bool {
    search.fetch.is_some() || search.skip > 0
}

fn read_node(node: &LogicalPlan) -> Result<Option<Search>> {
    if outer_columns(node)?.is_empty() {
        return Search::of(node).map(Some);
    }
    let [input] = node.inputs()[..] else {
        return Ok(None);
    };
    // A computed column is written out wherever it is used, so it must give the same each time.
    let is_projection = matches!(node, LogicalPlan::Projection(_));
    let is_unfit = |expr: &Expr| has_subquery(expr) || (is_projection && expr.is_volatile_node());
    if node_contains(node, is_unfit) {
        return Ok(None);
    }
    let Some(mut search) = read_node(input)? else {
        return Ok(None);
    };
    let inputs = search.outputs.clone();
    let resolve = |expr: &Expr| with_outer_columns(inlined(expr, input.schema(), &inputs)?);
    match node {
        LogicalPlan::Subquery(_) | LogicalPlan::SubqueryAlias(_) => {}
        LogicalPlan::Projection(projection) => {
            let outputs = projection.expr.iter();
            search.outputs = outputs
                .map(|output| resolve(&output.clone().unalias()))
                .collect::<Result<_>>()?;
        }
        LogicalPlan::Filter(filter) => {
            let conditions = split_conjunction_owned(resolve(&filter.predicate)?);
            if is_limited(&search) {
                search.later_conditions.extend(conditions);
            } else {
                search.conditions.extend(conditions);
            }
        }
        // A subquery's rows have no order of their own.
        LogicalPlan::Sort(sort) if is_limited(&search) && sort.fetch.is_none() => {}
        _ if is_limited(&search) => return Ok(None),
        LogicalPlan::Sort(sort) => {
            let keys = sort.expr.iter();
            search.order = keys
                .map(|key| Ok(key.with_expr(resolve(&key.expr)?)))
                .collect::<Result<_>>()?;
            search.fetch = sort.fetch.map(|fetch| fetch as u64);
        }
        LogicalPlan::Limit(limit) => {
            let (SkipType::Literal(skip), FetchType::Literal(fetch)) =
                (limit.get_skip_type()?, limit.get_fetch_type()?)
            else {
                return Ok(None);
            };
            search.skip = skip as u64;
            search.fetch = fetch.map(|fetch| fetch as u64);
        }
        LogicalPlan::Aggregate(aggregate) if aggregate.group_expr.is_empty() => {
            let Some(key) = extreme_key(&aggregate.aggr_expr) else {
                return Ok(None);
            };
            let value = resolve(&key.expr)?;
            let has_score = search.conditions.iter().chain([&value]).any(has_pair_score);
            if value.is_volatile() || !(has_score || key.expr.contains_outer()) {
                return Ok(None);
            }
            search.order = vec![key.with_expr(value.clone())];
            search.fetch = Some(1);
            search.always_finds_a_row = true;
            search.outputs = vec![when(column(MATCHED), value).end()?];
        }
        _ => return Ok(None),
    }
    Ok(Some(search))
}

/// For a sole `max` or `min`: the order in which its result comes first.
pub(super) fn extreme_key(aggregates: &[Expr]) -> Option<SortExpr> {
    let [only] = aggregates else {
        return None;
    };
    let Expr::AggregateFunction(AggregateFunction { func, params }) = only.clone().unalias() else {
        return None;
    };
    let is_min = func.inner().is::<Min>();
    match params.args.as_slice() {
        [value] if (is_min || func.inner().is::<Max>()) && params.filter.is_none() => {
            Some(value.clone().sort(is_min, false))
        }
        _ => None,
    }
}
