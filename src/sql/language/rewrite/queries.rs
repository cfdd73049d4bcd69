//! The parts of a query that DataFusion's planner refuses.

use std::ops::ControlFlow;

use datafusion::common::{Result, plan_err};
use datafusion::sql::sqlparser::ast::{
    Expr, FunctionArguments, Join, JoinConstraint, JoinOperator, LimitClause, Query, Select,
    TableFactor, TableWithJoins, visit_expressions_mut,
};

use super::unnamed;
use crate::dialect::language::Language;
use crate::sql::language::plan::array_query::ARRAY_QUERY;
use crate::syntax::{call, number};

pub(super) fn fetch_as_limit(query: &mut Query) -> Result<()> {
    let Some(fetch) = query.fetch.take() else {
        return Ok(());
    };
    if fetch.with_ties || fetch.percent {
        return plan_err!(
            "FETCH with TIES or PERCENT is not supported; filter on rank() or percent_rank()"
        );
    }
    let offset = match query.limit_clause.take() {
        None => None,
        Some(LimitClause::LimitOffset {
            limit: None,
            offset,
            ..
        }) => offset,
        Some(_) => return plan_err!("a query cannot have both LIMIT and FETCH"),
    };
    let limit = Some(fetch.quantity.unwrap_or(number(1)));
    query.limit_clause = Some(LimitClause::LimitOffset {
        limit,
        offset,
        limit_by: Vec::new(),
    });
    Ok(())
}

/// `a, UNNEST(a.x) u JOIN b` becomes one chain of joins, in which all before `UNNEST` is its left side.
pub(super) fn chain_joins(select: &mut Select) {
    for item in &mut select.from {
        drop_lateral(&mut item.relation);
        item.joins
            .iter_mut()
            .for_each(|join| drop_lateral(&mut join.relation));
    }
    let mut chained: Vec<TableWithJoins> = Vec::new();
    for item in std::mem::take(&mut select.from) {
        if !matches!(item.relation, TableFactor::UNNEST { .. }) || chained.is_empty() {
            chained.push(item);
            continue;
        }
        for later in chained.split_off(1).into_iter().chain([item]) {
            let join_operator = JoinOperator::CrossJoin(JoinConstraint::None);
            chained[0].joins.push(Join {
                relation: later.relation,
                global: false,
                join_operator,
            });
            chained[0].joins.extend(later.joins);
        }
    }
    select.from = chained;
}

/// The parser takes `LATERAL UNNEST(..)` for a call of a table function.
fn drop_lateral(table: &mut TableFactor) {
    if let TableFactor::Function {
        name,
        args,
        alias,
        with_ordinality,
        ..
    } = table
        && name.to_string().eq_ignore_ascii_case("unnest")
    {
        *table = TableFactor::UNNEST {
            alias: alias.take(),
            array_exprs: unnamed(args),
            with_offset: false,
            with_offset_alias: None,
            with_ordinality: *with_ordinality,
        };
    }
}

pub(super) fn check_table(table: &TableFactor, language: &Language) -> Result<()> {
    let name = match table {
        TableFactor::TableFunction {
            expr: Expr::Function(function),
            ..
        } => function.name.to_string(),
        TableFactor::Table {
            name,
            args: Some(_),
            ..
        } => name.to_string(),
        TableFactor::MatchRecognize { .. } => "MATCH_RECOGNIZE".to_owned(),
        _ => return Ok(()),
    };
    match language.subject_left_out(&name.to_ascii_lowercase()) {
        Some(subject) => plan_err!("{name} is not supported: {subject} are outside this crate"),
        None => Ok(()),
    }
}

/// DataFusion lets a call refer to the tables before an `UNNEST`, but not an array in brackets.
pub(super) fn arrays_as_calls(table: &mut TableFactor) {
    let TableFactor::UNNEST { array_exprs, .. } = table else {
        return;
    };
    let _: ControlFlow<()> = visit_expressions_mut(array_exprs, |expr| {
        if let Expr::Array(array) = expr {
            *expr = call("make_array", std::mem::take(&mut array.elem));
        }
        ControlFlow::Continue(())
    });
}

/// `ARRAY(SELECT ..)` becomes a marked scalar subquery, whose rows planning then collects.
pub(super) fn rewrite_array(expr: &mut Expr) -> Result<()> {
    if let Expr::Function(function) = expr
        && function.name.to_string().eq_ignore_ascii_case("array")
        && let FunctionArguments::Subquery(query) = &function.args
    {
        *expr = call(ARRAY_QUERY, [Expr::Subquery(query.clone())]);
    }
    Ok(())
}
