//! Gives an average, variance or deviation of exact numbers the type and digits that a system does.
//!
//! DataFusion's aggregates do the work. These functions finish it, from that aggregate's own result, a
//! value that has the column's kind of type, and a count.

use arrow::datatypes::Float64Type;
use datafusion::logical_expr::Expr;
use datafusion::logical_expr::simplify::SimplifyContext;

use crate::adapter::prelude::*;
use crate::functions::style::Style;
use kernels::column::strict_cast;
use kernels::scalar::decimal::{MOST_DIGITS, decimal_type, digits_of, new_decimals, ratio};

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Statistic {
    Average,
    Variance,
    Deviation,
}

#[derive(Debug)]
pub(crate) struct Finish(pub(crate) Statistic, pub(crate) Style);

impl Function for Finish {
    fn spec(&self) -> Spec {
        Spec::new(
            Family::Scalar,
            "Finishes `avg`, a variance or a standard deviation.",
        )
        .note(match self.1 {
            Style::Postgres => {
                "That of integers or decimals is a decimal with at least six places."
            }
            Style::Java => {
                "That of integers is an integer, and that of decimals has at least six places."
            }
        })
        .takes_all(&[
            ("estimate", Kind::Any),
            ("sum", Kind::Any),
            ("count", Kind::Integer),
        ])
        .example("1.5::double, 3::double, 2", "1.5")
    }

    fn result_type(&self, args: &[FieldRef]) -> Result<DataType> {
        let sum = args[1].data_type();
        Ok(match digits_of(sum) {
            _ if sum.is_integer() && self.1 == Style::Java => DataType::Int64,
            Some((_, scale)) if !sum.is_null() => decimal_type(MOST_DIGITS, scale.max(6)),
            _ => args[0].data_type().clone(),
        })
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        if is_inexact(call.arg_type(1)) {
            return call.args[0].spread();
        }
        let counts = call.integers(2)?;
        let (_, scale) = digits_of(call.result_type).unwrap_or_default();
        if self.0 == Statistic::Average {
            let sums = call.decimals(1)?;
            return new_decimals(call.each(), call.result_type, |row| {
                let count = counts.get(row).max(1).into();
                Ok(if scale == 0 {
                    Some(sums.get(row) / count)
                } else {
                    ratio(sums.get(row), 1, scale - sums.scale, count)
                })
            });
        }
        let estimates = call.floats(0)?;
        let results = call.each().values::<Float64Type>(|row| {
            let estimate = estimates.get(row);
            Ok(Some(if scale > 0 {
                estimate
            } else {
                self.in_integers(estimate, counts.get(row).max(1) as f64)
            }))
        })?;
        strict_cast(&(Arc::new(results) as ArrayRef), call.result_type)
    }

    /// The optimizer then drops the aggregates that are not needed.
    fn simplify(&self, args: &[Expr], context: &SimplifyContext) -> Result<Option<Expr>> {
        Ok(is_inexact(&context.get_data_type(&args[1])?).then(|| args[0].clone()))
    }
}

#[derive(Debug)]
pub(crate) struct FinishSum;

impl Function for FinishSum {
    fn spec(&self) -> Spec {
        Spec::new(
            Family::Scalar,
            "Finishes `sum`: that of decimals has 38 digits.",
        )
        .takes("sum", Kind::Any)
        .example("3", "3")
    }

    fn result_type(&self, args: &[FieldRef]) -> Result<DataType> {
        Ok(match args[0].data_type() {
            DataType::Decimal128(_, scale) => decimal_type(MOST_DIGITS, (*scale).into()),
            other => other.clone(),
        })
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        call.args[0].cast(call.result_type)?.spread()
    }

    fn simplify(&self, args: &[Expr], context: &SimplifyContext) -> Result<Option<Expr>> {
        let sum = context.get_data_type(&args[0])?;
        Ok((sum.is_integer() || sum.is_floating()).then(|| args[0].clone()))
    }
}

fn is_inexact(sum: &DataType) -> bool {
    sum.is_null() || digits_of(sum).is_none()
}

impl Finish {
    /// Each division is one of integers, which rounds the sum of squared distances up and the rest down.
    fn in_integers(&self, estimate: f64, divisor: f64) -> f64 {
        let variance = if self.0 == Statistic::Deviation {
            estimate * estimate
        } else {
            estimate
        };
        let squares = (variance * divisor * (1.0 - 1e-12)).ceil();
        let variance = (squares / divisor).floor();
        if self.0 == Statistic::Deviation {
            variance.sqrt().floor()
        } else {
            variance
        }
    }
}
