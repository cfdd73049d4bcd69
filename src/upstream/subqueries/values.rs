//! Turns a correlated subquery that gives a value into a join with an aggregate.

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{Result, plan_err};
use datafusion::functions::core::expr_fn::coalesce;
use datafusion::functions_aggregate::expr_fn::{array_agg, first_value};
use datafusion::functions_window::expr_fn::row_number;
use datafusion::logical_expr::utils::conjunction;
use datafusion::logical_expr::{
    Distinct, Expr, ExprSchemable, JoinType, LogicalPlan, LogicalPlanBuilder, ident, lit, when,
};

use super::flat::{Flat, Names, as_key, check_correlation, check_depth, is_correlated};
use crate::functions::internal::SOLE_ROW;
use crate::planning::walk::{columns_of, rewrite_roots};
use crate::planning::walk::{inlined, with_outer_columns};
use crate::search::plan::window::QUERY;

/// Each such subquery becomes further columns of the node's input.
pub(super) fn join_all(node: LogicalPlan, names: &mut Names) -> Result<LogicalPlan> {
    let [input] = node.inputs()[..] else {
        return Ok(node);
    };
    let mut input = input.clone();
    let mut replace = |expr: Expr| match &expr {
        Expr::ScalarSubquery(scalar) if is_correlated(&scalar.subquery) => {
            check_depth(&scalar.subquery, input.schema())?;
            let Some(summary) = Summary::of(&scalar.subquery, names)? else {
                return Ok(Transformed::no(expr));
            };
            summary.join_to(&mut input, names).map(Transformed::yes)
        }
        _ => Ok(Transformed::no(expr)),
    };
    let rewritten = rewrite_roots(node, |root| root.transform_up(&mut replace))?.data;
    let on_new_input = rewritten.map_children(|_| Ok(Transformed::yes(input.clone())))?;
    on_new_input.data.recompute_schema()
}

/// A subquery as `SELECT value FROM (SELECT calls FROM rows)`.
struct Summary {
    rows: Flat,
    calls: Vec<Expr>,
    /// In terms of `results`, which has a column for each call, and of outer columns.
    value: Expr,
    results: Vec<Expr>,
}

impl Summary {
    /// `None` leaves the subquery to DataFusion.
    fn of(query: &LogicalPlan, names: &mut Names) -> Result<Option<Self>> {
        let (query, is_distinct) = match query {
            LogicalPlan::Distinct(Distinct::All(input)) => (input.as_ref(), true),
            _ => (query, false),
        };
        let top = Flat::of(query, names)?;
        let summary = match &top.source {
            LogicalPlan::Aggregate(aggregate) if top.has_one_row() => {
                let rows = Flat::of(&aggregate.input, names)?;
                let calls = rows.resolve(&aggregate.aggr_expr, aggregate.input.schema())?;
                let mut value = top.outputs[0].clone();
                if let Some(having) = conjunction(top.conditions.clone()) {
                    value = when(having, value).end()?;
                }
                Self {
                    rows,
                    calls: calls
                        .into_iter()
                        .map(Expr::unalias_nested)
                        .map(|call| call.data)
                        .collect(),
                    value,
                    results: columns_of(&top.rows),
                }
            }
            _ => {
                let mut all = array_agg(top.outputs[0].clone());
                if let Expr::AggregateFunction(call) = &mut all {
                    call.params.distinct = is_distinct;
                }
                let (_, result) = names.name(lit(true));
                Self {
                    rows: top,
                    calls: vec![all],
                    value: SOLE_ROW.call(vec![result.clone()]),
                    results: vec![result],
                }
            }
        };
        if is_correlated(&summary.rows.source) {
            check_correlation(&summary.rows.filtered()?, true)?;
            return Ok(None);
        }
        Ok(Some(summary))
    }

