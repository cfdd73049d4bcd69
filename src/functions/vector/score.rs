//! Similarities and distances between vectors of numbers.

use datafusion::common::{DFSchema, plan_err};
use datafusion::logical_expr::expr::ScalarFunction;
use datafusion::logical_expr::{Expr, ExprSchemable};

use crate::functions::prelude::*;
use crate::kernels::vector::score::{Metric, norm, score};

/// What happens when the vectors' float types differ.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum MixedFloats {
    /// Both are widened, as in DataFusion.
    Widen,
    /// A constant is rounded to the column's precision.
    AdaptConstant,
    /// A constant is rounded, and two columns are an error.
    RefuseColumns,
}

#[derive(Debug)]
pub(crate) struct Score(pub(crate) Metric, pub(crate) MixedFloats);

impl Function for Score {
    fn spec(&self) -> Spec {
        let (description, arguments, result) = match self.0 {
            Metric::Dot => (
                "The sum of the products of the elements.",
                "[1, 2, 3], [4, 5, 6]",
                "32.0",
            ),
            Metric::Cosine => (
                "The cosine of the angle between the vectors, from -1 to 1; NULL for a zero or empty one.",
                "[3, 4], [4, 3]",
                "0.96",
            ),
            Metric::CosineDistance => (
                "One minus the cosine similarity, from 0 to 2; NULL for a zero or empty vector.",
                "[1, 0], [0, 1]",
                "1.0",
            ),
            Metric::Euclidean => ("The straight-line distance.", "[1, 1], [4, 5]", "5.0"),
            Metric::Manhattan => (
                "The sum of the absolute differences of the elements.",
                "[1, 1], [4, 5]",
                "7.0",
            ),
        };
        Spec::new(Family::Vector, description)
            .note("A NULL element gives NULL, and unequal lengths are an error.")
            .note(match self.1 {
                MixedFloats::Widen => "",
                MixedFloats::AdaptConstant => "A constant takes the column's precision.",
                MixedFloats::RefuseColumns => {
                    "A constant takes the column's precision; two columns need the same float type."
                }
            })
            .takes("a", Kind::Vector)
            .takes("b", Kind::Vector)
            .example(arguments, result)
    }

    fn result_type(&self, _: &[FieldRef]) -> Result<DataType> {
        Ok(DataType::Float64)
    }

    fn invoke(&self, call: &Call) -> Result<ArrayRef> {
        let [a, b] = if self.1 == MixedFloats::Widen {
            [call.vectors(0)?, call.vectors(1)?]
        } else {
            call.adapted_vectors()?
        };
        Ok(Arc::new(score(self.0, &a, &b)?))
    }

    fn analyze(&self, call: &ScalarFunction, schema: &DFSchema) -> Result<Option<Expr>> {
        if self.1 == MixedFloats::RefuseColumns && call.args.iter().all(Expr::any_column_refs) {
            let (a, b) = (
                call.args[0].get_type(schema)?,
                call.args[1].get_type(schema)?,
            );
            let (a, b) = (types::element_type(&a), types::element_type(&b));
            if a != b && a.is_floating() && b.is_floating() {
                return plan_err!(
                    "the columns hold {a} and {b} elements; cast one to the other's type, as in CAST(v AS REAL[]) or CAST(v AS DOUBLE[])"
                );
            }
        }
        Ok(None)
    }
}

#[derive(Debug)]
pub(crate) struct Norm;

impl Function for Norm {
    fn spec(&self) -> Spec {
        Spec::new(
            Family::Vector,
            "The Euclidean length. A NULL element gives NULL.",
        )
        .takes("vector", Kind::Vector)
        .example("[3, 4]", "5.0")
    }

    fn result_type(&self, _: &[FieldRef]) -> Result<DataType> {
        Ok(DataType::Float64)
    }

    fn invoke(&self, call: &Call) -> Result<ArrayRef> {
        Ok(Arc::new(norm(&call.vectors(0)?)?))
    }
}
