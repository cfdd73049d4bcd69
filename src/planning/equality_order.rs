//! Refuses `ORDER BY v <=> q` outside the pgvector dialect. There `<=>` is null-safe equality, so a
//! query that was written for pgvector would give arbitrary rows.

use std::sync::Arc;

use arrow::datatypes::Field;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::{DFSchema, DataFusionError, Result, plan_datafusion_err};
use datafusion::logical_expr::planner::RawBinaryExpr;
use datafusion::logical_expr::{Cast, Distinct, Expr, ExprSchemable, LogicalPlan, SortExpr};

use super::walk::{contains, node_contains, plan_contains};
use crate::adapter::types::is_vector;

/// The name of a cast that changes nothing. It tells `<=>` from `IS NOT DISTINCT FROM`.
const MARK: &str = "<=>";

fn refusal() -> DataFusionError {
    plan_datafusion_err!(
        "<=> is null-safe equality here, not a distance between vectors; use cosine_distance(a, b), or the pgvector dialect"
    )
}

/// Marks a `<=>` of two vectors.
pub(super) fn mark(mut raw: RawBinaryExpr, schema: &DFSchema) -> Result<RawBinaryExpr> {
    let (Ok(left), Ok(right)) = (raw.left.get_type(schema), raw.right.get_type(schema)) else {
        return Ok(raw);
    };
    let (side, its_type, other) = if is_vector(&left) {
        (&mut raw.left, left, right)
    } else if is_vector(&right) {
        (&mut raw.right, right, left)
    } else {
        return Ok(raw);
    };
    // DataFusion would refuse it too, without a hint.
    if other.is_string() {
        return Err(refusal());
    }
    let field = Arc::new(Field::new(MARK, its_type, true));
    *side = Expr::Cast(Cast::new_from_field(Box::new(std::mem::take(side)), field));
    Ok(raw)
}

fn is_mark(expr: &Expr) -> bool {
    matches!(expr, Expr::Cast(cast) if cast.field.name() == MARK)
}

pub(crate) fn refuse(plan: LogicalPlan) -> Result<LogicalPlan> {
    if !plan_contains(&plan, is_mark) {
        return Ok(plan);
    }
    plan.apply_with_subqueries(|node| {
        if sorts_by_mark(node) {
            return Err(refusal());
        }
        Ok(TreeNodeRecursion::Continue)
    })?;
    Ok(plan)
}

fn sorts_by_mark(node: &LogicalPlan) -> bool {
    let has_mark = |keys: &[SortExpr]| keys.iter().any(|key| is_marked(&key.expr, node));
    match node {
        LogicalPlan::Sort(sort) => has_mark(&sort.expr),
        LogicalPlan::Distinct(Distinct::On(distinct)) => {
            distinct.sort_expr.as_deref().is_some_and(has_mark)
        }
        _ => node_contains(node, |expr| match expr {
            Expr::WindowFunction(call) => has_mark(&call.params.order_by),
            Expr::AggregateFunction(call) => has_mark(&call.params.order_by),
            _ => false,
        }),
    }
}

/// Whether `expr`, one of the node's, is such a `<=>` or a column that holds one.
fn is_marked(expr: &Expr, node: &LogicalPlan) -> bool {
    match expr {
        Expr::Alias(alias) => is_marked(&alias.expr, node),
        Expr::BinaryExpr(binary) if !binary.op.is_logic_operator() => {
            let is_marked_operand =
                |operand: &Expr| matches!(operand, Expr::Cast(_)) && contains(operand, is_mark);
            is_marked_operand(&binary.left) || is_marked_operand(&binary.right)
        }
        Expr::Column(column) => node.inputs().into_iter().any(|input| {
            let place = input.schema().maybe_index_of_column(column);
            place.is_some_and(|place| is_marked_output(input, place))
        }),
        _ => false,
    }
}

fn is_marked_output(plan: &LogicalPlan, place: usize) -> bool {
    match plan {
        LogicalPlan::Projection(projection) => is_marked(&projection.expr[place], plan),
        LogicalPlan::SubqueryAlias(_) | LogicalPlan::Subquery(_) | LogicalPlan::Union(_) => plan
            .inputs()
            .into_iter()
            .any(|input| is_marked_output(input, place)),
        _ => is_marked(&Expr::from(plan.schema().qualified_field(place)), plan),
    }
}
