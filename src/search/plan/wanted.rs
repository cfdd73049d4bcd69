//! Reads from a sort, a window or an aggregate which of its input's rows matter.

use arrow::datatypes::DataType;
use datafusion::common::{DFSchema, Result, ScalarValue};
use datafusion::functions_aggregate::first_last::FirstValue;
use datafusion::functions_window::rank::Rank;
use datafusion::functions_window::row_number::RowNumber;
use datafusion::logical_expr::utils::split_conjunction;
use datafusion::logical_expr::{
    Aggregate, Expr, LogicalPlan, Operator, Sort, SortExpr, WindowFunctionDefinition, cast,
};

use super::subquery::extreme_key;
use super::window::sole_call;
use crate::planning::pin::pinned_part;
use crate::planning::walk::{columns_of, inlined};

/// Of each group of rows, only the first `count` in this order matter.
#[derive(Clone)]
pub(super) struct Wanted {
    pub(super) groups: Vec<Expr>,
    pub(super) order: Vec<SortExpr>,
    pub(super) count: usize,
    pub(super) with_ties: bool,
    /// The rows that agree in these become one, which has the best of their first keys that is not NULL.
    pub(super) owners: Vec<Expr>,
}

impl Wanted {
    pub(super) fn by_window(window: &LogicalPlan, predicate: &Expr) -> Option<Self> {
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
        let conditions = conditions
            .flat_map(|condition| split_conjunction(pinned_part(condition).unwrap_or(condition)));
        Some(Self {
            groups: call.params.partition_by.clone(),
            order: call.params.order_by.clone(),
            count: conditions
                .filter_map(|condition| upper_bound(condition, &rank))
                .min()?,
            with_ties,
            owners: Vec::new(),
        })
    }

    pub(super) fn by_sort(sort: &Sort) -> Option<Self> {
        Some(Self {
            count: sort.fetch?,
            ..Self::first(Vec::new(), sort.expr.clone())
        })
    }

    /// A `max`, a `min`, or the `first_value`s that `DISTINCT ON` becomes.
    pub(super) fn by_aggregate(aggregate: &Aggregate) -> Option<Self> {
        let mut orders = aggregate.aggr_expr.iter().map(order_of);
        let first = orders.next()??;
        let is_shared = orders.all(|order| order.as_ref() == Some(&first));
        is_shared.then(|| Self::first(aggregate.group_expr.clone(), first))
    }

    fn first(groups: Vec<Expr>, mut order: Vec<SortExpr>) -> Self {
        order.retain(|key| !groups.contains(&key.expr));
        Self {
            groups,
            order,
            count: 1,
            with_ties: false,
            owners: Vec::new(),
        }
    }

    /// The same in terms of the aggregate's input, if the first key is each of its groups' best value.
    pub(super) fn below_aggregate(&self, aggregate: &Aggregate) -> Result<Option<Self>> {
        let own = Self::by_aggregate(aggregate)
            .filter(|own| own.order.len() == 1 && !own.groups.is_empty());
        let (Some(own), [first, later @ ..], true) =
            (own, self.order.as_slice(), self.owners.is_empty())
        else {
            return Ok(None);
        };
        let best = &own.order[0];
        let value_of = |call: &Expr| match call.clone().unalias() {
            Expr::AggregateFunction(call) => call.params.args.first().cloned(),
            _ => None,
        };
        let values = aggregate.aggr_expr.iter().filter_map(value_of);
        let definitions = Vec::from_iter(own.groups.iter().cloned().chain(values));
        let keys = Vec::from_iter(
            aggregate
                .schema
                .columns()
                .into_iter()
                .take(own.groups.len()),
        );
        let mut others = later.iter().map(|key| &key.expr).chain(&self.groups);
        let are_by_group = others.all(|other| {
            other
                .column_refs()
                .into_iter()
                .all(|column| keys.contains(column))
        });
        if !are_by_group
            || definitions.len() != aggregate.schema.fields().len()
            || best.nulls_first
            || best.asc != first.asc
        {
            return Ok(None);
        }
        let mut below = self.below(&aggregate.schema, &definitions)?;
        below.owners = Vec::from_iter(own.groups.iter().cloned().map(Expr::unalias));
        let is_best_value =
            matches!(first.expr, Expr::Column(_)) && below.order[0].expr == best.expr;
        Ok(is_best_value.then_some(below))
    }

    pub(super) fn exprs(&self) -> impl Iterator<Item = &Expr> {
        self.order
            .iter()
            .map(|key| &key.expr)
            .chain(&self.groups)
            .chain(&self.owners)
    }

    /// The same, in terms of the input of a node that computes `schema` by `definitions`.
    pub(super) fn below(&self, schema: &DFSchema, definitions: &[Expr]) -> Result<Self> {
        let inline = |expr: &Expr| inlined(expr, schema, definitions);
        let inline_key = |key: &SortExpr| Ok(key.with_expr(inline(&key.expr)?));
        Ok(Self {
            groups: self.groups.iter().map(inline).collect::<Result<_>>()?,
            order: self.order.iter().map(inline_key).collect::<Result<_>>()?,
            owners: self.owners.iter().map(inline).collect::<Result<_>>()?,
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

/// The order in which an aggregate takes its first row.
fn order_of(aggregate: &Expr) -> Option<Vec<SortExpr>> {
    if let Some(key) = extreme_key(std::slice::from_ref(aggregate)) {
        return Some(vec![key]);
    }
    let Expr::AggregateFunction(call) = aggregate.clone().unalias() else {
        return None;
    };
    let is_plain = call.params.filter.is_none() && call.params.null_treatment.is_none();
    (is_plain && call.func.inner().is::<FirstValue>()).then_some(call.params.order_by)
}
