//! Tells a join or a scan how the operators above it will rank its rows, with [`AMONG_BEST`].
//!
//! The hint is right only in that place. So the optimizer's last rule adds it and its first removes it
//! again, and no rule that moves conditions or joins ever sees it.

use std::sync::Arc;

use arrow::compute::SortOptions;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{Result, ScalarValue};
use datafusion::functions_aggregate::first_last::first_value;
use datafusion::logical_expr::utils::{conjunction, split_conjunction};
use datafusion::logical_expr::{Expr, Join, JoinType, LogicalPlan, SortExpr, lit};

use super::columns::{has_pair_score, is_column, is_pair_score};
use super::markers::{AMONG_BEST, Ranking};
use super::scores::is_deferrable;
use super::subquery::extreme_key;
use super::wanted::Wanted;
use super::window::{MATCHED, QUERY, numbers_queries};
use crate::adapter::spec::Family;
use crate::functions::internal::COMPACT;
use crate::functions::vector::checked::CHECKED;
use crate::planning::pin::filtered;
use crate::planning::risk::can_be_repeated;
use crate::planning::walk::{columns_of, contains, inlined, our_call, uses_only};
use kernels::column::keys::is_sortable;

pub(crate) fn add_hints(node: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    if numbers_queries(&node) {
        let order = repeatable_order(node.inputs()[0]);
        return number_in(order, node);
    }
    match &node {
        LogicalPlan::Filter(filter) => {
            let predicate = filter.predicate.clone();
            node.map_children(|input| hint_window(input, &predicate))
        }
        LogicalPlan::Aggregate(aggregate) if let Some(wanted) = Wanted::by_aggregate(aggregate) => {
            by_order_if_hinted(hint_input(node, &wanted, hint_rows)?)
        }
        LogicalPlan::Sort(sort) if let Some(wanted) = Wanted::by_sort(sort) => {
            hint_input(node, &wanted, hint_rows)
        }
        _ => Ok(Transformed::no(node)),
    }
}

pub(crate) fn remove_hints(node: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    match node {
        LogicalPlan::Join(mut join) if has_hint(&join) => {
            let conditions = join.filter.iter().flat_map(split_conjunction);
            join.filter = conjunction(conditions.filter(|expr| !is_hint(expr)).cloned());
            Ok(Transformed::yes(LogicalPlan::Join(join)))
        }
        LogicalPlan::Filter(filter) if is_hint(&filter.predicate) => {
            let input = remove_hints(Arc::unwrap_or_clone(filter.input))?;
            Ok(Transformed::yes(input.data))
        }
        _ if numbers_queries(&node) => number_in(Vec::new(), node),
        _ => Ok(Transformed::no(node)),
    }
}

fn compares_sides(root: &Expr, join: &Join) -> bool {
    contains(root, |expr| {
        is_pair_score(expr)
            && !uses_only(expr, join.left.schema())
            && !uses_only(expr, join.right.schema())
    })
}

fn is_hint(expr: &Expr) -> bool {
    matches!(expr, Expr::ScalarFunction(call) if call.func == *AMONG_BEST)
}

fn has_hint(join: &Join) -> bool {
    join.filter.iter().flat_map(split_conjunction).any(is_hint)
}

/// On a cluster, each task may read and number the queries anew, and all must agree. The calls hide
/// this order from the operators above, so that one process can do without it.
fn repeatable_order(queries: &LogicalPlan) -> Vec<SortExpr> {
    let columns = columns_of(queries)
        .into_iter()
        .zip(queries.schema().fields());
    columns
        .filter(|(_, field)| is_sortable(field.data_type()))
        .map(|(column, _)| COMPACT.call(vec![column]).sort(true, false))
        .collect()
}

fn number_in(order: Vec<SortExpr>, numbering: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    numbering.map_expressions(|root| {
        root.transform_up(|expr| match expr {
            Expr::WindowFunction(mut call) if call.params.order_by != order => {
                call.params.order_by.clone_from(&order);
                Ok(Transformed::yes(Expr::WindowFunction(call)))
            }
            other => Ok(Transformed::no(other)),
        })
    })
}