    /// Adds the calls' results to the rows of `outer`, and gives the subquery's value.
    fn join_to(self, outer: &mut LogicalPlan, names: &mut Names) -> Result<Expr> {
        let is_key_or_own =
            |condition: &Expr| !condition.contains_outer() || as_key(condition).is_some();
        let can_group = self.rows.conditions.iter().all(is_key_or_own)
            && self.rows.conditions.iter().any(Expr::contains_outer)
            && !self.calls.iter().any(Expr::contains_outer);
        let mut value = with_outer_columns(self.value.clone())?;
        if can_group {
            *outer = self.grouped_first(outer, names)?;
            value = self.with_defaults(&value, outer)?;
        } else {
            *outer = self.paired_first(outer, names)?;
        }
        Ok(value)
    }

    fn named(&self, calls: impl IntoIterator<Item = Expr>) -> Vec<Expr> {
        let named = calls.into_iter().zip(&self.results);
        named
            .map(|(call, result)| call.alias(result.to_string()))
            .collect()
    }

    /// With equalities alone, the rows are grouped by their side of those.
    fn grouped_first(&self, outer: &LogicalPlan, names: &mut Names) -> Result<LogicalPlan> {
        let mut rows = LogicalPlanBuilder::from(self.rows.rows.clone());
        let mut groups = Vec::new();
        let mut on = Vec::new();
        for condition in &self.rows.conditions {
            let Some((inner, outer)) = as_key(condition) else {
                rows = rows.filter(condition.clone())?;
                continue;
            };
            let (group, key) = names.name(inner.clone());
            groups.push(group);
            on.push(with_outer_columns(outer.clone())?.eq(key));
        }
        let grouped = rows.aggregate(groups, self.named(self.calls.clone()))?;
        let outer = LogicalPlanBuilder::from(outer.clone());
        outer.join_on(grouped.build()?, JoinType::Left, on)?.build()
    }

    /// An outer row without a group has NULLs, where a count of no rows is 0.
    fn with_defaults(&self, value: &Expr, joined: &LogicalPlan) -> Result<Expr> {
        let mut columns = columns_of(joined);
        for (call, result) in self.calls.iter().zip(&self.results) {
            let (Expr::AggregateFunction(call), Some(place)) =
                (call, columns.iter().position(|column| column == result))
            else {
                return plan_err!(
                    "a subquery cannot be correlated through this aggregate; write a join"
                );
            };
            let default = call
                .func
                .default_value(&result.get_type(joined.schema())?)?;
            if !default.is_null() {
                columns[place] = coalesce(vec![result.clone(), lit(default)]);
            }
        }
        inlined(value, joined.schema(), &columns)
    }

    /// Otherwise each outer row gets a number, meets its partners, and is put together again.
    fn paired_first(&self, outer: &LogicalPlan, names: &mut Names) -> Result<LogicalPlan> {
        let (flag, is_partner) = names.name(lit(true));
        let partners = LogicalPlanBuilder::from(self.rows.rows.clone())
            .project(columns_of(&self.rows.rows).into_iter().chain([flag]))?;
        let on = conjunction(self.rows.conditions.clone()).unwrap_or(lit(true));

        let mut calls = Vec::new();
        for call in &self.calls {
            let mut call = with_outer_columns(call.clone())?;
            if let Expr::AggregateFunction(call) = &mut call {
                let own = call.params.filter.take().map(|filter| *filter);
                call.params.filter =
                    conjunction([is_partner.clone()].into_iter().chain(own)).map(Box::new);
            }
            calls.push(call);
        }
        let mut calls = self.named(calls);
        let mut columns = Vec::new();
        for column in outer.schema().columns() {
            let (call, kept) = names.name(first_value(column.clone().into(), Vec::new()));
            calls.push(call);
            columns.push(kept.alias_qualified(column.relation, column.name));
        }
        LogicalPlanBuilder::from(outer.clone())
            .window([row_number().alias(QUERY)])?
            .join_on(partners.build()?, JoinType::Left, [with_outer_columns(on)?])?
            .aggregate([ident(QUERY)], calls)?
            .project(columns.into_iter().chain(self.results.clone()))?
            .build()
    }
}
