//! Tells a join how the operators above it will rank its pairs, with [`AMONG_BEST`].
//!
//! The hint is right only for that join in that place. So the optimizer's last rule adds it and its
//! first removes it again, and no rule that moves conditions or joins ever sees it.

use std::sync::Arc;

use arrow::compute::SortOptions;
use arrow::datatypes::DataType;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{DFSchema, Result, ScalarValue};
use datafusion::functions_aggregate::first_last::{FirstValue, first_value};
use datafusion::functions_window::rank::Rank;
use datafusion::functions_window::row_number::RowNumber;
use datafusion::logical_expr::utils::{conjunction, split_conjunction};
use datafusion::logical_expr::{
    Aggregate, Expr, Join, JoinType, LogicalPlan, Operator, SortExpr, WindowFunctionDefinition,
    cast, lit,
};

use super::columns::{is_column, is_pair_score};
use super::markers::{AMONG_BEST, Ranking};
use super::subquery::extreme_key;
use super::window::{MATCHED, QUERY, numbers_queries, sole_call};
use crate::functions::internal::COMPACT;
use crate::planning::risk::can_be_repeated;
use crate::planning::walk::{columns_of, contains, inlined, uses_only};
use kernels::column::keys::is_sortable;

pub(crate) fn add_hints(node: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    if numbers_queries(&node) {
        let order = repeatable_order(node.inputs()[0]);
        return number_in(order, node);
    }
    let wanted = match &node {
        LogicalPlan::Filter(filter) => {
            let predicate = filter.predicate.clone();
            return node.map_children(|input| hint_window(input, &predicate));
        }
        LogicalPlan::Aggregate(aggregate) => match Wanted::by_aggregate(aggregate) {
            Some(wanted) => return hint_aggregate(node, &wanted),
            None => None,
        },
        LogicalPlan::Sort(sort) => sort.fetch.map(|count| Wanted {
            groups: Vec::new(),
            order: sort.expr.clone(),
            count,
            with_ties: false,
        }),
        _ => None,
    };
    match wanted {
        Some(wanted) => hint_input(node, &wanted),
        None => Ok(Transformed::no(node)),
    }
}