/// In groups, DataFusion's `max` and `min` of floats give what came after the last NaN, so leaving
/// out rows would change them. The first value in order does not depend on the others.
fn by_order_if_hinted(aggregate: Transformed<LogicalPlan>) -> Result<Transformed<LogicalPlan>> {
    let is_hinted = aggregate.transformed;
    Ok(aggregate.update_data(|mut node| {
        if let LogicalPlan::Aggregate(aggregate) = &mut node
            && is_hinted
            && !aggregate.group_expr.is_empty()
        {
            for call in &mut aggregate.aggr_expr {
                if let Some(key) = extreme_key(std::slice::from_ref(call)) {
                    let (table, name) = call.qualified_name();
                    *call = first_value(key.expr.clone(), vec![key]).alias_qualified(table, name);
                }
            }
        }
        node
    }))
}

/// Looks below a filter for the window whose rank it limits.
fn hint_window(node: LogicalPlan, predicate: &Expr) -> Result<Transformed<LogicalPlan>> {
    if let LogicalPlan::Projection(projection) = &node {
        let predicate = inlined(predicate, &projection.schema, &projection.expr)?;
        return node.map_children(|input| hint_window(input, &predicate));
    }
    match Wanted::by_window(&node, predicate) {
        Some(wanted) => hint_input(node, &wanted, hint_rows),
        None => Ok(Transformed::no(node)),
    }
}

type Hint = fn(LogicalPlan, &Wanted) -> Result<Transformed<LogicalPlan>>;

/// `wanted` is in terms of the node's input.
fn hint_input(node: LogicalPlan, wanted: &Wanted, hint: Hint) -> Result<Transformed<LogicalPlan>> {
    let is_unfit = |expr: &Expr| {
        !can_be_repeated(expr) || expr.contains_outer() || matches!(expr, Expr::GroupingSet(_))
    };
    if wanted.count == 0 || wanted.exprs().any(is_unfit) {
        return Ok(Transformed::no(node));
    }
    node.map_children(|input| hint(input, wanted))
}

/// What is wanted of the input of a node that makes one row of each of those.
fn below_columns(node: &LogicalPlan, wanted: &Wanted) -> Result<Option<Wanted>> {
    match node {
        LogicalPlan::Projection(projection) => {
            wanted.below(&projection.schema, &projection.expr).map(Some)
        }
        LogicalPlan::SubqueryAlias(alias) => wanted
            .below(&alias.schema, &columns_of(&alias.input))
            .map(Some),
        _ => Ok(None),
    }
}

/// A join that compares vectors takes the hint among its conditions. For a scan it is a filter.
fn hint_rows(node: LogicalPlan, wanted: &Wanted) -> Result<Transformed<LogicalPlan>> {
    let hinted = hint_join(node, wanted)?;
    // Where no scan takes the hint, its keys are evaluated once more.
    let is_costly = |key: &Expr| {
        contains(key, |part| {
            our_call(part).is_some_and(|(_, function)| function.family() == Some(Family::Vector))
        })
    };
    let Some(key) = wanted.order.first() else {
        return Ok(hinted);
    };
    if hinted.transformed
        || wanted.exprs().any(is_costly)
        || !has_scanned_score(&hinted.data, &key.expr)?
    {
        return Ok(hinted);
    }
    let hint = hint(wanted, &wanted.order[..1], lit(ScalarValue::Null), false);
    filtered(hinted.data, vec![hint]).map(Transformed::yes)
}

/// Whether a key of the node's rows comes from a score of one table's vectors, and has no hint yet.
fn has_scanned_score(node: &LogicalPlan, key: &Expr) -> Result<bool> {
    let is_score = |expr: &Expr| {
        is_deferrable(expr) || our_call(expr).is_some_and(|(call, _)| call.func == *CHECKED)
    };
    let in_input = |input: &LogicalPlan, definitions: &[Expr]| {
        has_scanned_score(input, &inlined(key, node.schema(), definitions)?)
    };
    match node {
        LogicalPlan::Projection(projection) => in_input(&projection.input, &projection.expr),
        LogicalPlan::SubqueryAlias(alias) => in_input(&alias.input, &columns_of(&alias.input)),
        LogicalPlan::Filter(filter) if is_hint(&filter.predicate) => Ok(false),
        _ if contains(key, is_score) => Ok(!has_pair_score(key)),
        LogicalPlan::Filter(filter) => has_scanned_score(&filter.input, key),
        LogicalPlan::Join(join) if uses_only(key, join.left.schema()) => {
            has_scanned_score(&join.left, key)
        }
        LogicalPlan::Join(join) if uses_only(key, join.right.schema()) => {
            has_scanned_score(&join.right, key)
        }
        LogicalPlan::Union(union) => union.inputs.iter().try_fold(false, |is_found, input| {
            Ok(is_found || in_input(input, &columns_of(input))?)
        }),
        _ => Ok(false),
    }
}

