//! `ifnull`.

use arrow::array::{BooleanArray, Datum, Scalar};
use arrow::buffer::{BooleanBuffer, NullBuffer};
use arrow::compute::kernels::zip::zip;
use datafusion::logical_expr::simplify::SimplifyContext;
use datafusion::logical_expr::{Expr, ExprSchemable, when};

use crate::adapter::prelude::*;
use kernels::column::limit::expanded_bytes;

/// Holds the kind of value that it takes.
#[derive(Debug)]
pub(crate) struct IfNull(pub(crate) Kind);

impl Function for IfNull {
    fn spec(&self) -> Spec {
        Spec::new(Family::Scalar, "The value, or the replacement where it is NULL. NULLs inside an array or map do not count.")
            .takes("value", self.0)
            .takes("replacement", self.0)
            .example("[NULL, 1], [2]", "[NULL, 1]")
    }

    fn result_type(&self, args: &[FieldRef]) -> Result<DataType> {
        types::common(args.iter().map(|arg| arg.data_type()))
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        call.limit.total(
            call.args
                .iter()
                .filter(|arg| arg.shape.is_constant())
                .map(expanded_bytes),
        )?;
        let datum = |index: usize| -> Result<Box<dyn Datum>> {
            let arg = call.args[index].cast(call.result_type)?;
            Ok(if arg.shape.is_constant() {
                Box::new(Scalar::new(arg.array))
            } else {
                Box::new(arg.array)
            })
        };
        let is_valid = call.args[0]
            .shape
            .nulls()
            .map_or_else(|| BooleanBuffer::new_set(call.rows), NullBuffer::into_inner);
        zip(
            &BooleanArray::new(is_valid, None),
            datum(0)?.as_ref(),
            datum(1)?.as_ref(),
        )
    }

    /// As `CASE`, the replacement is computed only for the rows that need it.
    fn simplify(&self, args: &[Expr], context: &SimplifyContext) -> Result<Option<Expr>> {
        let result_type = types::common([
            &context.get_data_type(&args[0])?,
            &context.get_data_type(&args[1])?,
        ])?;
        let [value, replacement] = [0, 1].map(|index| {
            args[index]
                .clone()
                .cast_to(&result_type, context.schema().as_ref())
        });
        match (value, replacement) {
            (Ok(value), Ok(replacement)) if !value.is_volatile() => {
                when(args[0].clone().is_not_null(), value)
                    .otherwise(replacement)
                    .map(Some)
            }
            _ => Ok(None),
        }
    }
}
