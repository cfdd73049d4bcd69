//! pgvector's operators and types.

use std::sync::{Arc, LazyLock};

use arrow::datatypes::{DataType, Field, FieldRef};
use datafusion::common::{DFSchema, Result, ScalarValue};
use datafusion::logical_expr::planner::{PlannerResult, RawBinaryExpr};
use datafusion::logical_expr::{Expr, ExprSchemable, lit};
use datafusion::sql::sqlparser::ast::BinaryOperator;

use crate::adapter::types::{element_type, is_list, is_vector};
use crate::config::Dialect;
use crate::dialect::catalog;
use kernels::column::{decoded_type, element_field};

/// The operators that DataFusion's parser lacks or reads otherwise, and the functions behind them.
pub(crate) const DISTANCES: [(&str, &str); 6] = [
    ("<->", "l2_distance"),
    ("<#>", "inner_product"),
    ("<=>", "cosine_distance"),
    ("<+>", "l1_distance"),
    ("<~>", "hamming_distance"),
    ("<%>", "jaccard_distance"),
];

/// The elements of `vector` and `halfvec`. A cast to one of those is known by their address, since
/// its type equals that of an ordinary array.
static ELEMENTS: LazyLock<[(&str, FieldRef); 2]> = LazyLock::new(|| {
    [
        ("vector", DataType::Float32),
        ("halfvec", DataType::Float16),
    ]
    .map(|(name, float)| (name, Arc::new(Field::new_list_field(float, true))))
});

/// The element of the type with this lower-case name.
pub(crate) fn element_of(name: &str) -> Option<FieldRef> {
    let (_, element) = ELEMENTS.iter().find(|(known, _)| *known == name)?;
    Some(Arc::clone(element))
}

pub(super) fn is_vector_type(data_type: &DataType) -> bool {
    element_field(data_type)
        .is_some_and(|its| ELEMENTS.iter().any(|(_, ours)| Arc::ptr_eq(ours, its)))
}

pub(super) fn call(name: &str, args: Vec<Expr>) -> Result<Expr> {
    Ok(catalog::require(Dialect::PgVector, name)?.call(args))
}

pub(super) fn plan_operator(
    mut raw: RawBinaryExpr,
    schema: &DFSchema,
) -> Result<PlannerResult<RawBinaryExpr>> {
    use BinaryOperator::*;
    // Asking for types takes time in proportion to the operands' size.
    if matches!(raw.op, And | Or) {
        return Ok(PlannerResult::Original(raw));
    }
    let types = [&raw.left, &raw.right].map(|side| side.get_type(schema).unwrap_or(DataType::Null));
    let is_floats =
        |side: &DataType| is_vector(side) && element_type(decoded_type(side)).is_floating();
    let is_readable =
        |side: &DataType| is_vector(side) || decoded_type(side).is_string() || side.is_null();
    let are_vectors = types.iter().any(is_floats) && types.iter().all(is_readable);
    let name = match &raw.op {
        Custom(symbol) => distance(symbol),
        // Through `ctx.sql` it is still null-safe equality for all else.
        Spaceship if types.iter().any(is_list) => distance("<=>"),
        Plus if are_vectors => Some("vector_add"),
        Minus if are_vectors => Some("vector_sub"),
        Multiply if are_vectors => Some("vector_mul"),
        StringConcat if are_vectors => Some("vector_concat"),
        Eq | NotEq | Lt | LtEq | Gt | GtEq if are_vectors => {
            let [left, right] = types.each_ref().map(ScalarValue::try_new_null);
            raw.left = call("comparable", vec![raw.left, lit(right?)])?;
            raw.right = call("comparable", vec![raw.right, lit(left?)])?;
            None
        }
        _ => None,
    };
    let Some(name) = name else {
        return Ok(PlannerResult::Original(raw));
    };
    let result = call(name, vec![raw.left, raw.right])?;
    // `<#>` is negative, so that the nearest come first.
    Ok(PlannerResult::Planned(if name == "inner_product" {
        -result
    } else {
        result
    }))
}

fn distance(symbol: &str) -> Option<&'static str> {
    let (_, name) = DISTANCES.iter().find(|(known, _)| *known == symbol)?;
    Some(name)
}