fn hint_join(node: LogicalPlan, wanted: &Wanted) -> Result<Transformed<LogicalPlan>> {
    if let Some(below) = below_columns(&node, wanted)? {
        return hint_input(node, &below, hint_join);
    }
    match node {
        LogicalPlan::Aggregate(ref aggregate)
            if let Some(below) = wanted.below_aggregate(aggregate)? =>
        {
            by_order_if_hinted(hint_input(node, &below, hint_rows)?)
        }
        LogicalPlan::Join(mut join) if let Some(hint) = hint_for(&join, wanted) => {
            join.filter = conjunction(join.filter.into_iter().chain([hint]));
            Ok(Transformed::yes(LogicalPlan::Join(join)))
        }
        other => Ok(Transformed::no(other)),
    }
}

fn hint_for(join: &Join, wanted: &Wanted) -> Option<Expr> {
    let is_rewritten = matches!(wanted.groups.as_slice(), [key] if is_column(key, QUERY));
    let is_search = is_rewritten
        || wanted
            .order
            .iter()
            .any(|key| compares_sides(&key.expr, join));
    if !is_search || has_hint(join) || !can_rank_owners(join, wanted) {
        return None;
    }

    let mut wanted = wanted.clone();
    let mut query_column = lit(ScalarValue::Null);
    if !wanted.groups.is_empty() || join.join_type != JoinType::Inner {
        let queries = query_side(join, &wanted.groups)?;
        wanted
            .order
            .retain(|key| !uses_only(&key.expr, queries.schema()));
        wanted.groups.clear();
        query_column = columns_of(queries).into_iter().next()?;
    }
    // With that key first, a spare row of NULLs comes last, and is dropped.
    let with_spare_nulls = (wanted.order.first()).is_some_and(|key| is_column(&key.expr, MATCHED));
    let order = &wanted.order[usize::from(with_spare_nulls)..];
    Some(hint(&wanted, order, query_column, with_spare_nulls))
}

/// With NULLs first, the join must know without a look at the pairs which owners have a score.
fn can_rank_owners(join: &Join, wanted: &Wanted) -> bool {
    let is_one_sided =
        |key: &Expr| uses_only(key, join.left.schema()) || uses_only(key, join.right.schema());
    let has_conditions = !join.on.is_empty() || join.filter.is_some();
    wanted.owners.is_empty()
        || (join.join_type == JoinType::Inner
            && wanted.owners.iter().all(is_one_sided)
            && !(has_conditions && wanted.order[0].nulls_first))
}

fn hint(wanted: &Wanted, order: &[SortExpr], query_column: Expr, with_spare_nulls: bool) -> Expr {
    let ranking = Ranking {
        count: wanted.count,
        with_ties: wanted.with_ties,
        with_spare_nulls,
        directions: Vec::from_iter(
            order
                .iter()
                .map(|key| SortOptions::new(!key.asc, key.nulls_first)),
        ),
        owners: wanted.owners.len(),
    };
    let keys = order
        .iter()
        .map(|key| &key.expr)
        .chain(&wanted.owners)
        .chain(&wanted.groups);
    AMONG_BEST.call(
        [lit(ranking.to_text()), query_column]
            .into_iter()
            .chain(keys.cloned())
            .collect(),
    )
}

/// The input that decides a pair's group. An outer join must be one that keeps that input's rows,
/// or else leaving out a pair would make up a row.
fn query_side<'a>(join: &'a Join, groups: &[Expr]) -> Option<&'a Arc<LogicalPlan>> {
    let sides = match join.join_type {
        JoinType::Inner => vec![&join.left, &join.right],
        JoinType::Left => vec![&join.left],
        JoinType::Right => vec![&join.right],
        _ => return None,
    };
    sides
        .into_iter()
        .find(|side| groups.iter().all(|key| uses_only(key, side.schema())))
}
