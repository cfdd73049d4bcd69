//! Keeps a filter from copying the vectors that are about to be scored.
//!
//! A filter copies the rows that pass, and copies them again to fill its batches. For vectors that
//! takes several times as long as scoring them. So they are scored below the filter, where they lie,
//! as `score(CASE WHEN passes THEN v END, ..)`. That `CASE` only marks the other rows as NULL.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::physical_expr::expressions::{
    BinaryExpr, CaseExpr, CastExpr, Column, NegativeExpr,
};
use datafusion::physical_expr::utils::collect_columns;
use datafusion::physical_expr::{PhysicalExpr, ScalarFunctionExpr};
use datafusion::physical_expr_common::physical_expr::is_volatile;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::filter::{FilterExec, FilterExecBuilder};
use datafusion::physical_plan::projection::{ProjectionExec, ProjectionExpr};

use super::vectors::{holds_vectors, is_vector_function, uses_lambda, uses_vector_function};
use crate::search::stand_in::StandIn;

type Expr = Arc<dyn PhysicalExpr>;
type Plan = Arc<dyn ExecutionPlan>;

pub(crate) fn score_below_filters(plan: Plan) -> Result<Plan> {
    if !uses_vector_function(&plan)? || uses_lambda(&plan)? {
        return Ok(plan);
    }
    let rewritten = plan.transform_down(|node| {
        let replacement = match (node.downcast_ref(), node.downcast_ref()) {
            _ if StandIn::is(&node) => None,
            (Some(projection), _) => score_below(projection)?,
            (_, Some(filter)) => without_refilling(filter)?,
            _ => None,
        };
        Ok(replacement.map_or(Transformed::no(node), Transformed::yes))
    })?;
    Ok(rewritten.data)
}

/// Spares the second copy where the vectors themselves must pass. A filter hands on, as it is, any
/// batch of over half its batch size.
fn without_refilling(filter: &FilterExec) -> Result<Option<Plan>> {
    const SMALL_BATCH: usize = 16;
    if !filter
        .schema()
        .fields()
        .iter()
        .any(|field| holds_vectors(field))
    {
        return Ok(None);
    }
    Ok(Some(Arc::new(filter.with_batch_size(SMALL_BATCH)?)))
}

fn score_below(projection: &ProjectionExec) -> Result<Option<Plan>> {
    let Some(filter) = projection.input().downcast_ref::<FilterExec>() else {
        return Ok(None);
    };
    // The predicate will be evaluated twice.
    let is_costly = filter
        .predicate()
        .exists(|expr| Ok(is_vector_function(expr)))?;
    let is_in_scan = StandIn::is(projection.input());
    if is_costly || is_in_scan || is_volatile(filter.predicate()) || filter.fetch().is_some() {
        return Ok(None);
    }

    // The new input has the old one's columns, and then the scores.
    let schema = filter.input().schema();
    let fields = schema.fields().iter().enumerate();
    let mut below: Vec<_> = fields
        .map(|(place, field)| ProjectionExpr::new(column(field.name(), place), field.name()))
        .collect();
    let mut outputs = Vec::new();
    for output in projection.expr() {
        let expr = map_columns(&output.expr, |place| match filter.projection() {
            Some(kept) => kept[place],
            None => place,
        })?;
        outputs.push(move_scores(expr, filter.predicate(), &mut below)?);
    }

    let used = outputs.iter().flat_map(collect_columns);
    let mut kept: Vec<_> = used.map(|column| column.index()).collect();
    kept.sort_unstable();
    kept.dedup();
    let is_vector = |&place: &usize| {
        schema
            .fields()
            .get(place)
            .is_some_and(|field| holds_vectors(field))
    };
    if below.len() == schema.fields().len() || kept.iter().any(is_vector) {
        return Ok(None);
    }

    let mut above = Vec::new();
    for (expr, output) in outputs.iter().zip(projection.expr()) {
        let expr = map_columns(expr, |place| kept.partition_point(|&other| other < place))?;
        above.push(ProjectionExpr::new(expr, &output.alias));
    }
    let scored = Arc::new(ProjectionExec::try_new(below, Arc::clone(filter.input()))?);
    let filtered = FilterExecBuilder::new(Arc::clone(filter.predicate()), scored)
        .with_batch_size(filter.batch_size())
        .apply_projection(Some(kept))?
        .build()?;
    Ok(Some(Arc::new(ProjectionExec::try_new(
        above,
        Arc::new(filtered),
    )?)))
}

/// Adds the scores that `root` computes for every row to `below`, and refers to them there.
fn move_scores(root: Expr, passes: &Expr, below: &mut Vec<ProjectionExpr>) -> Result<Expr> {
    let moved = root.transform_down(|expr| {
        if !is_plain_score(&expr) {
            let is_arithmetic = expr.is::<NegativeExpr>()
                || expr.is::<CastExpr>()
                || (expr.downcast_ref::<BinaryExpr>())
                    .is_some_and(|binary| !binary.op().is_logic_operator());
            let next = if is_arithmetic {
                TreeNodeRecursion::Continue
            } else {
                TreeNodeRecursion::Jump
            };
            return Ok(Transformed::new(expr, false, next));
        }
        let masked = expr.map_children(|arg| {
            if !arg.is::<Column>() {
                return Ok(Transformed::no(arg));
            }
            let case = CaseExpr::try_new(None, vec![(Arc::clone(passes), arg)], None)?;
            Ok(Transformed::yes(Arc::new(case) as Expr))
        })?;
        let name = format!("__score_{}", below.len());
        let score = column(&name, below.len());
        below.push(ProjectionExpr::new(masked.data, name));
        Ok(Transformed::new(score, true, TreeNodeRecursion::Jump))
    })?;
    Ok(moved.data)
}

/// A vector function of columns and constants that gives a number.
fn is_plain_score(expr: &Expr) -> bool {
    let Some(call) = expr.downcast_ref::<ScalarFunctionExpr>() else {
        return false;
    };
    let is_plain = |arg: &Expr| arg.children().is_empty();
    is_vector_function(expr)
        && call.return_type().is_numeric()
        && call.args().iter().all(is_plain)
        && call.args().iter().any(|arg| arg.is::<Column>())
}

fn column(name: &str, place: usize) -> Expr {
    Arc::new(Column::new(name, place))
}

fn map_columns(root: &Expr, new_place: impl Fn(usize) -> usize) -> Result<Expr> {
    let mapped = Arc::clone(root).transform_up(|expr| {
        Ok(match expr.downcast_ref::<Column>() {
            Some(old) => Transformed::yes(column(old.name(), new_place(old.index()))),
            None => Transformed::no(expr),
        })
    })?;
    Ok(mapped.data)
}
