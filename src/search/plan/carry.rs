//! Computes the score by which a window ranks a join's pairs once, below the window, and carries it
//! up to each further use. Otherwise both vectors of each pair would pass through the window's sort.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::logical_expr::{Case, Expr, LogicalPlan, Projection, when};

use super::columns::{column, is_column, is_pair_score};
use super::window::{MATCHED, sole_call};
use crate::planning::walk::{columns_of, plan_contains, rewrite_roots};

const SCORE: &str = "__dialects_score";

pub(crate) fn carry_scores(plan: LogicalPlan) -> Result<LogicalPlan> {
    if !plan_contains(&plan, is_pair_score) {
        return Ok(plan);
    }
    let carried = plan.transform_down_with_subqueries(|node| {
        let Some(Carried { plan, .. }) = carry(&node)? else {
            return Ok(Transformed::no(node));
        };
        let as_before = Projection::try_new(columns_of(&node), Arc::new(plan))?;
        Ok(Transformed::yes(LogicalPlan::Projection(as_before)))
    })?;
    Ok(carried.data)
}

/// A plan with the further column [`SCORE`].
struct Carried {
    plan: LogicalPlan,
    /// That column, in terms of the others. `None` once they no longer have the vectors.
    meaning: Option<Expr>,
}

/// `None` unless `node` is such a window, or stands on one with only row-wise nodes between.
fn carry(node: &LogicalPlan) -> Result<Option<Carried>> {
    let is_row_wise = matches!(
        node,
        LogicalPlan::Projection(_)
            | LogicalPlan::Filter(_)
            | LogicalPlan::Sort(_)
            | LogicalPlan::Limit(_)
            | LogicalPlan::Window(_)
            | LogicalPlan::SubqueryAlias(_)
    );
    if !is_row_wise || node.schema().has_column_with_unqualified_name(SCORE) {
        return Ok(None);
    }
    let input = node.inputs()[0];
    let (below, score) = match ranking_score(node)? {
        Some(score) => {
            let mut columns = columns_of(input);
            columns.push(score.clone().alias(SCORE));
            let scored = Projection::try_new(columns, Arc::new(input.clone()))?;
            (LogicalPlan::Projection(scored), score)
        }
        None => match carry(input)? {
            Some(Carried {
                plan,
                meaning: Some(score),
            }) => (plan, score),
            _ => return Ok(None),
        },
    };
    carry_through(node, below, score).map(Some)
}

/// The score in a window's first key, if each row's is computed anyway and a join makes the rows.
fn ranking_score(node: &LogicalPlan) -> Result<Option<Expr>> {
    let mut keys = sole_call(node)
        .into_iter()
        .flat_map(|call| &call.params.order_by);
    let Some(key) = keys.find(|key| !is_column(&key.expr, MATCHED)) else {
        return Ok(None);
    };
    if !node.exists(|below| Ok(matches!(below, LogicalPlan::Join(_))))? {
        return Ok(None);
    }
    Ok(score_within(&key.expr)
        .filter(|score| !score.is_volatile())
        .cloned())
}

fn score_within(expr: &Expr) -> Option<&Expr> {
    match expr {
        _ if is_pair_score(expr) => Some(expr),
        Expr::Alias(alias) => score_within(&alias.expr),
        Expr::Negative(inner) => score_within(inner),
        Expr::Cast(cast) => score_within(&cast.expr),
        Expr::BinaryExpr(binary) if binary.op.is_numerical_operators() => {
            score_within(&binary.left).or_else(|| score_within(&binary.right))
        }
        _ => None,
    }
}

/// `node` on top of `below`, in which the column [`SCORE`] means `score`.
fn carry_through(node: &LogicalPlan, below: LogicalPlan, score: Expr) -> Result<Carried> {
    let carried = Expr::from(
        below
            .schema()
            .qualified_field_with_unqualified_name(SCORE)?,
    );
    let use_carried = |expr: Expr| {
        if expr == score {
            return Ok(Transformed::yes(carried.clone()));
        }
        Ok(Transformed::no(expr))
    };
    let rewritten = rewrite_roots(node.clone(), |root| root.transform_down(use_carried))?.data;

    if let LogicalPlan::Projection(projection) = rewritten {
        let renamed = rename(&score, &projection.expr, &columns_of(node))?;
        let mut columns = projection.expr;
        let value = match renamed.as_ref().and_then(|renamed| renamed.guard.clone()) {
            Some(guard) => when(guard, carried).end()?,
            None => carried,
        };
        columns.push(value.alias(SCORE));
        return Ok(Carried {
            plan: LogicalPlan::Projection(Projection::try_new(columns, Arc::new(below))?),
            meaning: renamed.map(|renamed| renamed.score),
        });
    }
    let meaning = match node {
        LogicalPlan::SubqueryAlias(alias) => {
            let renamed = rename(&score, &columns_of(&alias.input), &columns_of(node))?;
            renamed.map(|renamed| renamed.score)
        }
        _ => Some(score),
    };
    let on_new_input = rewritten.map_children(|_| Ok(Transformed::yes(below.clone())))?;
    Ok(Carried {
        plan: on_new_input.data.recompute_schema()?,
        meaning,
    })
}

struct Renamed {
    score: Expr,
    /// Unless this holds, one vector has become NULL, and so has the score.
    guard: Option<Expr>,
}

/// `score` in terms of `outputs`, which `definitions` compute. `None` if they lack one of its columns.
fn rename(score: &Expr, definitions: &[Expr], outputs: &[Expr]) -> Result<Option<Renamed>> {
    let Expr::ScalarFunction(call) = score else {
        return Ok(None);
    };
    let definitions: Vec<_> = definitions.iter().cloned().map(Expr::unalias).collect();
    let output_of = |expr: &Expr| {
        let place = definitions.iter().position(|known| known == expr)?;
        Some(outputs[place].clone())
    };
    let mut guard = None;
    let mut args = Vec::new();
    for arg in &call.args {
        let masked = definitions
            .iter()
            .position(|known| mask_of(known, arg).is_some());
        if let (None, None, Some(place)) = (output_of(arg), &guard, masked) {
            guard = mask_of(&definitions[place], arg).cloned();
            args.push(outputs[place].clone());
            continue;
        }
        let mut is_complete = true;
        let renamed = arg.clone().transform_up(|expr| {
            if !matches!(expr, Expr::Column(_)) {
                return Ok(Transformed::no(expr));
            }
            let output = output_of(&expr);
            is_complete &= output.is_some();
            Ok(Transformed::yes(output.unwrap_or(column(SCORE))))
        })?;
        if !is_complete {
            return Ok(None);
        }
        args.push(renamed.data);
    }
    Ok(Some(Renamed {
        score: call.func.call(args),
        guard,
    }))
}

/// The `guard` of `CASE WHEN guard THEN value END`.
fn mask_of<'a>(expr: &'a Expr, value: &Expr) -> Option<&'a Expr> {
    let Expr::Case(Case {
        expr: None,
        when_then_expr,
        else_expr: None,
    }) = expr
    else {
        return None;
    };
    match when_then_expr.as_slice() {
        [(guard, then)] if **then == *value && !guard.is_volatile() => Some(guard),
        _ => None,
    }
}
