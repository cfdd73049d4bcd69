//! Makes the choices that depend on where an argument comes from, with the whole plan in view and
//! before the optimizer blurs the line between constants and columns.

use std::sync::Arc;

use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{DFSchema, Result};
use datafusion::logical_expr::expr_rewriter::coerce_plan_expr_for_schema;
use datafusion::logical_expr::{Expr, ExprSchemable, LogicalPlan, WriteOp};
use datafusion::optimizer::AnalyzerRule;
use datafusion::optimizer::analyzer::type_coercion::TypeCoercion;

use super::walk::{input_schema, node_contains, our_call, replaced, rewrite_nodes, rewrite_roots};
use crate::adapter::definition::Literals;
use crate::adapter::scope::Scope;
use crate::adapter::udf::Udf;

pub(crate) fn settle_calls(plan: LogicalPlan, config: &ConfigOptions) -> Result<LogicalPlan> {
    let promised = Arc::clone(plan.schema());
    let settled = settle(plan, Udf::has_a_choice)?;
    if !settled.transformed {
        return Ok(settled.data);
    }
    // The caller has seen the result's types already.
    with_types(
        TypeCoercion::new().analyze(settled.data, config)?,
        &promised,
    )
}

/// Settles the calls whose result type can change, for a plan whose schema nobody has seen yet.
pub(crate) fn settle_types(plan: LogicalPlan) -> Result<LogicalPlan> {
    if !plan.get_parameter_names()?.is_empty() {
        return Ok(plan);
    }
    Ok(settle(plan, |function| {
        function.definition.literals == Literals::AreDecimals
    })?
    .data)
}

fn settle(plan: LogicalPlan, is_wanted: fn(&Udf) -> bool) -> Result<Transformed<LogicalPlan>> {
    let is_wanted = |expr: &Expr| our_call(expr).is_some_and(|(_, function)| is_wanted(function));
    let mut has_changed = false;
    rewrite_nodes(plan, |node| {
        if has_changed && matches!(node, LogicalPlan::Dml(_)) {
            return with_table_types(node).map(Transformed::yes);
        }
        if !node_contains(&node, is_wanted) {
            return Ok(Transformed::no(node));
        }
        let schema = input_schema(&node)?;
        let scope = Scope::of_plan(&node, &schema);
        let settle_call = |expr: Expr| {
            let replacement = match our_call(&expr) {
                Some((call, function)) if is_wanted(&expr) => function.settle(call, &scope)?,
                _ => None,
            };
            Ok(replaced(expr, replacement))
        };
        let settled = rewrite_roots(node.clone(), |root| {
            if !matches!(node, LogicalPlan::Values(_)) {
                return root.transform_up(settle_call);
            }
            // A list of values has its schema for good.
            let planned = root.get_type(&schema)?;
            root.transform_up(settle_call)?
                .map_data(|root| root.cast_to(&planned, &schema))
        })?;
        has_changed |= settled.transformed;
        Ok(settled)
    })
}

/// For a rule that may have changed the types of what a statement writes.
pub(crate) fn with_table_types_if_needed(node: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    match node {
        LogicalPlan::Dml(_) => with_table_types(node).map(Transformed::yes),
        other => Ok(Transformed::no(other)),
    }
}

fn with_table_types(node: LogicalPlan) -> Result<LogicalPlan> {
    match node {
        LogicalPlan::Dml(mut write) if matches!(write.op, WriteOp::Insert(_) | WriteOp::Update) => {
            let table = DFSchema::try_from(write.target.schema())?;
            write.input = Arc::new(with_types(Arc::unwrap_or_clone(write.input), &table)?);
            Ok(LogicalPlan::Dml(write))
        }
        other => Ok(other),
    }
}

fn with_types(plan: LogicalPlan, wanted: &DFSchema) -> Result<LogicalPlan> {
    let mut pairs = plan.schema().fields().iter().zip(wanted.fields());
    let has_them = pairs.all(|(actual, wanted)| actual.data_type() == wanted.data_type());
    if has_them || plan.schema().fields().len() != wanted.fields().len() {
        return Ok(plan);
    }
    coerce_plan_expr_for_schema(plan, wanted)
}