pub(crate) fn remove_hints(node: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    match node {
        LogicalPlan::Join(mut join) if has_hint(&join) => {
            let conditions = join.filter.iter().flat_map(split_conjunction);
            join.filter = conjunction(conditions.filter(|expr| !is_hint(expr)).cloned());
            Ok(Transformed::yes(LogicalPlan::Join(join)))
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

/// Of each group of rows, only the first `count` in this order matter.
struct Wanted {
    groups: Vec<Expr>,
    order: Vec<SortExpr>,
    count: usize,
    with_ties: bool,
}

impl Wanted {
    fn by_window(window: &LogicalPlan, predicate: &Expr) -> Option<Self> {
        let call = sole_call(window)?;
        let WindowFunctionDefinition::WindowUDF(function) = &call.fun else {
            return None;
        };
        let with_ties = function.inner().is::<Rank>() && function.name() == "rank";
        if !with_ties && !function.inner().is::<RowNumber>() {
            return None;
        }
        let rank = columns_of(window).pop()?;
        let conditions = split_conjunction(predicate).into_iter();
        Some(Self {
            groups: call.params.partition_by.clone(),
            order: call.params.order_by.clone(),
            count: conditions
                .filter_map(|condition| upper_bound(condition, &rank))
                .min()?,
            with_ties,
        })
    }

    /// A `max`, a `min`, or the `first_value`s that `DISTINCT ON` becomes.
    fn by_aggregate(aggregate: &Aggregate) -> Option<Self> {
        let order = match extreme_key(&aggregate.aggr_expr) {
            Some(key) => vec![key],
            None => {
                let mut orders = aggregate.aggr_expr.iter().map(first_value_order);
                let first = orders.next()??;
                orders
                    .all(|order| order.as_ref() == Some(&first))
                    .then_some(first)?
            }
        };
        Some(Self {
            groups: aggregate.group_expr.clone(),
            order,
            count: 1,
            with_ties: false,
        })
    }

    /// The same, in terms of the input of a node that computes `schema` by `definitions`.
    fn below(&self, schema: &DFSchema, definitions: &[Expr]) -> Result<Self> {
        let inline = |expr: &Expr| inlined(expr, schema, definitions);
        let inline_key = |key: &SortExpr| Ok(key.with_expr(inline(&key.expr)?));
        Ok(Self {
            groups: self.groups.iter().map(inline).collect::<Result<_>>()?,
            order: self.order.iter().map(inline_key).collect::<Result<_>>()?,
            ..*self
        })
    }
}

fn upper_bound(condition: &Expr, rank: &Expr) -> Option<usize> {
    let Expr::BinaryExpr(comparison) = condition else {
        return None;
    };
    let bound = match *comparison.right.as_literal()? {
        ScalarValue::UInt64(Some(bound)) => usize::try_from(bound).ok()?,
        ScalarValue::Int64(Some(bound)) => usize::try_from(bound).ok()?,
        _ => return None,
    };
    // `dialect_sql` makes ranks signed.
    let signed_rank = cast(rank.clone(), DataType::Int64);
    match comparison.op {
        _ if ![rank, &signed_rank].contains(&comparison.left.as_ref()) => None,
        Operator::LtEq | Operator::Eq => Some(bound),
        Operator::Lt => bound.checked_sub(1),
        _ => None,
    }
}

fn first_value_order(aggregate: &Expr) -> Option<Vec<SortExpr>> {
    let Expr::AggregateFunction(call) = aggregate.clone().unalias() else {
        return None;
    };
    let is_plain = call.params.filter.is_none() && call.params.null_treatment.is_none();
    (is_plain && call.func.inner().is::<FirstValue>()).then_some(call.params.order_by)
}

/// In groups, DataFusion's `max` and `min` of floats give what came after the last NaN, so leaving
/// out pairs would change them. The first value in order does not depend on the others.
fn hint_aggregate(node: LogicalPlan, wanted: &Wanted) -> Result<Transformed<LogicalPlan>> {
    let hinted = hint_input(node, wanted)?;
    let key = match &hinted.data {
        LogicalPlan::Aggregate(aggregate) if hinted.transformed && !wanted.groups.is_empty() => {
            extreme_key(&aggregate.aggr_expr)
        }
        _ => None,
    };
    hinted.map_data(|node| match (node, key) {
        (LogicalPlan::Aggregate(mut aggregate), Some(key)) => {
            let (table, name) = aggregate.aggr_expr[0].qualified_name();
            let first = first_value(key.expr.clone(), vec![key]);
            aggregate.aggr_expr = vec![first.alias_qualified(table, name)];
            Ok(LogicalPlan::Aggregate(aggregate))
        }
        (node, _) => Ok(node),
    })
}

/// Looks below a filter for the window whose rank it limits.
fn hint_window(node: LogicalPlan, predicate: &Expr) -> Result<Transformed<LogicalPlan>> {
    if let LogicalPlan::Projection(projection) = &node {
        let predicate = inlined(predicate, &projection.schema, &projection.expr)?;
        return node.map_children(|input| hint_window(input, &predicate));
    }
    match Wanted::by_window(&node, predicate) {
        Some(wanted) => hint_input(node, &wanted),
        None => Ok(Transformed::no(node)),
    }
}

fn hint_input(node: LogicalPlan, wanted: &Wanted) -> Result<Transformed<LogicalPlan>> {
    node.map_children(|input| match input {
        LogicalPlan::Projection(ref projection) => {
            let wanted = wanted.below(&projection.schema, &projection.expr)?;
            hint_input(input, &wanted)
        }
        LogicalPlan::SubqueryAlias(ref alias) => {
            let wanted = wanted.below(&alias.schema, &columns_of(&alias.input))?;
            hint_input(input, &wanted)
        }
        LogicalPlan::Join(mut join) => {
            let Some(hint) = hint_for(&join, wanted) else {
                return Ok(Transformed::no(LogicalPlan::Join(join)));
            };
            join.filter = conjunction(join.filter.into_iter().chain([hint]));
            Ok(Transformed::yes(LogicalPlan::Join(join)))
        }
        other => Ok(Transformed::no(other)),
    })
}

fn hint_for(join: &Join, wanted: &Wanted) -> Option<Expr> {
    let keys = wanted.order.iter().map(|key| &key.expr);
    let is_unfit = |expr: &Expr| {
        !can_be_repeated(expr) || expr.contains_outer() || matches!(expr, Expr::GroupingSet(_))
    };
    let is_rewritten = matches!(wanted.groups.as_slice(), [key] if is_column(key, QUERY));
    let is_search = is_rewritten || keys.clone().any(|key| compares_sides(key, join));
    if !is_search || wanted.count == 0 || has_hint(join) || keys.chain(&wanted.groups).any(is_unfit)
    {
        return None;
    }

    let mut order = wanted.order.clone();
    let mut args = vec![lit(ScalarValue::Null)];
    if !wanted.groups.is_empty() || join.join_type != JoinType::Inner {
        let queries = query_side(join, &wanted.groups)?;
        order.retain(|key| !uses_only(&key.expr, queries.schema()));
        args = vec![columns_of(queries).into_iter().next()?];
    }
    // With that key first, a spare row of NULLs comes last, and is dropped.
    let with_spare_nulls = order
        .first()
        .is_some_and(|key| is_column(&key.expr, MATCHED));
    let order = &order[usize::from(with_spare_nulls)..];
    let ranking = Ranking {
        count: wanted.count,
        with_ties: wanted.with_ties,
        with_spare_nulls,
        directions: order
            .iter()
            .map(|key| SortOptions::new(!key.asc, key.nulls_first))
            .collect(),
    };
    args.insert(0, lit(ranking.to_text()));
    args.extend(order.iter().map(|key| key.expr.clone()));
    Some(AMONG_BEST.call(args))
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
