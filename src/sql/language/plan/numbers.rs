//! Where a decimal meets a float, the decimal becomes a float.
//!
//! DataFusion goes the other way, which rounds to 15 places and fails on NaN and on large numbers.

use std::sync::Arc;

use arrow::datatypes::DataType;
use datafusion::common::tree_node::Transformed;
use datafusion::common::{DFSchema, Result, ScalarValue};
use datafusion::logical_expr::expr_rewriter::coerce_plan_expr_for_schema;
use datafusion::logical_expr::{
    Expr, ExprSchemable, LogicalPlan, LogicalPlanBuilder, Union, Values, cast, lit,
};
use datafusion::optimizer::analyzer::type_coercion::TypeCoercionRewriter;

use crate::adapter::literals::with_innermost;
use crate::adapter::types::innermost_type;

/// A float holds a decimal of this many digits exactly enough to give it back.
pub(crate) const FLOAT_DIGITS: usize = 15;

/// If `expr` is how a literal such as `1.50` arrives, the float in it.
pub(super) fn decimal_literal(expr: &Expr) -> Option<f64> {
    let Expr::Cast(cast) = expr else { return None };
    let (&ScalarValue::Float64(Some(number)), &DataType::Decimal128(precision, scale)) =
        (cast.expr.as_literal()?, cast.field.data_type())
    else {
        return None;
    };
    let power = 10f64.powi(scale.into());
    let is_exact =
        usize::from(precision) <= FLOAT_DIGITS && (number * power).round() / power == number;
    is_exact.then_some(number)
}

/// With `float` in the place of decimals, also within arrays.
pub(super) fn as_float(expr: Expr, float: &DataType, schema: &DFSchema) -> Result<Expr> {
    if let Some(number) = decimal_literal(&expr) {
        return lit(number).cast_to(float, schema);
    }
    let own = expr.get_type(schema)?;
    if !innermost_type(&own).is_decimal() {
        return Ok(expr);
    }
    Ok(cast(expr, with_innermost(&own, float)))
}

/// The widest float among `types`, if there is a decimal among them too.
fn float_to_meet_in<'a>(types: impl Iterator<Item = &'a DataType> + Clone) -> Option<DataType> {
    let mut types = types.map(innermost_type);
    let widest = types
        .clone()
        .filter(|own| own.is_floating())
        .max_by_key(|float| float.primitive_width());
    widest.filter(|_| types.any(DataType::is_decimal)).cloned()
}

/// For expressions that must have one type. Tells whether any has changed.
pub(super) fn meet<'a>(
    exprs: impl IntoIterator<Item = &'a mut Expr>,
    schema: &DFSchema,
) -> Result<bool> {
    let exprs: Vec<_> = exprs.into_iter().collect();
    let types: Vec<_> = exprs
        .iter()
        .map(|expr| expr.get_type(schema).unwrap_or(DataType::Null))
        .collect();
    let Some(float) = float_to_meet_in(types.iter()) else {
        return Ok(false);
    };
    for expr in exprs {
        *expr = as_float(std::mem::take(expr), &float, schema)?;
    }
    Ok(true)
}

pub(super) fn meet_in_node(node: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    match node {
        LogicalPlan::Union(union) => in_union(union)?.transform_data(with_common_types),
        LogicalPlan::Values(values) => in_values(values),
        other => Ok(Transformed::no(other)),
    }
}

fn in_union(mut union: Union) -> Result<Transformed<LogicalPlan>> {
    let types_at = |place: usize| {
        union
            .inputs
            .iter()
            .map(move |input| input.schema().field(place).data_type())
    };
    let floats: Vec<_> = (0..union.schema.fields().len())
        .map(|place| float_to_meet_in(types_at(place)))
        .collect();
    if floats.iter().all(Option::is_none) {
        return Ok(Transformed::no(LogicalPlan::Union(union)));
    }
    for input in &mut union.inputs {
        let mut fields = Vec::new();
        for ((qualifier, field), float) in input.schema().iter().zip(&floats) {
            let wanted = float.as_ref().map_or(field.data_type().clone(), |float| {
                with_innermost(field.data_type(), float)
            });
            fields.push((
                qualifier.cloned(),
                Arc::new(field.as_ref().clone().with_data_type(wanted)),
            ));
        }
        let wanted = DFSchema::new_with_metadata(fields, input.schema().metadata().clone())?;
        *input = Arc::new(coerce_plan_expr_for_schema(
            input.as_ref().clone(),
            &wanted,
        )?);
    }
    Ok(Transformed::yes(LogicalPlan::Union(
        Union::try_new_with_loose_types(union.inputs)?,
    )))
}

/// Until the analyzer runs, a union seems to have the types of its first input.
fn with_common_types(node: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    let is_mixed = |union: &Union| {
        let mut pairs = union
            .inputs
            .iter()
            .flat_map(|input| input.schema().fields().iter().zip(union.schema.fields()));
        pairs.any(|(own, first)| {
            own.data_type() != first.data_type() && own.data_type().is_primitive()
        })
    };
    match node {
        LogicalPlan::Union(union) if is_mixed(&union) => {
            TypeCoercionRewriter::coerce_union(union).map(Transformed::yes)
        }
        other => Ok(Transformed::no(other)),
    }
}

/// DataFusion has cast each value to its column's type already. For a float that is one of two scales.
fn in_values(mut values: Values) -> Result<Transformed<LogicalPlan>> {
    let schema = DFSchema::empty();
    let mut has_changed = false;
    for (place, field) in values.schema.fields().iter().enumerate() {
        if !matches!(
            field.data_type(),
            DataType::Decimal128(30.., 15) | DataType::Decimal128(14.., 7)
        ) {
            continue;
        }
        let as_written = |row: &Vec<Expr>| match &row[place] {
            Expr::Cast(cast) if decimal_literal(&row[place]).is_none() => {
                cast.expr.as_ref().clone()
            }
            other => other.clone(),
        };
        let mut column: Vec<_> = values.values.iter().map(as_written).collect();
        if meet(&mut column, &schema)? {
            values
                .values
                .iter_mut()
                .zip(column)
                .for_each(|(row, value)| row[place] = value);
            has_changed = true;
        }
    }
    if !has_changed {
        return Ok(Transformed::no(LogicalPlan::Values(values)));
    }
    LogicalPlanBuilder::values(values.values)?
        .build()
        .map(Transformed::yes)
}
