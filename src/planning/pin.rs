//! Keeps a risky call above the joins, subqueries and groups that exclude rows before it.
//!
//! The optimizer would move `WHERE f(v) < 1` below a join, where `f` meets the rows that the join
//! drops. So the call is made to depend on a volatile column, which no filter is moved past. To keep
//! the join's input small, a copy of the condition that cannot fail moves down in its place.

use std::collections::HashSet;
use std::sync::Arc;

use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::common::{Column, DFSchema, NullEquality, Result};
use datafusion::logical_expr::utils::{conjunction, merge_schema, split_conjunction};
use datafusion::logical_expr::{
    Expr, Filter, Join, LogicalPlan, Operator, Projection, Window, binary_expr, lit,
};
use datafusion::optimizer::AnalyzerRule;

use super::attempt;
use super::correlated::restrict_subqueries;
use super::guards::{can_be_repeated, changes_rows, has_subquery, is_risky, mask, risky_places};
use super::walk::{
    columns_of, contains, node_contains, our_call, plan_contains, rewrite_nodes, rewrite_roots,
};
use crate::functions::internal::UNFOLDED;

/// The volatile column. It is true in every row.
const MARKER: &str = "__dialects_reached";

#[derive(Debug)]
pub(crate) struct PinRiskyCalls;

impl AnalyzerRule for PinRiskyCalls {
    fn name(&self) -> &str {
        "dialects_pin_risky_calls"
    }

    fn analyze(&self, plan: LogicalPlan, _: &ConfigOptions) -> Result<LogicalPlan> {
        if changes_rows(&plan) || !plan_contains(&plan, |expr| our_call(expr).is_some()) {
            return Ok(plan);
        }
        let plan = rewrite_nodes(plan, restrict_subqueries)?.data;
        let pinned = rewrite_nodes(plan, |node| match node {
            LogicalPlan::Filter(filter) if filter.predicate.contains_outer() => {
                pin_below_correlation(filter)
            }
            // DataFusion could not move a correlation further down past the marker.
            LogicalPlan::Filter(_) if is_correlated(&node) => Ok(Transformed::no(node)),
            LogicalPlan::Filter(_) => node
                .map_subqueries(pin_projections)?
                .transform_data(|node| node.map_children(pin_projections))?
                .transform_data(pin_filter),
            LogicalPlan::Join(join) => pin_to_join(join),
            other => Ok(Transformed::no(other)),
        });
        Ok(pinned?.data)
    }
}

/// How many nodes can drop rows in a way that the optimizer does not merge into one condition.
fn count_barriers(plan: &LogicalPlan) -> Result<usize> {
    let mut count = 0;
    plan.apply(|node| {
        count += usize::from(match node {
            LogicalPlan::Filter(filter) => has_subquery(&filter.predicate),
            LogicalPlan::Join(_) | LogicalPlan::Aggregate(_) | LogicalPlan::Window(_) => true,
            _ => false,
        });
        Ok(TreeNodeRecursion::Continue)
    })?;
    Ok(count)
}

fn is_marker(expr: &Expr) -> bool {
    matches!(expr, Expr::Column(column) if column.name == MARKER)
}

fn spans_tables(expr: &Expr) -> bool {
    let tables: HashSet<_> = expr
        .column_refs()
        .into_iter()
        .map(|column| &column.relation)
        .collect();
    tables.len() > 1
}

/// The join that makes the rows of `plan`, if only plain filters stand above it.
fn top_join(plan: &LogicalPlan) -> Option<&Join> {
    match plan {
        LogicalPlan::Join(join) => Some(join),
        LogicalPlan::Filter(filter) if !has_subquery(&filter.predicate) => top_join(&filter.input),
        _ => None,
    }
}

/// Whether `expr` uses both sides of a join that DataFusion cannot reorder with another.
fn spans_sole_join(expr: &Expr, plan: &LogicalPlan) -> bool {
    top_join(plan).is_some_and(|join| {
        [&join.left, &join.right].into_iter().all(|side| {
            let mut columns = expr.column_refs().into_iter();
            top_join(side).is_none() && columns.any(|column| side.schema().has_column(column))
        })
    })
}

/// `rows` is the plan whose rows `expr` is evaluated on.
fn needs_pin(expr: &Expr, barriers: usize, rows: &LogicalPlan) -> bool {
    let has_operator = |operator| matches!(expr, Expr::BinaryExpr(binary) if binary.op == operator);
    // A join needs its keys, and a condition on both sides of a join cannot sink below it, unless
    // DataFusion finds one side's part in each branch of an OR.
    let is_key = spans_tables(expr) && has_operator(Operator::Eq);
    let belongs_to_join = is_key || (spans_sole_join(expr, rows) && !has_operator(Operator::Or));
    barriers > 0 && !belongs_to_join && !contains(expr, is_marker) && is_risky(expr, rows.schema())
}

