//! `array_generate_series`.

use arrow::array::Int64Array;
use arrow::datatypes::DECIMAL128_MAX_PRECISION;
use datafusion::common::{DFSchema, ScalarValue};
use datafusion::logical_expr::expr::ScalarFunction;
use datafusion::logical_expr::{Expr, cast, lit};

use crate::adapter::prelude::*;
use kernels::array::series;

#[derive(Debug)]
pub(crate) struct NumberSeries;

impl Function for NumberSeries {
    fn spec(&self) -> Spec {
        Spec::new(Family::Array, "The numbers from `start` up to and including `stop`, `step` or 1 apart. A step of 0 is an error.")
            .risky(&[0, 1, 2])
            .takes("start", Kind::Number)
            .takes("stop", Kind::Number)
            .may_take("step", Kind::Number)
            .expands().example("0.1, 0.3, 0.1", "[0.1, 0.2, 0.3]")
    }

    fn result_type(&self, args: &[FieldRef]) -> Result<DataType> {
        let element = match types::common(args.iter().map(|arg| arg.data_type()))? {
            DataType::Null => DataType::Int64,
            number => number,
        };
        Ok(DataType::new_list(element, true))
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        let working_type = match *types::element_type(call.result_type) {
            DataType::Decimal32(_, scale)
            | DataType::Decimal64(_, scale)
            | DataType::Decimal128(_, scale)
            | DataType::Decimal256(_, scale) => {
                DataType::Decimal128(DECIMAL128_MAX_PRECISION, scale)
            }
            DataType::UInt64 => DataType::Decimal128(DECIMAL128_MAX_PRECISION, 0),
            DataType::Float16 | DataType::Float32 | DataType::Float64 => DataType::Float64,
            _ => DataType::Int64,
        };
        let [start, stop, step] = [0, 1, 2].map(|index| {
            call.or_constant(index, Arc::new(Int64Array::from(vec![1])))
                .cast(&working_type)
        });
        series::numbers(&start?, &stop?, &step?, call.limit)?.into_array(call.result_type)
    }

    /// Hyper reads `0.1` as a decimal, so that a series from 0.1 by 0.1 reaches 0.3 exactly.
    /// DataFusion has made floats of such literals; this counts with them as they were written.
    fn analyze(&self, call: &ScalarFunction, _: &DFSchema) -> Result<Option<Expr>> {
        const SCALE: usize = 12;
        let as_decimal = |arg: &Expr| {
            let Expr::Literal(
                number @ (ScalarValue::Float64(Some(_)) | ScalarValue::Int64(Some(_))),
                _,
            ) = arg
            else {
                return None;
            };
            let text = number.to_string();
            let (whole, fraction) = text.split_once('.').unwrap_or((&text, ""));
            if fraction.len() > SCALE {
                return None;
            }
            let unscaled: i64 = format!("{whole}{fraction:0<SCALE$}").parse().ok()?;
            Some(lit(ScalarValue::Decimal128(
                Some(unscaled.into()),
                19,
                SCALE as i8,
            )))
        };
        let has_float = call
            .args
            .iter()
            .any(|arg| matches!(arg, Expr::Literal(ScalarValue::Float64(_), _)));
        let decimals: Option<Vec<_>> = call.args.iter().map(as_decimal).collect();
        let doubles = DataType::new_list(DataType::Float64, true);
        match decimals {
            Some(decimals) if has_float => Ok(Some(cast(call.func.call(decimals), doubles))),
            _ => Ok(None),
        }
    }
}

#[derive(Debug)]
pub(crate) struct MomentSeries;

impl Function for MomentSeries {
    fn spec(&self) -> Spec {
        Spec::new(Family::Array, "The dates or timestamps from `start` up to and including `stop`. Each is `start` plus a whole number of steps, counted in UTC.")
            .risky(&[0, 1, 2])
            .takes("start", Kind::Moment)
            .takes("stop", Kind::Moment)
            .takes("step", Kind::Interval)
            .expands().example("DATE '2020-01-31', DATE '2020-04-01', INTERVAL '1 month'", "[2020-01-31, 2020-02-29, 2020-03-31]")
    }

    fn result_type(&self, args: &[FieldRef]) -> Result<DataType> {
        Ok(DataType::new_list(
            types::common([args[0].data_type(), args[1].data_type(), &DataType::Date32])?,
            true,
        ))
    }

    fn invoke(&self, call: &Call) -> Computed<ArrayRef> {
        let [start, stop] =
            [0, 1].map(|index| call.args[index].cast(types::element_type(call.result_type)));
        series::moments(&start?, &stop?, &call.args[2], call.limit)?.into_array(call.result_type)
    }
}
