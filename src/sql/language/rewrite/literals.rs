//! Gives literals the types that they have in the system: `1.50` is a decimal, and `1.5e0` a double.

use arrow::datatypes::IntervalMonthDayNano;
use datafusion::common::{Result, plan_err};
use datafusion::execution::SessionState;
use datafusion::sql::sqlparser::ast::{
    CastKind, DataType, ExactNumberInfo, Expr, Interval, NamedWindowExpr, Select, UnaryOperator,
    Value, ValueWithSpan, WindowFrameBound, WindowSpec, WindowType,
};

use crate::adapter::naming::LONG_ARRAY;
use crate::adapter::udf::Udf;
use crate::dialect::language::Language;
use crate::functions::style::Style;
use crate::sql::language::plan::numbers::FLOAT_DIGITS;
use crate::sql::words::syntax_error;
use crate::syntax::{number, take, text};
use kernels::scalar::decimal::MOST_DIGITS;
use kernels::time::fields::Field;
use kernels::time::literals;

/// Whether the numbers in `expr` are those of a vector. They stay floats, which are quicker to plan.
pub(super) fn holds_vector(expr: &Expr, in_vector: bool, state: &SessionState) -> bool {
    match expr {
        Expr::Cast {
            expr, data_type, ..
        } => {
            let written = data_type.to_string().to_ascii_lowercase();
            matches!(expr.as_ref(), Expr::Array(array) if array.elem.len() > LONG_ARRAY)
                && ["real", "float", "double"]
                    .iter()
                    .any(|float| written.contains(float))
        }
        Expr::Array(_) | Expr::Value(_) | Expr::UnaryOp { .. } | Expr::Nested(_) => in_vector,
        Expr::Function(call) => {
            let function = state
                .scalar_functions()
                .get(&call.name.to_string().to_ascii_lowercase());
            function
                .and_then(|function| Udf::of(function))
                .is_some_and(Udf::takes_only_vectors)
        }
        _ => false,
    }
}

pub(super) fn rewrite(expr: &mut Expr, language: &Language, in_vector: bool) -> Result<()> {
    match expr {
        Expr::Value(ValueWithSpan {
            value: Value::UnicodeStringLiteral(written),
            ..
        }) => *expr = text(std::mem::take(written)),
        Expr::Value(literal) if !in_vector => {
            if let Value::Number(digits, _) = &literal.value
                && let Some(decimal) = as_decimal(digits)
            {
                *expr = decimal;
            }
        }
        Expr::UnaryOp {
            op: UnaryOperator::Minus,
            expr: operand,
        } => {
            if let Some(digits) = decimal_digits(operand).filter(|digits| !digits.starts_with('-'))
            {
                digits.insert(0, '-');
                *expr = take(operand);
            } else if let Expr::Interval(_) = **operand {
                // DataFusion would negate only its first part.
                **operand = Expr::Nested(Box::new(take(operand)));
            }
        }
        Expr::Interval(interval) => spell_out(interval)?,
        // A literal has as many digits of a second as it is written with.
        Expr::TypedString(literal) if language.style == Style::Java => {
            let written = literal.value.value.to_string();
            let digits = written.split_once('.').map_or(0, |(_, rest)| {
                rest.bytes().take_while(u8::is_ascii_digit).count()
            });
            if let DataType::Timestamp(precision @ None, _) | DataType::Time(precision @ None, _) =
                &mut literal.data_type
            {
                *precision = Some(digits as u64);
            }
        }
        Expr::Function(call) => {
            if let Some(WindowType::WindowSpec(window)) = &mut call.over {
                restore_frame(window);
            }
        }
        _ => {}
    }
    Ok(())
}

/// A cast of the literal, which keeps its column's name. Digits that a float would lose travel as text.
fn as_decimal(digits: &str) -> Option<Expr> {
    let (whole, fraction) = digits
        .split_once('.')
        .filter(|_| !digits.contains(['e', 'E', '_']))?;
    let precision = whole.trim_start_matches('0').len().max(1) + fraction.len();
    let operand = match precision {
        ..=FLOAT_DIGITS => number(digits),
        _ if precision <= MOST_DIGITS as usize => text(digits),
        _ => return None,
    };
    Some(Expr::Cast {
        kind: CastKind::DoubleColon,
        expr: Box::new(operand),
        data_type: DataType::Dec(ExactNumberInfo::PrecisionAndScale(
            precision as u64,
            fraction.len() as i64,
        )),
        array: false,
        format: None,
    })
}

