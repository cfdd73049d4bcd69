//! Until types are coerced, a `UNION` or a `CASE` has the type of its first part. A subquery's outer
//! column, a parameter and an `INSERT` keep that type. So 2.5 may be equal to 2, or lie in a column of integers.
//!
//! No release is known to end this.

use std::collections::HashMap;
use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::common::{DFSchema, ExprSchema, Result};
use datafusion::logical_expr::expr::Placeholder;
use datafusion::logical_expr::utils::merge_schema;
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder, Statement, WriteOp, cast};

use crate::planning::walk::{columns_of, node_contains, replace_exprs, rewrite_roots, stop_if};

/// Gives a copy of a plan its final types. One for which it fails is refused later.
pub(crate) type Coerce<'a> = &'a dyn Fn(&LogicalPlan) -> Option<LogicalPlan>;

/// For outer columns and inserted rows.
pub(crate) fn correct(plan: LogicalPlan, coerce: Coerce) -> Result<LogicalPlan> {
    if !has_early_types(&plan) {
        return Ok(plan);
    }
    // From the outside in, so that the nearest query with a column of that name has the last word.
    let corrected = plan.transform_down_with_subqueries(|mut node| {
        if let LogicalPlan::Dml(write) = &mut node
            && matches!(write.op, WriteOp::Insert(_))
        {
            write.input = Arc::new(with_promised_types(write.input.as_ref().clone(), coerce)?);
        }
        in_subqueries(node, coerce)
    })?;
    Ok(corrected.data)
}

fn has_early_types(plan: &LogicalPlan) -> bool {
    let search = plan.apply_with_subqueries(|node| {
        let has_case = node_contains(node, |expr| matches!(expr, Expr::Case(_)));
        Ok(stop_if(has_case || matches!(node, LogicalPlan::Union(_))))
    });
    matches!(search, Ok(TreeNodeRecursion::Stop))
}

fn with_promised_types(rows: LogicalPlan, coerce: Coerce) -> Result<LogicalPlan> {
    let (promised, actual) = (Arc::clone(rows.schema()), coerced(&[&rows], coerce));
    let mut columns = columns_of(&rows);
    for ((column, promised), actual) in columns
        .iter_mut()
        .zip(promised.fields())
        .zip(actual.fields())
    {
        if promised.data_type() != actual.data_type() {
            *column = cast(column.clone(), promised.data_type().clone()).alias(promised.name());
        }
    }
    LogicalPlanBuilder::from(rows).project(columns)?.build()
}

/// For a `PREPARE` that declares no types. Each parameter has that of what it is compared with, so one that
/// coercion would cast has got an early type.
pub(crate) fn in_parameters(mut statement: LogicalPlan, coerce: Coerce) -> Result<LogicalPlan> {
    let LogicalPlan::Statement(Statement::Prepare(prepare)) = &mut statement else {
        return Ok(statement);
    };
    let query = prepare.input.as_ref().clone();
    let Some(coerced) = has_early_types(&query).then(|| coerce(&query)).flatten() else {
        return Ok(statement);
    };
    let mut types = HashMap::new();
    coerced.apply_with_subqueries(|node| {
        node.apply_expressions(|root| {
            root.apply(|expr| {
                if let Expr::Cast(cast) = expr
                    && let Expr::Placeholder(Placeholder { id, field: Some(_) }) =
                        cast.expr.as_ref()
                {
                    types.insert(id.clone(), Arc::clone(&cast.field));
                }
                Ok(TreeNodeRecursion::Continue)
            })
        })
    })?;
    for (field, number) in prepare.fields.iter_mut().zip(1..) {
        *field = Arc::clone(types.get(&format!("${number}")).unwrap_or(field));
    }
    let is_parameter = |expr: &Expr| matches!(expr, Expr::Placeholder(_));
    let retyped = replace_exprs(query, is_parameter, |expr, _| {
        let Expr::Placeholder(Placeholder { id, .. }) = expr else {
            return Ok(None);
        };
        let with_type = |field| Placeholder::new_with_field(id.clone(), Some(field));
        Ok(types.get(id).cloned().map(with_type).map(Expr::Placeholder))
    })?;
    prepare.input = Arc::new(retyped.data);
    Ok(statement)
}

fn in_subqueries(mut node: LogicalPlan, coerce: Coerce) -> Result<Transformed<LogicalPlan>> {
    if let LogicalPlan::Join(join) = &mut node
        && is_correlated(&join.right)
    {
        let lateral = retype(join.right.as_ref().clone(), &coerced(&[&join.left], coerce))?;
        join.right = Arc::new(lateral.data);
    }
    let search = node.apply_subqueries(|subquery| Ok(stop_if(is_correlated(subquery))))?;
    if search != TreeNodeRecursion::Stop {
        return Ok(Transformed::yes(node));
    }
    let outer = coerced(&node.inputs(), coerce);
    node.map_subqueries(|subquery| retype(subquery, &outer))
}

fn is_correlated(plan: &LogicalPlan) -> bool {
    match plan {
        LogicalPlan::SubqueryAlias(alias) => is_correlated(&alias.input),
        LogicalPlan::Subquery(subquery) => !subquery.outer_ref_columns.is_empty(),
        _ => false,
    }
}

/// The columns as they will be.
fn coerced(inputs: &[&LogicalPlan], coerce: Coerce) -> DFSchema {
    let inputs = Vec::from_iter(inputs.iter().filter_map(|input| coerce(input)));
    merge_schema(&Vec::from_iter(&inputs))
}

fn retype(subquery: LogicalPlan, outer: &DFSchema) -> Result<Transformed<LogicalPlan>> {
    let with_true_type = |mut expr: Expr| {
        if let Expr::OuterReferenceColumn(field, column) = &mut expr
            && let Ok(coerced) = outer.field_from_column(column)
            && coerced.data_type() != field.data_type()
        {
            *field = Arc::clone(coerced);
            return Ok(Transformed::yes(expr));
        }
        Ok(Transformed::no(expr))
    };
    subquery.transform_up_with_subqueries(|mut node| {
        if let LogicalPlan::Subquery(subquery) = &mut node {
            for column in &mut subquery.outer_ref_columns {
                *column = with_true_type(column.clone())?.data;
            }
        }
        let node = rewrite_roots(node, |root| root.transform_up(with_true_type))?;
        Ok(Transformed::yes(node.data))
    })
}
