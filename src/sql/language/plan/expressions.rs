//! Gives casts and comparisons the system's meaning.

use arrow::datatypes::DataType;
use datafusion::common::tree_node::Transformed;
use datafusion::common::{DFSchema, Result, ScalarValue, plan_err};
use datafusion::logical_expr::expr::ScalarFunction;
use datafusion::logical_expr::type_coercion::other::get_coerce_type_for_case_expression;
use datafusion::logical_expr::{BinaryExpr, Case, Expr, ExprSchemable, Operator, cast, lit, when};

use super::array_query;
use super::floats::compare_as_java;
use super::numbers::{as_float, decimal_literal, meet};
use super::operators::planned_again;
use crate::adapter::types::{element_type, is_list};
use crate::adapter::udf::Udf;
use crate::dialect::catalog;
use crate::dialect::language::Language;
use crate::functions::scalar::cast::Convert;
use crate::functions::style::Style;
use crate::planning::casts;
use crate::planning::walk::{contains, replaced};
use kernels::column::{decoded_type, element_field};
use kernels::scalar::decimal::{decimal_type, digits_of};

/// DataFusion's functions whose arguments must have one type.
const UNIFYING: [&str; 7] = [
    "coalesce",
    "nvl",
    "ifnull",
    "nullif",
    "greatest",
    "least",
    "make_array",
];

pub(super) fn rewrite(
    mut expr: Expr,
    schema: &DFSchema,
    language: &'static Language,
) -> Result<Transformed<Expr>> {
    let has_changed = meet_operands(&mut expr, schema)?;
    let replacement = match &expr {
        Expr::Cast(_) | Expr::TryCast(_) => own_cast(&expr, schema, language)?,
        Expr::BinaryExpr(operation) if operation.op.is_numerical_operators() => {
            planned_again(operation, schema, language)?
        }
        Expr::Case(case) => with_common_type(case, schema)?,
        Expr::BinaryExpr(comparison) => match nested_equality(comparison, schema, language)? {
            None if language.style == Style::Java => compare_as_java(&expr, schema)?,
            equality => equality,
        },
        Expr::ScalarFunction(call) => call_rewritten(call, schema, language)?,
        _ => None,
    };
    let mut result = replaced(expr, replacement);
    result.transformed |= has_changed;
    Ok(result)
}

fn meet_operands(expr: &mut Expr, schema: &DFSchema) -> Result<bool> {
    match expr {
        Expr::BinaryExpr(BinaryExpr { left, op, right })
            if op.supports_propagation() && !op.is_logic_operator() =>
        {
            meet([left.as_mut(), right.as_mut()], schema)
        }
        Expr::Between(range) => meet(
            [range.expr.as_mut(), range.low.as_mut(), range.high.as_mut()],
            schema,
        ),
        Expr::InList(test) => meet(test.list.iter_mut().chain([test.expr.as_mut()]), schema),
        Expr::InSubquery(test) => {
            let member = test.subquery.subquery.schema().field(0).data_type().clone();
            if member.is_floating() {
                *test.expr = as_float(std::mem::take(&mut test.expr), &member, schema)?;
            }
            Ok(member.is_floating())
        }
        Expr::Case(case) => {
            let (tests, results): (Vec<_>, Vec<_>) = case
                .when_then_expr
                .iter_mut()
                .map(|(when, then)| (when.as_mut(), then.as_mut()))
                .unzip();
            let has_met = match case.expr.as_deref_mut() {
                Some(operand) => meet(tests.into_iter().chain([operand]), schema)?,
                None => false,
            };
            Ok(meet(
                results.into_iter().chain(case.else_expr.as_deref_mut()),
                schema,
            )? || has_met)
        }
        Expr::ScalarFunction(call) if unifies(call) => meet(&mut call.args, schema),
        _ => Ok(false),
    }
}

