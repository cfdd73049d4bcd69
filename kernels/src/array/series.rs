//! Lists of evenly spaced values, from a start up to and including a stop.

use std::sync::Arc;

use arrow::array::{AsArray, PrimitiveArray};
use arrow::datatypes::{
    ArrowPrimitiveType, DataType, Decimal128Type, Float64Type, Int64Type, IntervalMonthDayNano,
    IntervalMonthDayNanoType, IntervalUnit, TimeUnit,
};
use chrono::{DateTime, Months};

use crate::Result;
use crate::column::limit::Limit;
use crate::column::{NewLists, Operand, any_null, is_valid, strict_cast};

/// Numbers of one type: Int64, Decimal128 or Float64.
pub fn numbers(start: &Operand, stop: &Operand, step: &Operand, limit: Limit) -> Result<NewLists> {
    fn exact_count(start: i128, stop: i128, step: i128) -> Result<usize> {
        match step {
            0 => refuse!("the step is zero"),
            _ if start != stop && (start < stop) != (step > 0) => Ok(0),
            _ => Ok(usize::try_from(stop.abs_diff(start) / step.unsigned_abs())
                .map_or(usize::MAX, |n| n.saturating_add(1))),
        }
    }
    fn float_count(start: f64, stop: f64, step: f64) -> Result<usize> {
        if step == 0.0 || !(start.is_finite() && stop.is_finite() && step.is_finite()) {
            return refuse!(
                "the bounds must be finite and the step finite and not zero, got {start}, {stop} and {step}"
            );
        }
        Ok((((stop - start) / step).floor() + 1.0) as usize)
    }
    let operands = [start, stop, step];
    match start.array.data_type() {
        DataType::Int64 => generate::<Int64Type, Int64Type>(
            operands,
            limit,
            |start, stop, step| exact_count(start.into(), stop.into(), step.into()),
            |start, step, n| start.wrapping_add(step.wrapping_mul(n as i64)),
        ),
        DataType::Decimal128(..) => generate::<Decimal128Type, Decimal128Type>(
            operands,
            limit,
            exact_count,
            |start, step, n| start.wrapping_add(step.wrapping_mul(n as i128)),
        ),
        _ => {
            generate::<Float64Type, Float64Type>(operands, limit, float_count, |start, step, n| {
                start + step * n as f64
            })
        }
    }
}

const DAY: i128 = 86_400_000_000_000;

/// Dates or timestamps of one type. Value `n` is the start plus `n` steps, in UTC.
pub fn moments(start: &Operand, stop: &Operand, step: &Operand, limit: Limit) -> Result<NewLists> {
    let data_type = start.array.data_type();
    let (tick, physical): (i128, _) = match data_type {
        DataType::Date32 => (DAY, DataType::Int32),
        DataType::Timestamp(TimeUnit::Second, _) => (1_000_000_000, DataType::Int64),
        DataType::Timestamp(TimeUnit::Millisecond, _) | DataType::Date64 => {
            (1_000_000, DataType::Int64)
        }
        DataType::Timestamp(TimeUnit::Microsecond, _) => (1_000, DataType::Int64),
        _ => (1, DataType::Int64),
    };
    let ticks = |moments: &Operand| moments.cast(&physical)?.cast(&DataType::Int64);
    let step = step.cast(&DataType::Interval(IntervalUnit::MonthDayNano))?;
    let count = |start: i64, stop: i64, step: IntervalMonthDayNano| {
        let start = i128::from(start) * tick;
        let stop = i128::from(stop) * tick;
        let fixed = fixed_nanoseconds(step);
        let sign = if step.months == 0 {
            fixed.signum()
        } else {
            step.months.signum().into()
        };
        if sign == 0 || fixed.signum() == -sign {
            return refuse!(
                "the step must be an interval that is not zero and whose parts have one sign"
            );
        }
        // The values move one way, so the first one past the stop can be found by bisection.
        let mut low = 0;
        let mut high = 1usize << 40;
        while low < high {
            let middle = low + (high - low) / 2;
            match advance(start, step, middle) {
                Some(value) if (stop - value) * sign >= 0 => low = middle + 1,
                _ => high = middle,
            }
        }
        Ok(low)
    };
    // `count` admits only values between the start and the stop, which exist and fit.
    let nth = |start: i64, step, n| {
        advance(i128::from(start) * tick, step, n)
            .map_or(start, |value| value.div_euclid(tick) as i64)
    };
    let mut series = generate::<Int64Type, IntervalMonthDayNanoType>(
        [&ticks(start)?, &ticks(stop)?, &step],
        limit,
        count,
        nth,
    )?;
    series.elements = strict_cast(&strict_cast(&series.elements, &physical)?, data_type)?;
    Ok(series)
}

fn fixed_nanoseconds(step: IntervalMonthDayNano) -> i128 {
    i128::from(step.days) * DAY + i128::from(step.nanoseconds)
}

/// `start` plus `n` steps, in nanoseconds; `None` beyond the calendar.
fn advance(start: i128, step: IntervalMonthDayNano, n: usize) -> Option<i128> {
    let mut moment = start;
    if step.months != 0 && n > 0 {
        let months = Months::new(
            u32::try_from(n)
                .ok()?
                .checked_mul(step.months.unsigned_abs())?,
        );
        let day = DateTime::from_timestamp(i64::try_from(start.div_euclid(DAY) * 86_400).ok()?, 0)?;
        let moved = if step.months > 0 {
            day.checked_add_months(months)
        } else {
            day.checked_sub_months(months)
        }?;
        moment = i128::from(moved.timestamp()) * 1_000_000_000 + start.rem_euclid(DAY);
    }
    moment.checked_add(fixed_nanoseconds(step).checked_mul(n as i128)?)
}

fn generate<T: ArrowPrimitiveType, Step: ArrowPrimitiveType>(
    [start, stop, step]: [&Operand; 3],
    limit: Limit,
    count: impl Fn(T::Native, T::Native, Step::Native) -> Result<usize>,
    nth: impl Fn(T::Native, Step::Native, usize) -> T::Native,
) -> Result<NewLists> {
    fn at<T: ArrowPrimitiveType>(operand: &Operand, row: usize) -> T::Native {
        operand
            .array
            .as_primitive::<T>()
            .value(operand.shape.slot(row))
    }
    let nulls = any_null([&start.shape, &stop.shape, &step.shape]);
    let row_count = |row: usize| {
        if !is_valid(nulls.as_ref(), row) {
            return Ok(0);
        }
        count(
            at::<T>(start, row),
            at::<T>(stop, row),
            at::<Step>(step, row),
        )
    };
    let counts = (0..start.shape.rows())
        .map(row_count)
        .collect::<Result<Vec<_>>>()?;
    let width = size_of::<T::Native>();
    let total = limit.total(counts.iter().map(|count| count.saturating_mul(width)))? / width;

    let mut values = Vec::with_capacity(total);
    let mut offsets = vec![0];
    for (row, &count) in counts.iter().enumerate() {
        let start = at::<T>(start, row);
        let step = at::<Step>(step, row);
        values.extend((0..count).map(|n| nth(start, step, n)));
        offsets.push(values.len() as i64);
    }
    let elements = PrimitiveArray::<T>::new(values.into(), None)
        .with_data_type(start.array.data_type().clone());
    Ok(NewLists {
        elements: Arc::new(elements),
        offsets,
        nulls,
    })
}
