//! Rewrites what parses, but means something else or nothing to DataFusion's planner.

use std::ops::ControlFlow;

use datafusion::common::{DataFusionError, Result};
use datafusion::execution::SessionState;
use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::ast::{
    CastKind, DataType, ExactNumberInfo, Expr, Function, FunctionArg, FunctionArgExpr,
    FunctionArguments, Query, Select, SelectItem, SetExpr, TableFactor, TypedString, UnaryOperator,
    Value, ValueWithSpan, VisitorMut,
};

use super::doubling::Nesting;
use super::language::rewrite::Rewriter;
use super::words::syntax_error;
use super::{names, pgvector, vector_text};
use crate::config::{Dialect, Options};
use crate::dialect::language::Language;
use crate::syntax::{self, call, cast, text, visit};
use crate::upstream::subqueries::ROW;
use crate::upstream::{ranks, result_names};
use kernels::string::encode::decode_literal;

pub(super) fn translate(statement: &mut Statement, state: &SessionState) -> Result<()> {
    let dialect = Options::of(state.config_options()).dialect;
    let nesting = Nesting::new(state);
    let language = Language::of(dialect);
    if let Some(language) = language {
        names::name_unnamed(statement, language)?;
    }
    visit(
        statement,
        &mut Translator {
            state,
            dialect,
            nesting,
        },
    )?;
    match language {
        Some(language) => visit(statement, &mut Rewriter::new(language, state)),
        None => Ok(()),
    }
}

/// The last step, after all others that add or change columns.
pub(super) fn finish(statement: &mut Statement) -> Result<()> {
    struct Finisher;

    impl VisitorMut for Finisher {
        type Break = DataFusionError;

        fn post_visit_select(&mut self, select: &mut Select) -> ControlFlow<DataFusionError> {
            result_names::name_repeats(select);
            ControlFlow::Continue(())
        }

        fn post_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<DataFusionError> {
            ranks::make_signed(expr);
            compare_rows(expr).map_or_else(ControlFlow::Break, ControlFlow::Continue)
        }
    }

    visit(statement, &mut Finisher)
}

/// In `(a, b) IN (SELECT c, d ..)`, each side becomes one value, which planning takes apart again.
fn compare_rows(expr: &mut Expr) -> Result<()> {
    let Expr::InSubquery {
        expr: row,
        subquery,
        ..
    } = expr
    else {
        return Ok(());
    };
    let (Expr::Tuple(values) | Expr::Struct { values, .. }) = row.as_mut() else {
        return Ok(());
    };
    let is_one_column = |select: &Select| {
        matches!(
            select.projection[..],
            [SelectItem::UnnamedExpr(_) | SelectItem::ExprWithAlias { .. }]
        )
    };
    if subquery.body.as_select().is_some_and(is_one_column) {
        return Ok(());
    }
    let columns = Vec::from_iter((0..values.len()).map(|place| format!("c{place}"))).join(", ");
    let mut rows = syntax::query(&format!(
        "SELECT struct({columns}) AS {ROW} FROM (SELECT 1) AS {ROW}({columns})"
    ))?;
    if let SetExpr::Select(select) = rows.body.as_mut()
        && let TableFactor::Derived {
            subquery: inner, ..
        } = &mut select.from[0].relation
    {
        std::mem::swap(inner, subquery);
    }
    **subquery = rows;
    **row = call("struct", std::mem::take(values));
    Ok(())
}

struct Translator<'a> {
    state: &'a SessionState,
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
        result_names::sort_by_position(query);
        ControlFlow::Continue(())
    }

    /// Here, a repeated column can still be called by the SQL that the user wrote.
    fn pre_visit_select(&mut self, select: &mut Select) -> ControlFlow<DataFusionError> {
        result_names::name_repeats(select);
        ControlFlow::Continue(())
    }

    fn pre_visit_table_factor(&mut self, table: &mut TableFactor) -> ControlFlow<DataFusionError> {
        names::fold_table_function(table, self.state);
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
        *literal = cast(text(literal.to_string()), data_type);
    }
}
