//! A call of an aggregate, with or without a window, as the remedies for aggregates see it.

use std::sync::Arc;

use arrow::datatypes::DataType;
use datafusion::logical_expr::expr::Sort;
use datafusion::logical_expr::{AggregateUDF, Expr, WindowFrame};

/// The parts of a call that a remedy may change.
pub(super) struct Call<'a> {
    pub(super) function: &'a mut Arc<AggregateUDF>,
    pub(super) args: &'a mut Vec<Expr>,
    pub(super) is_distinct: bool,
    pub(super) rows: Rows<'a>,
    pub(super) result_type: &'a DataType,
}

pub(super) enum Rows<'a> {
    /// With the order within the call.
    All(&'a mut Vec<Sort>),
    Groups(&'a mut Vec<Sort>),
    Frames(&'a WindowFrame),
}
