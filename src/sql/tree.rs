//! Rewrites what parses, but means something else or nothing to DataFusion's planner.

use std::ops::ControlFlow;

use datafusion::common::{DataFusionError, Result};
use datafusion::execution::SessionState;
use datafusion::sql::parser::{CopyToSource, Statement};
use datafusion::sql::sqlparser::ast::{
    self, CastKind, DataType, ExactNumberInfo, Expr, Function, FunctionArg, FunctionArgExpr,
    FunctionArguments, Query, SetExpr, TypedString, UnaryOperator, Value, ValueWithSpan, VisitMut,
    VisitorMut,
};

use super::doubling::Nesting;
use super::language::Rewriter;
use super::words::syntax_error;
use super::{pgvector, vector_text};
use crate::config::{Dialect, Options};
use crate::dialect::language::Language;
use crate::kernels::string::encode::decode_literal;

pub(super) fn translate(statement: &mut Statement, state: &SessionState) -> Result<()> {
    let dialect = Options::of(state.config_options()).dialect;
    let nesting = Nesting::new(state);
    visit(statement, &mut Translator { dialect, nesting })?;
    match Language::of(dialect) {
        Some(language) => visit(statement, &mut Rewriter::new(language, state)),
        None => Ok(()),
    }
}

fn visit(
    statement: &mut Statement,
    visitor: &mut impl VisitorMut<Break = DataFusionError>,
) -> Result<()> {
    let outcome = match statement {
        // The value of a setting is no expression.
        Statement::Statement(statement) if matches!(**statement, ast::Statement::Set(_)) => {
            return Ok(());
        }
        Statement::Statement(statement) => statement.visit(visitor),
        Statement::Explain(explain) => return visit(&mut explain.statement, visitor),
        Statement::CopyTo(copy) => match &mut copy.source {
            CopyToSource::Query(query) => query.visit(visitor),
            CopyToSource::Relation(_) => return Ok(()),
        },
        Statement::CreateExternalTable(table) => table.columns.visit(visitor),
        Statement::Reset(_) => return Ok(()),
    };
    outcome.break_value().map_or(Ok(()), Err)
}

struct Translator<'a> {
    dialect: Option<Dialect>,
    nesting: Nesting<'a>,
}

impl VisitorMut for Translator<'_> {
    type Break = DataFusionError;

    fn pre_visit_query(&mut self, query: &mut Query) -> ControlFlow<DataFusionError> {
        if let (SetExpr::Values(values), Some(Dialect::PgVector)) =
            (query.body.as_mut(), self.dialect)
        {
            vector_text::in_values(values);
        }
        ControlFlow::Continue(())
    }

    fn pre_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<DataFusionError> {
        self.nesting.enter(expr)
    }

    fn post_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<DataFusionError> {
        self.nesting.leave();
        translate_expr(expr, self.dialect).map_or_else(ControlFlow::Break, ControlFlow::Continue)
    }
}

fn translate_expr(expr: &mut Expr, dialect: Option<Dialect>) -> Result<()> {
    if dialect == Some(Dialect::PgVector) {
        pgvector::translate_cast(expr);
    }
    match expr {
        Expr::Cast {
            expr: operand,
            data_type: DataType::Bytea,
            kind: CastKind::Cast | CastKind::DoubleColon,
            ..
        } => {
            if let Expr::Value(literal) = operand.as_mut() {
                read_bytea(literal)?;
            }
        }
        Expr::TypedString(TypedString {
            data_type: DataType::Bytea,
            value,
            ..
        }) => {
            read_bytea(value)?;
            *expr = Expr::Value(value.clone());
        }
        // DataFusion takes a row only if it starts with a column or a literal.
        Expr::Tuple(values)
            if !matches!(
                values.first(),
                None | Some(Expr::Identifier(_) | Expr::CompoundIdentifier(_) | Expr::Value(_))
            ) =>
        {
            *expr = Expr::Struct {
                values: std::mem::take(values),
                fields: Vec::new(),
            };
        }
        // Under Hyper itself, every such literal becomes a decimal.
        Expr::Function(function) if dialect != Some(Dialect::Hyper) => translate_call(function),
        _ => {}
    }
    Ok(())
}

fn read_bytea(literal: &mut ValueWithSpan) -> Result<()> {
    if let Value::SingleQuotedString(text) | Value::EscapedStringLiteral(text) = &literal.value {
        let bytes = decode_literal(text)
            .map_err(|error| syntax_error(format!("bad bytea literal ({error})"), literal.span))?;
        literal.value = Value::HexStringLiteral(const_hex::encode(bytes));
    }
    Ok(())
}

fn translate_call(function: &mut Function) {
    let name = function.name.to_string().to_ascii_lowercase();
    let hyper_name = name.strip_prefix("hyper.");
    if let (
        Some("concat" | "quote_literal" | "quote_nullable" | "array_to_string"),
        FunctionArguments::List(list),
    ) = (hyper_name, &mut function.args)
    {
        for arg in &mut list.args {
            if let FunctionArg::Unnamed(FunctionArgExpr::Expr(arg)) = arg {
                keep_digits(arg);
            }
        }
    }
}

/// Hyper prints the literal `1.50` as written, since it is a decimal there and not a float.
fn keep_digits(expr: &mut Expr) {
    fn scale(expr: &Expr) -> Option<usize> {
        match expr {
            Expr::Value(ValueWithSpan {
                value: Value::Number(text, _),
                ..
            }) if text.len() <= 15 && !text.contains(['e', 'E']) => Some(
                text.split_once('.')
                    .map_or(0, |(_, fraction)| fraction.len()),
            ),
            Expr::Value(ValueWithSpan {
                value: Value::Null, ..
            }) => Some(0),
            Expr::UnaryOp {
                op: UnaryOperator::Minus,
                expr,
            } => scale(expr),
            _ => None,
        }
    }
    let literals = match expr {
        Expr::Array(array) => array.elem.as_mut_slice(),
        literal => std::slice::from_mut(literal),
    };
    let Some(scale @ 1..) = literals
        .iter()
        .try_fold(0, |widest, literal| Some(widest.max(scale(literal)?)))
    else {
        return;
    };
    for literal in literals.iter_mut().filter(|literal| {
        !matches!(
            literal,
            Expr::Value(ValueWithSpan {
                value: Value::Null,
                ..
            })
        )
    }) {
        let data_type = DataType::Decimal(ExactNumberInfo::PrecisionAndScale(38, scale as i64));
        let digits = Box::new(Expr::value(Value::SingleQuotedString(literal.to_string())));
        *literal = Expr::Cast {
            kind: CastKind::Cast,
            expr: digits,
            data_type,
            array: false,
            format: None,
        };
    }
}
