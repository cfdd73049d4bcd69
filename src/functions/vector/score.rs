//! Similarities and distances between vectors of numbers.

use datafusion::common::plan_err;
use datafusion::logical_expr::expr::ScalarFunction;
use datafusion::logical_expr::{Expr, ExprSchemable};

use super::precision::adapt_constant;
use crate::adapter::prelude::*;
use crate::adapter::scope::Scope;
use kernels::vector::score::{Metric, cosine_distance_or_nan, half_cosine_distance, norm, score};
use kernels::vector::screen::{Geometry, Measure};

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
            .risky(&[0, 1])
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
            .scores()
            .example(arguments, result)
    }

    fn result_type(&self, _: &[FieldRef]) -> Result<DataType> {
        Ok(DataType::Float64)
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        let (a, b) = (call.vectors(0)?, call.vectors(1)?);
        Ok(Arc::new(score(self.0, &a, &b)?))
    }

    fn geometry(&self) -> Option<Geometry> {
        match self.0 {
            Metric::Dot => Some(Geometry::new(Measure::Dot, 1.0, 0.0)),
            Metric::Cosine => Some(Geometry::new(Measure::Cosine, 1.0, 0.0)),
            Metric::CosineDistance => Some(Geometry::new(Measure::Cosine, -1.0, 1.0)),
            Metric::Euclidean => Some(Geometry::new(Measure::Distance, 1.0, 0.0)),
            Metric::Manhattan => None,
        }
    }

    fn settle(&self, call: &ScalarFunction, scope: &Scope) -> Result<Option<Expr>> {
        if self.1 == MixedFloats::RefuseColumns && scope.sees_whole_plan() {
            refuse_mixed_columns(&call.args, scope)?;
        }
        match self.1 {
            MixedFloats::Widen => Ok(None),
            MixedFloats::AdaptConstant | MixedFloats::RefuseColumns => adapt_constant(call, scope),
        }
    }
}

fn refuse_mixed_columns(args: &[Expr], scope: &Scope) -> Result<()> {
    let a = types::element_type(&args[0].get_type(scope.schema)?).clone();
    let b = types::element_type(&args[1].get_type(scope.schema)?).clone();
    let is_column = |arg: &Expr| arg.any_column_refs() && !scope.is_constant(arg);
    if a != b && a.is_floating() && b.is_floating() && args.iter().all(is_column) {
        return plan_err!(
            "the columns hold {a} and {b} elements; cast one to the other's type, as in CAST(v AS REAL[]) or CAST(v AS DOUBLE[])"
        );
    }
    Ok(())
}

/// The `cosine_distance` of a system that gives a zero vector a score.
#[derive(Debug, PartialEq)]
pub(crate) enum CosineDistance {
    Halved,
    OrNan,
}

impl Function for CosineDistance {
    #[rustfmt::skip]
    fn spec(&self) -> Spec {
        let spec = |description| Spec::new(Family::Vector, description).takes_all(&[("a", Kind::Vector), ("b", Kind::Vector)]).risky(&[0, 1]).scores();
        match self {
            Self::Halved => spec("Half of one minus the cosine similarity, from 0 to 1; 0.5 for a zero or empty vector.")
                .note("A NULL, NaN or infinite element gives NULL, and unequal lengths are an error.")
                .example("[1, 0], [0, 1]", "0.5"),
            Self::OrNan => spec("One minus the cosine similarity, from 0 to 2; NaN for a zero vector.")
                .note("A NULL element gives NULL, and unequal lengths are an error.")
                .note("A constant takes the column's precision.")
                .example("[1, 0], [0, 0]", "NaN"),
        }
    }

    fn result_type(&self, _: &[FieldRef]) -> Result<DataType> {
        Ok(DataType::Float64)
    }

    fn geometry(&self) -> Option<Geometry> {
        let range = if *self == Self::Halved { 0.5 } else { 1.0 };
        Some(Geometry::new(Measure::CosineOrOther, -range, range))
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        let (a, b) = (call.vectors(0)?, call.vectors(1)?);
        Ok(Arc::new(match self {
            Self::Halved => half_cosine_distance(&a, &b)?,
            Self::OrNan => cosine_distance_or_nan(&a, &b)?,
        }))
    }

    fn settle(&self, call: &ScalarFunction, scope: &Scope) -> Result<Option<Expr>> {
        match self {
            Self::Halved => Ok(None),
            Self::OrNan => adapt_constant(call, scope),
        }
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

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        Ok(Arc::new(norm(&call.vectors(0)?)?))
    }
}
