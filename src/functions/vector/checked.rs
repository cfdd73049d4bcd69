//! `dialects.checked(score, 'f')` stands where a call of `f` was written whose score has been computed
//! further down. It gives that score, or raises the error which that carries.

use std::sync::LazyLock;

use arrow::array::AsArray;
use arrow::error::ArrowError;
use datafusion::logical_expr::ScalarUDF;

use crate::adapter::definition::Definition;
use crate::adapter::errors::name_error;
use crate::adapter::naming::Naming;
use crate::adapter::prelude::*;
use crate::adapter::udf::Udf;
use kernels::vector::deferred::check;

pub(crate) static CHECKED: LazyLock<Arc<ScalarUDF>> = LazyLock::new(|| {
    // Its errors have the name of `f` alone.
    let naming = Naming {
        in_sql: String::new(),
        ..Naming::new("dialects.checked")
    };
    Udf::build(naming, Definition::of_function(Checked))
});

#[derive(Debug)]
struct Checked;

impl Function for Checked {
    fn spec(&self) -> Spec {
        Spec::new(Family::Scalar, "The score, unless it stands for an error.")
            .risky(&[0])
            .takes("score", Kind::Number)
            .takes("function", Kind::Text)
    }

    fn result_type(&self, _: &[FieldRef]) -> Result<DataType> {
        Ok(DataType::Float64)
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        let scores = call.args[0].cast(&DataType::Float64)?.spread()?;
        let Err(error) = check(scores.as_primitive()) else {
            return Ok(scores);
        };
        let named = name_error(call.strings(1)?.text(0)?, error.into());
        Err(ArrowError::ExternalError(Box::new(named)))
    }
}
