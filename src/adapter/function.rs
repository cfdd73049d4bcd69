//! What a function's file implements.

use std::fmt::Debug;

use arrow::array::ArrayRef;
use arrow::datatypes::{DataType, FieldRef};
use datafusion::common::{DFSchema, Result};
use datafusion::logical_expr::Expr;
use datafusion::logical_expr::expr::ScalarFunction;
use datafusion::logical_expr::simplify::SimplifyContext;

use super::call::Call;
use super::scope::Scope;
use super::spec::Spec;
use kernels::Result as Computed;
use kernels::vector::screen::Geometry;

/// One overload of a SQL function. Its fields are the options in which systems differ, and its
/// `Debug` text is its identity: two of one type that print alike must answer alike.
pub(crate) trait Function: Debug + Send + Sync + 'static {
    fn spec(&self) -> Spec;

    /// The arguments fit the spec, and dictionaries appear as their value type.
    fn result_type(&self, args: &[FieldRef]) -> Result<DataType>;

    /// Returns one value of the result type for each row.
    ///
    /// The answer must not depend on whether an argument arrives as a constant. DataFusion makes one
    /// of a column that has a single value in some file. Such choices belong in [`Self::settle`].
    fn invoke(&self, call: &Call) -> Computed<ArrayRef>;

    /// Whether a call on just this column gives it back. It is asked only if the result has the
    /// column's type, and before any other work.
    fn leaves_unchanged(&self, _column: &ArrayRef) -> bool {
        false
    }

    /// For a score of two vectors that a similarity join can screen.
    fn geometry(&self) -> Option<Geometry> {
        None
    }

    /// Checks or adjusts a call as the user wrote it, before constants are folded.
    fn analyze(&self, _call: &ScalarFunction, _schema: &DFSchema) -> Result<Option<Expr>> {
        Ok(None)
    }

    /// Writes into the call whatever depends on where its arguments come from. Doing so a second
    /// time must change nothing.
    fn settle(&self, _call: &ScalarFunction, _scope: &Scope) -> Result<Option<Expr>> {
        Ok(None)
    }

    /// An equivalent expression that the optimizer understands better.
    fn simplify(&self, _args: &[Expr], _context: &SimplifyContext) -> Result<Option<Expr>> {
        Ok(None)
    }
}