fn with_marker(input: Arc<LogicalPlan>) -> Result<Arc<LogicalPlan>> {
    if input.schema().has_column_with_unqualified_name(MARKER) {
        return Ok(input);
    }
    let mut columns = columns_of(&input);
    columns.push(UNFOLDED.call(vec![lit(true)]).alias(MARKER));
    Ok(Arc::new(LogicalPlan::Projection(Projection::try_new(
        columns, input,
    )?)))
}

fn pinned(expr: Expr, schema: &DFSchema) -> Result<Expr> {
    mask(expr, &[Column::new_unqualified(MARKER).into()], schema)
}

fn filtered(input: Arc<LogicalPlan>, conditions: Vec<Expr>) -> Result<Arc<LogicalPlan>> {
    match conjunction(conditions) {
        Some(predicate) => Ok(Arc::new(LogicalPlan::Filter(Filter::try_new(
            predicate, input,
        )?))),
        None => Ok(input),
    }
}

fn pin_filter(node: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    let LogicalPlan::Filter(filter) = &node else {
        return Ok(Transformed::no(node));
    };
    let schema = filter.input.schema();
    let barriers = count_barriers(&node)?;
    let mut below = Vec::new();
    let mut above = Vec::new();
    for condition in split_conjunction(&filter.predicate) {
        if has_subquery(condition) || !needs_pin(condition, barriers, &node) {
            below.push(condition.clone());
            continue;
        }
        above.push(pinned(condition.clone(), schema)?);
        below.extend(lenient_copy(condition, schema)?);
    }
    if above.is_empty() {
        return Ok(Transformed::no(node));
    }
    let marked = with_marker(filtered(Arc::clone(&filter.input), below)?)?;
    let unmarked = Projection::try_new(columns_of(&node), filtered(marked, above)?)?;
    Ok(Transformed::yes(LogicalPlan::Projection(unmarked)))
}

fn is_correlated(plan: &LogicalPlan) -> bool {
    !plan.all_out_ref_exprs().is_empty()
}

/// The conditions on outer columns stay on top, where DataFusion can turn them into a join.
fn pin_below_correlation(filter: Filter) -> Result<Transformed<LogicalPlan>> {
    let conditions = split_conjunction(&filter.predicate).into_iter().cloned();
    let (outer, own): (Vec<_>, Vec<_>) = conditions.partition(Expr::contains_outer);
    if own.is_empty() || is_correlated(&filter.input) {
        return Ok(Transformed::no(LogicalPlan::Filter(filter)));
    }
    let below = Arc::unwrap_or_clone(filtered(Arc::clone(&filter.input), own)?);
    let pinned = below
        .map_children(pin_projections)?
        .transform_data(pin_filter)?;
    if !pinned.transformed {
        return Ok(Transformed::no(LogicalPlan::Filter(filter)));
    }
    let above = filtered(Arc::new(pinned.data), outer)?;
    Ok(Transformed::yes(Arc::unwrap_or_clone(above)))
}

/// In `ON`, the conditions on both sides guard a risky one on one side, which so stays in the join.
fn pin_to_join(mut join: Join) -> Result<Transformed<LogicalPlan>> {
    let schema = merge_schema(&[&join.left, &join.right]);
    let conditions: Vec<_> = join
        .filter
        .iter()
        .flat_map(split_conjunction)
        .cloned()
        .collect();
    let mut guards: Vec<_> = join
        .on
        .iter()
        .map(|(left, right)| binary_expr(left.clone(), key_operator(&join), right.clone()))
        .collect();
    guards.extend(
        conditions
            .iter()
            .filter(|condition| spans_tables(condition))
            .cloned(),
    );
    guards.retain(|guard| can_be_repeated(guard) && !is_risky(guard, &schema));

    let mut rewritten = Vec::new();
    let mut has_changed = false;
    for condition in conditions {
        if guards.is_empty() || spans_tables(&condition) || !is_risky(&condition, &schema) {
            rewritten.push(condition);
            continue;
        }
        rewritten.extend(lenient_copy(&condition, &schema)?);
        rewritten.push(mask(condition, &guards, &schema)?);
        has_changed = true;
    }
    if has_changed {
        join.filter = conjunction(rewritten);
    }
    Ok(Transformed::new_transformed(
        LogicalPlan::Join(join),
        has_changed,
    ))
}

