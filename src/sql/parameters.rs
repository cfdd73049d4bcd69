//! Gives the parameters of a `PREPARE` their declared types in the way that a written cast would.

use std::sync::Arc;

use arrow::datatypes::{DataType, FieldRef};
use datafusion::common::{Result, plan_err};
use datafusion::logical_expr::expr::Placeholder;
use datafusion::logical_expr::{Expr, LogicalPlan, Statement, cast};
use datafusion::sql::parser;
use datafusion::sql::sqlparser::ast;

use crate::adapter::types::is_list;
use crate::planning::walk::replace_exprs;

pub(super) fn are_undeclared(statement: &parser::Statement) -> bool {
    matches!(statement, parser::Statement::Statement(inner)
        if matches!(inner.as_ref(), ast::Statement::Prepare { data_types, .. } if data_types.is_empty()))
}

/// `EXECUTE` converts its arguments with Arrow's cast, which takes `'[1, 2]'` for one element, and a
/// `double` then looks like a decimal literal. So such parameters get a cast in the statement itself.
pub(super) fn with_casts(plan: LogicalPlan) -> Result<LogicalPlan> {
    let LogicalPlan::Statement(Statement::Prepare(mut prepare)) = plan else {
        return Ok(plan);
    };
    let has_array = prepare
        .fields
        .iter()
        .any(|field| is_list(field.data_type()));
    let is_parameter = |expr: &Expr| matches!(expr, Expr::Placeholder(_));
    let statement = Arc::unwrap_or_clone(prepare.input);
    let used = statement.get_parameter_names()?.len();
    if has_array && used != prepare.fields.len() {
        return plan_err!(
            "PREPARE declares {} parameters but its statement has {used}",
            prepare.fields.len()
        );
    }
    let with_cast = |expr: &Expr| {
        let Expr::Placeholder(parameter) = expr else {
            return None;
        };
        let declared = declared_field(parameter, &prepare.fields)?.data_type();
        if !has_array && *declared != DataType::Float64 {
            return None;
        }
        Some(cast(expr.clone(), declared.clone()))
    };
    let statement = replace_exprs(statement, is_parameter, |expr, _| Ok(with_cast(expr)))?.data;
    prepare.input = Arc::new(statement);
    if has_array {
        prepare.fields.clear();
    }
    Ok(LogicalPlan::Statement(Statement::Prepare(prepare)))
}

fn declared_field<'a>(parameter: &Placeholder, fields: &'a [FieldRef]) -> Option<&'a FieldRef> {
    let number: usize = parameter.id.strip_prefix('$')?.parse().ok()?;
    fields.get(number.checked_sub(1)?)
}
