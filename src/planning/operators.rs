//! Sends operators and keyword forms, which bypass the function registry, to the right function.

use std::sync::Arc;

use arrow::datatypes::DataType;
use datafusion::common::{DFSchema, Result, internal_err};
use datafusion::logical_expr::planner::{
    ExprPlanner, PlannerResult, RawAggregateExpr, RawBinaryExpr, RawFieldAccessExpr, RawWindowExpr,
};
use datafusion::logical_expr::{
    Expr, ExprSchemable, GetFieldAccess, Operator, ScalarUDF, WindowFunctionDefinition,
    binary_expr, lit,
};
use datafusion::sql::sqlparser::ast::BinaryOperator;

use super::{array_literal, equality_order, pgvector};
use crate::adapter::types::{element_type, is_list};
use crate::config::Dialect;
use crate::dialect::catalog;
use crate::functions::aggregate::undecided::Undecided;
use crate::functions::deferred::DEFERRED_CONCAT;
use kernels::column::decoded_type;

/// From this depth on, a chain of `||` adds arguments to its last call.
const DEEP_CHAIN: usize = 8;

#[derive(Debug)]
pub(crate) struct DialectPlanner(pub(crate) Option<Dialect>);

/// The function that `name` stands for, in a system or under `register_all`.
fn function(dialect: Option<Dialect>, name: &str) -> Result<&'static Arc<ScalarUDF>> {
    match catalog::bare(dialect)
        .get(name)
        .or_else(|| catalog::qualified(dialect?, name))
    {
        Some(function) => Ok(function),
        None => internal_err!("no table has the function {name}"),
    }
}

pub(crate) fn call(dialect: Option<Dialect>, name: &str, args: Vec<Expr>) -> Result<Expr> {
    Ok(function(dialect, name)?.call(args))
}

fn planned<T>(dialect: Option<Dialect>, name: &str, args: Vec<Expr>) -> Result<PlannerResult<T>> {
    call(dialect, name, args).map(PlannerResult::Planned)
}

fn list_depth(data_type: &DataType) -> usize {
    std::iter::successors(Some(data_type), |list| Some(element_type(list)))
        .take_while(|list| is_list(list))
        .count()
}

fn is_untyped_parameter(expr: &Expr) -> bool {
    matches!(expr, Expr::Placeholder(parameter) if parameter.field.is_none())
}

/// What `||` calls for these types; `None` for DataFusion's operator.
fn concat_function(
    types: [&DataType; 2],
    dialect: Option<Dialect>,
) -> Result<Option<&'static Arc<ScalarUDF>>> {
    let both = |test: fn(&DataType) -> bool| {
        types
            .into_iter()
            .map(decoded_type)
            .all(|side| side.is_null() || test(side))
    };
    // Of the systems, only Hyper has `||` for arrays.
    let is_hyper = dialect == Some(Dialect::Hyper);
    let name = match types.map(list_depth) {
        [0, 0] if is_hyper && !both(DataType::is_string) && !both(DataType::is_binary) => {
            "concat_operator"
        }
        [0, 0] => return Ok(None),
        _ if is_hyper && both(is_list) && types.into_iter().any(DataType::is_null) => "array_cat",
        [left, right] if left > right => "array_append",
        [left, right] if left < right => "array_prepend",
        _ => "array_concat",
    };
    function(if is_hyper { dialect } else { None }, name).map(Some)
}

/// `left || right`. A long chain becomes one call, as planning nested calls takes cubic time.
fn concat_call(function: &Arc<ScalarUDF>, mut left: Expr, right: Expr) -> Expr {
    let takes_many = ["array_concat", "hyper.concat_operator"]
        .contains(&function.name().to_lowercase().as_str());
    let is_deep = chain_depth(function, &left) >= DEEP_CHAIN;
    match &mut left {
        Expr::ScalarFunction(chain) if takes_many && is_deep => {
            chain.args.push(right);
            left
        }
        _ => function.call(vec![left, right]),
    }
}

fn chain_depth(function: &Arc<ScalarUDF>, mut expr: &Expr) -> usize {
    let mut depth = 0;
    while let Expr::ScalarFunction(call) = expr
        && call.func == *function
        && let Some(first) = call.args.first()
    {
        depth += 1;
        expr = first;
    }
    depth
}

/// If `expr` is a `||` that waited for a parameter's value: what it means now.
pub(super) fn resolve_deferred(
    expr: &Expr,
    schema: &DFSchema,
    dialect: Option<Dialect>,
) -> Result<Option<Expr>> {
    let Expr::ScalarFunction(call) = expr else {
        return Ok(None);
    };
    let [left, right] = call.args.as_slice() else {
        return Ok(None);
    };
    if call.func != *DEFERRED_CONCAT {
        return Ok(None);
    }
    let types = [&left.get_type(schema)?, &right.get_type(schema)?];
    Ok(Some(match concat_function(types, dialect)? {
        Some(function) => function.call(call.args.clone()),
        None => binary_expr(left.clone(), Operator::StringConcat, right.clone()),
    }))
}