/// Until the analyzer runs, a `CASE` seems to have the type of its first result.
fn with_common_type(case: &Case, schema: &DFSchema) -> Result<Option<Expr>> {
    let results = case
        .when_then_expr
        .iter()
        .map(|(_, then)| then)
        .chain(&case.else_expr);
    let types = results
        .map(|result| result.get_type(schema))
        .collect::<Result<Vec<_>>>()?;
    let Some(common) = get_coerce_type_for_case_expression(&types, None) else {
        return Ok(None);
    };
    if common == types[0] || !(common.is_numeric() || common.is_temporal()) {
        return Ok(None);
    }
    let mut case = case.clone();
    let (_, first) = &mut case.when_then_expr[0];
    **first = cast(std::mem::take(first.as_mut()), common);
    Ok(Some(Expr::Case(case)))
}

fn unifies(call: &ScalarFunction) -> bool {
    let compares = |function: &Udf| {
        function
            .definition
            .overloads
            .iter()
            .any(|overload| overload.spec.compares_elements)
    };
    UNIFYING
        .iter()
        .any(|name| call.name().eq_ignore_ascii_case(name))
        || Udf::of(&call.func).is_some_and(compares)
}

fn own_cast(expr: &Expr, schema: &DFSchema, language: &Language) -> Result<Option<Expr>> {
    let Some((operand, target)) = casts::parts(expr).filter(|_| decimal_literal(expr).is_none())
    else {
        return Ok(None);
    };
    if let Some(number) = decimal_literal(operand).filter(|_| target.is_floating()) {
        return Ok(Some(cast(lit(number), target.clone())));
    }
    // A parameter's type is not final.
    let Ok(source) = operand.get_type(schema) else {
        return Ok(None);
    };
    let source = decoded_type(&source);
    refuse_unlike_cast(operand, source, target, language)?;
    let needs_call =
        Convert::is_needed(language.style, source, target) || changes_number(expr, source, target);
    if matches!(operand, Expr::Placeholder(_)) || !needs_call {
        return Ok(None);
    }
    let name = if matches!(expr, Expr::Cast(_)) {
        "convert"
    } else {
        "try_convert"
    };
    let like = lit(ScalarValue::try_new_null(target)?);
    Ok(Some(
        catalog::require(language.dialect, name)?.call(vec![operand.clone(), like]),
    ))
}

/// The casts that DataFusion would answer in a way of its own.
fn refuse_unlike_cast(
    operand: &Expr,
    source: &DataType,
    target: &DataType,
    language: &Language,
) -> Result<()> {
    let is_moment = |side: &DataType| {
        side.is_temporal() && !matches!(side, DataType::Interval(_) | DataType::Duration(_))
    };
    if (source.is_numeric() && is_moment(target)) || (is_moment(source) && target.is_numeric()) {
        return plan_err!(
            "cannot cast {source} to {target}; use a function that says what the number counts"
        );
    }
    let has_varying_places = matches!(operand, Expr::ScalarFunction(call)
        if ["round", "truncate"].contains(&call.name().rsplit('.').next().unwrap_or_default())
            && call.args.get(1).is_some_and(Expr::any_column_refs));
    if language.style == Style::Java
        && has_varying_places
        && source.is_decimal()
        && target.is_string()
    {
        return plan_err!(
            "a decimal column has one number of places, so the text of one that is cut to varying places is not supported"
        );
    }
    Ok(())
}

/// Whether a cast of exact numbers can drop decimal places or give NULL. DataFusion's optimizer takes
/// it that neither happens, and turns `CAST(price AS INT) = 10` into `price = 10.00`.
fn changes_number(cast: &Expr, source: &DataType, target: &DataType) -> bool {
    let (Some((_, source_scale)), Some((_, target_scale))) = (digits_of(source), digits_of(target))
    else {
        return false;
    };
    target_scale < source_scale || matches!(cast, Expr::TryCast(_))
}

