//! SQL functions by family: their argument types, result types and documentation.
//!
//! Each is a small [`Function`]. [`udf::Udf`] adapts it to DataFusion's `ScalarUDFImpl`.

pub(crate) mod array;
pub(crate) mod builtin;
mod call;
pub(crate) mod group_id;
mod invoke;
pub(crate) mod map;
pub(crate) mod naming;
pub(crate) mod options;
pub(crate) mod scalar;
pub(crate) mod spec;
pub(crate) mod string;
pub(crate) mod types;
pub(crate) mod udf;
pub(crate) mod vector;

use std::fmt::Debug;

use datafusion::common::DFSchema;
use datafusion::logical_expr::Expr;
use datafusion::logical_expr::expr::ScalarFunction;
use datafusion::logical_expr::simplify::SimplifyContext;

use prelude::*;

/// One form of a SQL function. Its fields are the options in which systems differ, and its
/// `Debug` text is its identity: two forms that print alike must answer alike.
pub(crate) trait Function: Debug + Send + Sync + 'static {
    fn spec(&self) -> Spec;

    /// The arguments fit the spec, and dictionaries appear as their value type.
    fn result_type(&self, args: &[FieldRef]) -> Result<DataType>;

    /// Returns one value of the result type for each row.
    fn invoke(&self, call: &Call) -> Result<ArrayRef>;

    /// Checks or adjusts a call once, as the user wrote it, before constants are folded.
    fn analyze(&self, _call: &ScalarFunction, _schema: &DFSchema) -> Result<Option<Expr>> {
        Ok(None)
    }

    /// An equivalent expression that the optimizer understands better.
    fn simplify(&self, _args: &[Expr], _context: &SimplifyContext) -> Result<Option<Expr>> {
        Ok(None)
    }
}

/// What nearly every function's file needs.
mod prelude {
    pub(super) use std::sync::Arc;

    pub(super) use arrow::array::ArrayRef;
    pub(super) use arrow::datatypes::{DataType, FieldRef};
    pub(super) use datafusion::common::Result;

    pub(super) use super::Function;
    pub(super) use super::call::Call;
    pub(super) use super::spec::{Family, Kind, Spec};
    pub(super) use super::types;
}