impl DialectPlanner {
    fn plan_concat(
        &self,
        raw: RawBinaryExpr,
        types: [&DataType; 2],
    ) -> Result<PlannerResult<RawBinaryExpr>> {
        let waits = |side: &Expr| {
            is_untyped_parameter(side)
                || matches!(side, Expr::ScalarFunction(call) if call.func == *DEFERRED_CONCAT)
        };
        let types_matter = self.0 == Some(Dialect::Hyper) || types.into_iter().any(is_list);
        if types_matter && (waits(&raw.left) || waits(&raw.right)) {
            return Ok(PlannerResult::Planned(
                DEFERRED_CONCAT.call(vec![raw.left, raw.right]),
            ));
        }
        Ok(match concat_function(types, self.0)? {
            Some(function) => PlannerResult::Planned(concat_call(function, raw.left, raw.right)),
            None => PlannerResult::Original(raw),
        })
    }

    /// Whose `subscript` looks up a map's key. Only Flink's refuses a number for a text key.
    fn map_dialect(&self) -> Option<Dialect> {
        match self.0 {
            Some(Dialect::Flink) => self.0,
            _ => Some(Dialect::Spice),
        }
    }
}

impl ExprPlanner for DialectPlanner {
    fn plan_binary_op(
        &self,
        mut raw: RawBinaryExpr,
        schema: &DFSchema,
    ) -> Result<PlannerResult<RawBinaryExpr>> {
        if self.0 == Some(Dialect::PgVector) {
            raw = match pgvector::plan_operator(raw, schema)? {
                PlannerResult::Original(raw) => raw,
                planned => return Ok(planned),
            };
        } else if raw.op == BinaryOperator::Spaceship {
            raw = equality_order::mark(raw, schema)?;
        }
        if !matches!(
            raw.op,
            BinaryOperator::StringConcat | BinaryOperator::AtArrow | BinaryOperator::ArrowAt
        ) {
            return Ok(PlannerResult::Original(raw));
        }
        let types = [&raw.left.get_type(schema)?, &raw.right.get_type(schema)?];
        let are_arrays = types.into_iter().all(is_list);
        match raw.op {
            BinaryOperator::StringConcat => self.plan_concat(raw, types),
            BinaryOperator::AtArrow if are_arrays => {
                planned(None, "array_has_all", vec![raw.left, raw.right])
            }
            BinaryOperator::ArrowAt if are_arrays => {
                planned(None, "array_has_all", vec![raw.right, raw.left])
            }
            _ => Ok(PlannerResult::Original(raw)),
        }
    }

    fn plan_field_access(
        &self,
        raw: RawFieldAccessExpr,
        schema: &DFSchema,
    ) -> Result<PlannerResult<RawFieldAccessExpr>> {
        let RawFieldAccessExpr { expr, field_access } = raw;
        let target = expr.get_type(schema).unwrap_or(DataType::Null);
        // DataFusion looks up only a constant of the very type of a map's keys.
        let needs_our_lookup = |key: Option<DataType>| match element_type(&target) {
            DataType::Struct(entry) if !is_list(&target) => {
                key.as_ref() != Some(entry[0].data_type())
            }
            _ => false,
        };
        let has_own_subscript = matches!(self.0, Some(Dialect::Hyper | Dialect::Flink));
        match field_access {
            GetFieldAccess::NamedStructField { name }
                if needs_our_lookup(Some(name.data_type())) =>
            {
                planned(self.map_dialect(), "subscript", vec![expr, lit(name)])
            }
            GetFieldAccess::ListIndex { key }
                if needs_our_lookup(key.as_literal().map(|key| key.data_type())) =>
            {
                planned(self.map_dialect(), "subscript", vec![expr, *key])
            }
            GetFieldAccess::ListIndex { key }
                if has_own_subscript && (is_list(&target) || is_untyped_parameter(&expr)) =>
            {
                planned(self.0, "subscript", vec![expr, *key])
            }
            // DataFusion turns `array_agg(x)[i]` into `nth_value`, which is cheaper.
            GetFieldAccess::ListIndex { key }
                if is_list(&target) && !matches!(expr, Expr::AggregateFunction(_)) =>
            {
                planned(None, "array_element", vec![expr, *key])
            }
            GetFieldAccess::ListRange {
                start,
                stop,
                stride,
            } => {
                if self.0 == Some(Dialect::Hyper) && *stride == lit(1i64) {
                    return planned(self.0, "slice", vec![expr, *start, *stop]);
                }
                planned(None, "array_slice", vec![expr, *start, *stop, *stride])
            }
            field_access => Ok(PlannerResult::Original(RawFieldAccessExpr {
                expr,
                field_access,
            })),
        }
    }

    fn plan_array_literal(
        &self,
        elements: Vec<Expr>,
        schema: &DFSchema,
    ) -> Result<PlannerResult<Vec<Expr>>> {
        array_literal::plan(elements, schema, self.0)
    }

    fn plan_aggregate(
        &self,
        mut call: RawAggregateExpr,
    ) -> Result<PlannerResult<RawAggregateExpr>> {
        Undecided::stand_in(&mut call.func);
        Ok(PlannerResult::Original(call))
    }

    fn plan_window(&self, mut call: RawWindowExpr) -> Result<PlannerResult<RawWindowExpr>> {
        if let WindowFunctionDefinition::AggregateUDF(aggregate) = &mut call.func_def {
            Undecided::stand_in(aggregate);
        }
        Ok(PlannerResult::Original(call))
    }

    fn plan_position(&self, args: Vec<Expr>) -> Result<PlannerResult<Vec<Expr>>> {
        planned(self.0, "strpos", args)
    }

    fn plan_overlay(&self, args: Vec<Expr>) -> Result<PlannerResult<Vec<Expr>>> {
        planned(self.0, "overlay", args)
    }
}
