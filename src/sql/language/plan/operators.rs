//! Plans arithmetic and the keyword forms of functions.

use std::sync::Arc;

use arrow::datatypes::{DataType, Field};
use datafusion::common::{DFSchema, Result, ScalarValue};
use datafusion::logical_expr::planner::{ExprPlanner, PlannerResult, RawBinaryExpr};
use datafusion::logical_expr::{BinaryExpr, Expr, ExprSchemable, Operator, cast};
use datafusion::sql::sqlparser::ast::BinaryOperator;

use super::numbers::as_float;
use crate::adapter::function::Function;
use crate::adapter::types::is_list;
use crate::dialect::catalog;
use crate::dialect::language::Language;
use crate::functions::scalar::arithmetic::Operation;
use crate::functions::style::Style;
use crate::functions::time::TIMESTAMP;
use crate::functions::time::arithmetic::TimeArithmetic;
use kernels::column::decoded_type;
use kernels::scalar::decimal::decimal_type;
use kernels::time::fields;
use kernels::time::moments::{is_date, is_time};

#[derive(Debug)]
pub(crate) struct LanguagePlanner(pub(crate) &'static Language);

type Planned = Result<PlannerResult<RawBinaryExpr>>;

impl LanguagePlanner {
    fn call<T>(&self, name: &str, args: Vec<Expr>) -> Result<PlannerResult<T>> {
        Ok(PlannerResult::Planned(
            catalog::require(self.0.dialect, name)?.call(args),
        ))
    }

    fn of_numbers(
        &self,
        mut raw: RawBinaryExpr,
        types: [&DataType; 2],
        name: &str,
        schema: &DFSchema,
    ) -> Planned {
        let is_java = self.0.style == Style::Java;
        let has_decimal = types.iter().any(|side| side.is_decimal());
        if let Some(&float) = types.iter().find(|side| side.is_floating()) {
            if has_decimal {
                let float = if is_java { &DataType::Float64 } else { float };
                raw.left = as_float(raw.left, float, schema)?;
                raw.right = as_float(raw.right, float, schema)?;
            }
            return Ok(PlannerResult::Original(raw));
        }
        // DataFusion's ranks are unsigned, and it takes their quotient by a BIGINT for a decimal.
        for (side, own) in [&mut raw.left, &mut raw.right].into_iter().zip(types) {
            if *own == DataType::UInt64 && types.iter().any(|other| other.is_signed_integer()) {
                *side = cast(std::mem::take(side), DataType::Int64);
            }
        }
        // To DataFusion every integer literal is a BIGINT.
        let narrow = |side: Expr| match side.as_literal() {
            Some(&ScalarValue::Int64(Some(number))) if has_decimal && !is_java => cast(
                side,
                decimal_type(number.unsigned_abs().to_string().len() as i32, 0),
            ),
            Some(&ScalarValue::Int64(Some(number)))
                if i32::try_from(number).is_ok() && (has_decimal || is_java) =>
            {
                cast(side, DataType::Int32)
            }
            _ => side,
        };
        let are_literals = raw.left.as_literal().is_some() && raw.right.as_literal().is_some();
        if !are_literals || has_decimal {
            raw.left = narrow(raw.left);
            raw.right = narrow(raw.right);
        }
        // DataFusion's integers wrap around as Java's do, and its division fails as both do.
        if !has_decimal
            && (is_java || matches!(raw.op, BinaryOperator::Divide | BinaryOperator::Modulo))
        {
            return Ok(PlannerResult::Original(raw));
        }
        self.call(name, vec![raw.left, raw.right])
    }

    /// Flink has no such operators, and neither system has unsigned integers.
    fn of_bits(&self, raw: RawBinaryExpr, name: &str, schema: &DFSchema) -> Planned {
        let is_signed = |side: &Expr| {
            side.get_type(schema)
                .is_ok_and(|own| decoded_type(&own).is_signed_integer())
        };
        if self.0.style == Style::Postgres && is_signed(&raw.left) && is_signed(&raw.right) {
            return self.call(name, vec![raw.left, raw.right]);
        }
        Ok(PlannerResult::Original(raw))
    }

    fn of_times(
        &self,
        mut raw: RawBinaryExpr,
        mut types: [&DataType; 2],
        operation: Operation,
        name: &str,
    ) -> Planned {
        let rank = |side: &DataType| match side {
            DataType::Interval(_) => 2,
            _ if is_time(side) => 1,
            _ if side.is_temporal() => 0,
            _ => 3,
        };
        if matches!(operation, Operation::Add | Operation::Multiply)
            && rank(types[0]) > rank(types[1])
        {
            std::mem::swap(&mut raw.left, &mut raw.right);
            types.reverse();
        }
        let fields = types.map(|side| Arc::new(Field::new("", side.clone(), true)));
        if TimeArithmetic(operation).result_type(&fields).is_ok() {
            return self.call(name, vec![raw.left, raw.right]);
        }
        if self.0.style == Style::Postgres
            && is_date(types[0])
            && matches!(types[1], DataType::Interval(_))
        {
            raw.left = cast(raw.left, TIMESTAMP);
        }
        Ok(PlannerResult::Original(raw))
    }
}

impl ExprPlanner for LanguagePlanner {
    fn plan_binary_op(&self, mut raw: RawBinaryExpr, schema: &DFSchema) -> Planned {
        let arithmetic = match raw.op {
            BinaryOperator::Plus => Some((Operation::Add, "add")),
            BinaryOperator::Minus => Some((Operation::Subtract, "subtract")),
            BinaryOperator::Multiply => Some((Operation::Multiply, "multiply")),
            BinaryOperator::Divide => Some((Operation::Divide, "divide")),
            BinaryOperator::Modulo => Some((Operation::Remainder, "remainder")),
            BinaryOperator::Eq | BinaryOperator::NotEq => None,
            BinaryOperator::BitwiseAnd => return self.of_bits(raw, "bitwise_and", schema),
            BinaryOperator::BitwiseOr => return self.of_bits(raw, "bitwise_or", schema),
            BinaryOperator::PGBitwiseXor => return self.of_bits(raw, "bitwise_xor", schema),
            _ => return Ok(PlannerResult::Original(raw)),
        };
        let (Ok(left), Ok(right)) = (raw.left.get_type(schema), raw.right.get_type(schema)) else {
            return Ok(PlannerResult::Original(raw));
        };
        let types = [decoded_type(&left), decoded_type(&right)];
        match arithmetic {
            Some((_, name)) if types.iter().all(|side| side.is_numeric()) => {
                self.of_numbers(raw, types, name, schema)
            }
            Some((operation, name)) => self.of_times(raw, types, operation, name),
            None => {
                // DataFusion does not compare these with text.
                let reads_text = |side: &DataType| is_list(side) || *side == DataType::Boolean;
                if reads_text(types[0]) && types[1].is_string() {
                    raw.right = cast(raw.right, left);
                } else if reads_text(types[1]) && types[0].is_string() {
                    raw.left = cast(raw.left, right);
                }
                Ok(PlannerResult::Original(raw))
            }
        }
    }

    fn plan_extract(&self, mut args: Vec<Expr>) -> Result<PlannerResult<Vec<Expr>>> {
        let name = args[0]
            .as_literal()
            .and_then(|name| name.try_as_str()?)
            .unwrap_or_default();
        let name = name.trim_matches('\'').to_owned();
        let function = match (fields::Field::named(&name)?, self.0.style) {
            (fields::Field::Second, Style::Postgres) => "second",
            (fields::Field::Epoch, Style::Postgres) => "epoch",
            _ => {
                args[0] = datafusion::logical_expr::lit(name);
                return self.call("extract", args);
            }
        };
        self.call(function, args.split_off(1))
    }

    fn plan_substring(&self, args: Vec<Expr>) -> Result<PlannerResult<Vec<Expr>>> {
        self.call("substr", args)
    }

    fn plan_position(&self, args: Vec<Expr>) -> Result<PlannerResult<Vec<Expr>>> {
        match self.0.style {
            Style::Postgres => self.call("strpos", args),
            Style::Java => Ok(PlannerResult::Original(args)),
        }
    }

    fn plan_overlay(&self, args: Vec<Expr>) -> Result<PlannerResult<Vec<Expr>>> {
        self.call("overlay", args)
    }
}

/// Arithmetic that was left to DataFusion for an operand's first type, which has since become a decimal.
pub(super) fn planned_again(
    operation: &BinaryExpr,
    schema: &DFSchema,
    language: &'static Language,
) -> Result<Option<Expr>> {
    let op = match operation.op {
        Operator::Plus => BinaryOperator::Plus,
        Operator::Minus => BinaryOperator::Minus,
        Operator::Multiply => BinaryOperator::Multiply,
        Operator::Divide => BinaryOperator::Divide,
        Operator::Modulo => BinaryOperator::Modulo,
        _ => return Ok(None),
    };
    let is_decimal = |side: &Expr| side.get_type(schema).is_ok_and(|own| own.is_decimal());
    if !is_decimal(&operation.left) && !is_decimal(&operation.right) {
        return Ok(None);
    }
    let raw = RawBinaryExpr {
        op,
        left: operation.left.as_ref().clone(),
        right: operation.right.as_ref().clone(),
    };
    Ok(
        match LanguagePlanner(language).plan_binary_op(raw, schema)? {
            PlannerResult::Planned(call) => Some(call),
            PlannerResult::Original(_) => None,
        },
    )
}