fn nested_equality(
    comparison: &BinaryExpr,
    schema: &DFSchema,
    language: &Language,
) -> Result<Option<Expr>> {
    let BinaryExpr {
        left,
        op: op @ (Operator::Eq | Operator::NotEq),
        right,
    } = comparison
    else {
        return Ok(None);
    };
    let types = [left, right].map(|side| side.get_type(schema).unwrap_or(DataType::Null));
    let differs = match language.style {
        Style::Postgres => {
            types.iter().all(is_list)
                && types
                    .iter()
                    .any(|side| element_field(side).is_some_and(|field| field.is_nullable()))
        }
        Style::Java => types.iter().all(has_map),
    };
    if !differs {
        return Ok(None);
    }
    let equal = catalog::require(language.dialect, "equal")?
        .call(vec![left.as_ref().clone(), right.as_ref().clone()]);
    Ok(Some(if *op == Operator::Eq { equal } else { !equal }))
}

fn has_map(data_type: &DataType) -> bool {
    match data_type {
        DataType::Map(..) => true,
        DataType::Struct(fields) => fields.iter().any(|field| has_map(field.data_type())),
        list => is_list(list) && has_map(element_type(list)),
    }
}

fn call_rewritten(
    call: &ScalarFunction,
    schema: &DFSchema,
    language: &Language,
) -> Result<Option<Expr>> {
    let name = call.name().rsplit('.').next().unwrap_or_default();
    match (name, call.args.as_slice()) {
        _ if call.name() == array_query::ARRAY_QUERY => array_query::collect(call).map(Some),
        // The places of such a result are its type's scale.
        ("round" | "truncate", [number, places])
            if language.style == Style::Java && Udf::of(&call.func).is_some() =>
        {
            let own = number.get_type(schema)?;
            let (Some((precision, scale)), Some(&ScalarValue::Int64(Some(places)))) =
                (digits_of(&own), places.as_literal())
            else {
                return Ok(None);
            };
            let kept = places.clamp(0, scale.into()) as i32;
            let rounded = Expr::ScalarFunction(call.clone());
            Ok(own
                .is_decimal()
                .then(|| cast(rounded, decimal_type(precision - scale + 1 + kept, kept))))
        }
        ("any_of" | "all_of", [value, array, comparison])
            if array.get_type(schema)?.is_string() =>
        {
            let array = cast(
                array.clone(),
                DataType::new_list(value.get_type(schema)?, true),
            );
            Ok(Some(call.func.call(vec![
                value.clone(),
                array,
                comparison.clone(),
            ])))
        }
        // A whole number is written as an `INT` if it fits.
        ("printf", _) => {
            let as_int = |arg: &Expr| match arg.as_literal() {
                Some(&ScalarValue::Int64(Some(number))) => {
                    i32::try_from(number).map_or(arg.clone(), lit)
                }
                _ => arg.clone(),
            };
            Ok(Some(call.func.call(call.args.iter().map(as_int).collect())))
        }
        // The result has the first argument's type.
        ("nullif", [value, other]) if other.get_type(schema)?.is_decimal() => {
            let own = value.get_type(schema)?;
            Ok(own
                .is_numeric()
                .then(|| cast(Expr::ScalarFunction(call.clone()), own)))
        }
        // DataFusion's function tells -0 from 0, where its `=` does not.
        ("nullif", [value, other])
            if value.get_type(schema)?.is_floating() && can_repeat(value) =>
        {
            let null = lit(ScalarValue::try_new_null(&value.get_type(schema)?)?);
            when(value.clone().eq(other.clone()), null)
                .otherwise(value.clone())
                .map(Some)
        }
        ("any_of", [value, array, comparison])
            if *comparison == lit("=") && !contains(value, |part| part.is_volatile_node()) =>
        {
            Ok(as_in_list(value, array))
        }
        _ => Ok(None),
    }
}

/// A copy within a copy would double the expression at each level.
fn can_repeat(value: &Expr) -> bool {
    !value.is_volatile() && !contains(value, |part| matches!(part, Expr::Case(_)))
}

/// `x = ANY(ARRAY[1, 2])` as `IN`, which is hashed and prunes files.
fn as_in_list(value: &Expr, array: &Expr) -> Option<Expr> {
    let Expr::ScalarFunction(array) = array else {
        return None;
    };
    let is_written_out = array.name() == "make_array"
        && !array.args.is_empty()
        && array.args.iter().all(|arg| arg.as_literal().is_some());
    is_written_out.then(|| value.clone().in_list(array.args.clone(), false))
}