fn key_operator(join: &Join) -> Operator {
    match join.null_equality {
        NullEquality::NullEqualsNothing => Operator::Eq,
        NullEquality::NullEqualsNull => Operator::IsNotDistinctFrom,
    }
}

/// A condition that keeps every row that `condition` keeps or fails on.
fn lenient_copy(condition: &Expr, schema: &DFSchema) -> Result<Option<Expr>> {
    let mut attempts = Vec::new();
    let mut is_possible = can_be_repeated(condition);
    let copy = condition.clone().transform_up(|expr| {
        let Expr::ScalarFunction(call) = &expr else {
            return Ok(Transformed::no(expr));
        };
        if risky_places(&expr, schema).is_empty() {
            return Ok(Transformed::no(expr));
        }
        let Some(attempt) = attempt::of(call) else {
            is_possible = false;
            return Ok(Transformed::no(expr));
        };
        attempts.push(attempt.clone());
        Ok(Transformed::yes(attempt))
    })?;
    if !is_possible {
        return Ok(None);
    }
    // This form evaluates each call once.
    if passes_null_on(&copy.data, &attempts) {
        return Ok(Some(copy.data.is_not_false()));
    }
    Ok(Some(
        attempts
            .into_iter()
            .fold(copy.data, |copy, attempt| copy.or(attempt.is_null())),
    ))
}

/// Whether `expr` becomes NULL, or stays as it is, when one of `parts` becomes NULL.
fn passes_null_on(expr: &Expr, parts: &[Expr]) -> bool {
    match expr {
        _ if parts.contains(expr) => true,
        Expr::BinaryExpr(binary)
            if binary.op.returns_null_on_null() || binary.op.is_logic_operator() =>
        {
            passes_null_on(&binary.left, parts) && passes_null_on(&binary.right, parts)
        }
        Expr::Between(range) => [&range.expr, &range.low, &range.high]
            .into_iter()
            .all(|operand| passes_null_on(operand, parts)),
        Expr::Not(inner) | Expr::Negative(inner) => passes_null_on(inner, parts),
        Expr::Cast(cast) => passes_null_on(&cast.expr, parts),
        _ => !contains(expr, |inner| parts.contains(inner)),
    }
}

/// A filter on a computed column takes the computation along as it moves down. `0 IN (SELECT ..)`
/// becomes such a filter.
fn pin_projections(plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    plan.transform_down(|node| {
        if let LogicalPlan::Window(window) = &node
            && !is_partitioned_by_our_call(window)?
        {
            return Ok(Transformed::new(node, false, TreeNodeRecursion::Jump));
        }
        let LogicalPlan::Projection(projection) = &node else {
            return Ok(Transformed::no(node));
        };
        if !node_contains(&node, |expr| our_call(expr).is_some()) || node.contains_outer_reference()
        {
            return Ok(Transformed::no(node));
        }
        let input = Arc::clone(&projection.input);
        let barriers = count_barriers(&input)?;
        let needs_pin = |root: &Expr| needs_pin(root, barriers, &input);
        if !projection.expr.iter().any(needs_pin) {
            return Ok(Transformed::no(node));
        }
        let pin = |root: Expr| {
            if needs_pin(&root) {
                pinned(root, input.schema()).map(Transformed::yes)
            } else {
                Ok(Transformed::no(root))
            }
        };
        let columns = rewrite_roots(node, pin)?.data.expressions();
        let projection = Projection::try_new(columns, with_marker(Arc::clone(&input))?)?;
        Ok(Transformed::yes(LogicalPlan::Projection(projection)))
    })
}

/// A filter moves past a window only if it is on the window's partition keys.
fn is_partitioned_by_our_call(window: &Window) -> Result<bool> {
    let mut keys = HashSet::new();
    for call in &window.window_expr {
        if let Expr::WindowFunction(call) = call.clone().unalias() {
            let columns = call.params.partition_by.iter().filter_map(Expr::try_as_col);
            keys.extend(columns.map(|column| column.name.clone()));
        }
    }
    window.input.exists(|node| {
        let LogicalPlan::Projection(projection) = node else {
            return Ok(false);
        };
        let mut outputs = projection.expr.iter().zip(projection.schema.fields());
        Ok(outputs.any(|(root, field)| {
            keys.contains(field.name()) && contains(root, |expr| our_call(expr).is_some())
        }))
    })
}