/// The digits in what [`as_decimal`] has made.
fn decimal_digits(expr: &mut Expr) -> Option<&mut String> {
    let Expr::Cast {
        expr: operand,
        data_type: DataType::Dec(_),
        ..
    } = expr
    else {
        return None;
    };
    match operand.as_mut() {
        Expr::Value(literal) => match &mut literal.value {
            Value::Number(digits, _) => Some(digits),
            _ => None,
        },
        _ => None,
    }
}

/// DataFusion takes only a plain literal as the bound of a window's frame.
fn restore_frame(window: &mut WindowSpec) {
    let Some(frame) = &mut window.window_frame else {
        return;
    };
    for bound in [&mut frame.start_bound]
        .into_iter()
        .chain(&mut frame.end_bound)
    {
        if let WindowFrameBound::Preceding(Some(distance))
        | WindowFrameBound::Following(Some(distance)) = bound
            && let Some(digits) = decimal_digits(distance)
        {
            **distance = number(std::mem::take(digits));
        }
    }
}

pub(super) fn restore_named_frames(select: &mut Select) {
    for named in &mut select.named_window {
        if let NamedWindowExpr::WindowSpec(window) = &mut named.1 {
            restore_frame(window);
        }
    }
}

/// Flink refuses those, and Hyper drops them.
fn has_finer_parts(interval: IntervalMonthDayNano, unit: Field) -> bool {
    match unit.length() {
        Ok(length) if unit < Field::Second && length.months > 0 => {
            interval.months % length.months != 0 || interval.days != 0 || interval.nanoseconds != 0
        }
        Ok(length) if unit < Field::Second => {
            interval
                .nanoseconds
                .checked_rem(length.nanoseconds)
                .unwrap_or(interval.nanoseconds)
                != 0
        }
        _ => false,
    }
}

/// Rewrites any notation of an interval as its months, days and nanoseconds.
fn spell_out(interval: &mut Interval) -> Result<()> {
    let Expr::Value(literal) = interval.value.as_ref() else {
        return Ok(());
    };
    let (Value::SingleQuotedString(written) | Value::Number(written, _)) = &literal.value else {
        return Ok(());
    };
    let [first, last] = [&interval.leading_field, &interval.last_field]
        .map(|field| Field::named(&field.as_ref()?.to_string()).ok());
    let written = written.trim();
    let unsigned = written.trim_start_matches(['-', '+']);
    // With two fields, a sign is the whole interval's.
    let read = match (first, last) {
        (Some(Field::Minute), Some(Field::Second)) if unsigned.contains(' ') => {
            return plan_err!("the interval '{written}' has more than minutes and seconds");
        }
        (Some(Field::Minute), Some(Field::Second)) => {
            literals::interval(&format!("0:{unsigned}"), Field::Second)
        }
        (Some(_), Some(last)) => {
            literals::interval(unsigned, last).or_else(|| day_and_hour(unsigned))
        }
        (first, _) => literals::interval(written, first.unwrap_or(Field::Second)),
    };
    let mut read =
        read.ok_or_else(|| syntax_error(format!("'{written}' is not an interval"), literal.span))?;
    if let (Some(Field::Day), Some(Field::Hour), Some(both)) = (first, last, day_and_hour(unsigned))
    {
        read = both;
    }
    if last.is_some() && written.starts_with('-') {
        read = read.wrapping_neg();
    }
    if let Some(unit) = last.or(first).filter(|&unit| has_finer_parts(read, unit)) {
        return plan_err!(
            "the interval '{written}' has parts that are finer than its last field, {unit:?}"
        );
    }
    let parts = [
        (read.months.into(), "months"),
        (read.days.into(), "days"),
        (read.nanoseconds, "nanoseconds"),
    ];
    let spelt: Vec<_> = parts
        .iter()
        .map(|(count, unit)| format!("{count} {unit}"))
        .collect();
    *interval = Interval {
        value: Box::new(text(spelt.join(" "))),
        leading_field: None,
        leading_precision: None,
        last_field: None,
        fractional_seconds_precision: None,
    };
    Ok(())
}

fn day_and_hour(text: &str) -> Option<kernels::time::intervals::Interval> {
    let (days, hours) = text.split_once(' ')?;
    literals::interval(&format!("{days} days {hours} hours"), Field::Hour)
}
