//! `dialects.score('f', a, b)` is the score `f(a, b)`, but never fails: a row whose lengths differ
//! gets [its error as a value](kernels::vector::deferred). So it can be computed for any row.

use std::sync::LazyLock;

use arrow::array::{AsArray, Float64Array};
use arrow::compute::nullif;
use datafusion::common::ScalarValue;
use datafusion::logical_expr::{Expr, ScalarUDF, lit};

use crate::adapter::definition::Definition;
use crate::adapter::naming::Naming;
use crate::adapter::prelude::*;
use crate::adapter::udf::Udf;
use crate::functions::vector::read::vectors;
use crate::planning::attempt::{attempted, named};
use crate::planning::walk::our_call;
use kernels::column::{Operand, element_field};
use kernels::vector::deferred::{unequal_rows, with_errors};

pub(crate) static SCORE: LazyLock<Arc<ScalarUDF>> = LazyLock::new(|| {
    Udf::build(
        Naming::new("dialects.score"),
        Definition::of_function(Deferred),
    )
});

/// The function, if it is a score of two vectors of numbers that [`SCORE`] finds by its name.
pub(crate) fn deferrable(function: &ScalarUDF) -> Option<&Udf> {
    let own = Udf::of(function).filter(|own| own.compares_vectors() && own.takes_only_vectors())?;
    (**named(function.name())? == *function && own.sole_function().is_some()).then_some(own)
}

pub(super) fn as_deferred_call(score: Expr) -> Expr {
    match score {
        Expr::ScalarFunction(call) => {
            SCORE.call([lit(call.name())].into_iter().chain(call.args).collect())
        }
        other => other,
    }
}

/// For a call of [`SCORE`], that of the score itself.
pub(crate) fn as_plain_call(expr: &Expr) -> Option<Expr> {
    let (call, _) = our_call(expr).filter(|(call, _)| call.func == *SCORE)?;
    let (name, vectors) = call.args.split_first()?;
    Some(attempted(name.as_literal()).ok()?.call(vectors.to_vec()))
}

pub(crate) fn is_vector_type(data_type: &DataType) -> bool {
    element_field(data_type).is_some_and(|element| element.data_type().is_numeric())
}

/// Whether a score can fail on this constant only for its length. Its value is known if it is a literal.
pub(crate) fn is_sound_constant(data_type: &DataType, value: Option<&ScalarValue>) -> bool {
    let parses = |text: &ScalarValue| {
        text.to_array()
            .is_ok_and(|text| vectors(&Operand::constant(text, 1)).is_ok())
    };
    is_vector_type(data_type) || (data_type.is_string() && value.is_some_and(parses))
}

#[derive(Debug)]
struct Deferred;

impl Function for Deferred {
    fn spec(&self) -> Spec {
        Spec::new(Family::Vector, "The score, or its error as a value.")
            .takes("function", Kind::Text)
            .takes("a", Kind::Vector)
            .takes("b", Kind::Vector)
    }

    fn result_type(&self, _: &[FieldRef]) -> Result<DataType> {
        Ok(DataType::Float64)
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        let function = named(call.strings(0)?.text(0)?).and_then(|function| deferrable(function));
        let Some(function) = function.and_then(Udf::sole_function) else {
            return refuse!("takes the name of a score first");
        };
        let score = |args: &[Operand]| function.invoke(&Call { args, ..*call });
        let (a, b) = (vectors(&call.args[1])?, vectors(&call.args[2])?);
        let Some(unequal) = unequal_rows(&a, &b) else {
            return score(&call.args[1..]);
        };
        let mut args = call.args[1..].to_vec();
        let others = match args.iter_mut().find(|arg| !arg.shape.is_constant()) {
            Some(column) => {
                *column = Operand::column(nullif(&column.array, &unequal)?);
                score(&args)?
            }
            None => Arc::new(Float64Array::new_null(call.rows)),
        };
        Ok(Arc::new(with_errors(
            others.as_primitive(),
            [&a, &b],
            &unequal,
        )))
    }
}
