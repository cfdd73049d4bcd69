//! Small steps on physical expressions and batches, which the scan and the join share.

use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, RecordBatch, RecordBatchOptions};
use arrow::datatypes::{Int64Type, Schema, SchemaRef};
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{Result, ScalarValue};
use datafusion::logical_expr::ScalarUDF;
use datafusion::physical_expr::expressions::{
    CaseExpr, Column, LambdaExpr, LambdaVariable, Literal,
};
use datafusion::physical_expr::{DynamicFilterTracking, PhysicalExpr, ScalarFunctionExpr};
use datafusion::physical_plan::ExecutionPlan;

use kernels::column::limit::bytes_of;

pub(crate) type Expr = Arc<dyn PhysicalExpr>;
pub(crate) type Plan = Arc<dyn ExecutionPlan>;

pub(super) fn contains(root: &Expr, test: impl Fn(&Expr) -> bool) -> bool {
    matches!(root.exists(|expr| Ok(test(expr))), Ok(true))
}

pub(super) fn is_constant(root: &Expr) -> bool {
    !contains(root, |expr| {
        expr.is::<Column>() || expr.is::<LambdaVariable>() || expr.is_volatile_node()
    })
}

pub(super) fn has_lambda(root: &Expr) -> bool {
    contains(root, |expr| expr.is::<LambdaExpr>())
}

/// A lambda takes a variable for a column if the batch has one at its place. This puts them all far beyond
/// any batch, in their order, so that the columns can be moved. No other lambda may take a column's place.
pub(super) fn with_far_variables(root: &Expr) -> Result<Expr> {
    const FAR: usize = 1 << 30;
    let moved = Arc::clone(root).transform_up(|expr| {
        Ok(match expr.downcast_ref::<LambdaVariable>() {
            Some(own) => {
                let far = LambdaVariable::new(own.index() | FAR, Arc::clone(own.field()));
                Transformed::yes(Arc::new(far))
            }
            None => Transformed::no(expr),
        })
    })?;
    Ok(moved.data)
}

/// Whether it has a part that a sort or a join changes while the plan runs.
pub(super) fn is_dynamic(root: &Expr) -> bool {
    DynamicFilterTracking::classify(root).contains_dynamic_filter()
}

/// A constant, as one row.
pub(super) fn value_of(constant: &Expr) -> Result<ArrayRef> {
    evaluate(
        constant,
        &batch_of(&Arc::new(Schema::empty()), Vec::new(), 1)?,
    )
}

pub(super) fn literal(expr: &Expr) -> Option<&ScalarValue> {
    expr.downcast_ref::<Literal>().map(Literal::value)
}

/// The arguments, if `expr` calls that function.
pub(super) fn args_of<'a>(expr: &'a Expr, function: &ScalarUDF) -> Option<&'a [Expr]> {
    let call = expr.downcast_ref::<ScalarFunctionExpr>()?;
    (call.fun() == function).then(|| call.args())
}

/// The two parts of `CASE WHEN guard THEN value END`.
pub(super) fn mask(expr: &Expr) -> Option<(Expr, Expr)> {
    let case = expr.downcast_ref::<CaseExpr>()?;
    match (case.expr(), case.when_then_expr(), case.else_expr()) {
        (None, [only], None) => Some(only.clone()),
        _ => None,
    }
}

pub(super) fn map_columns(root: &Expr, replace: impl Fn(usize) -> Expr) -> Result<Expr> {
    let mapped = Arc::clone(root).transform_up(|expr| {
        Ok(match expr.downcast_ref::<Column>() {
            Some(column) => Transformed::yes(replace(column.index())),
            None => Transformed::no(expr),
        })
    })?;
    Ok(mapped.data)
}

pub(super) fn batch_of(
    schema: &SchemaRef,
    columns: Vec<ArrayRef>,
    rows: usize,
) -> Result<RecordBatch> {
    let options = RecordBatchOptions::new().with_row_count(Some(rows));
    Ok(RecordBatch::try_new_with_options(
        Arc::clone(schema),
        columns,
        &options,
    )?)
}

pub(super) fn evaluate(expr: &Expr, batch: &RecordBatch) -> Result<ArrayRef> {
    expr.evaluate(batch)?.into_array_of_size(batch.num_rows())
}

pub(super) fn evaluate_all<'a>(
    exprs: impl IntoIterator<Item = &'a Expr>,
    batch: &RecordBatch,
) -> Result<Vec<ArrayRef>> {
    exprs
        .into_iter()
        .map(|expr| evaluate(expr, batch))
        .collect()
}

/// A scan's batches start with these.
pub(super) fn row_numbers(batch: &RecordBatch) -> &[i64] {
    batch.column(0).as_primitive::<Int64Type>().values()
}

/// What a copy of the batch takes. Its buffers may be shared with far more rows.
pub(super) fn batch_bytes(batch: &RecordBatch) -> usize {
    let columns = batch.columns().iter();
    columns
        .map(|column| bytes_of(column, 0..column.len()))
        .sum()
}
