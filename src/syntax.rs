//! Builds and visits syntax trees.

use datafusion::common::{DataFusionError, Result};
use datafusion::sql::parser::{CopyToSource, Statement};
use datafusion::sql::sqlparser::ast::{self, *};
use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::parser::Parser;

/// A name as DataFusion reads it.
pub(crate) fn folded(name: &Ident) -> String {
    match name.quote_style {
        Some(_) => name.value.clone(),
        None => name.value.to_ascii_lowercase(),
    }
}

pub(crate) fn take(expr: &mut Expr) -> Expr {
    std::mem::replace(expr, Expr::value(Value::Null))
}

pub(crate) fn text(text: impl Into<String>) -> Expr {
    Expr::value(Value::SingleQuotedString(text.into()))
}

pub(crate) fn number(digits: impl ToString) -> Expr {
    Expr::value(Value::Number(digits.to_string(), false))
}

pub(crate) fn binary(left: Expr, op: BinaryOperator, right: Expr) -> Expr {
    let (left, right) = (Box::new(left), Box::new(right));
    Expr::BinaryOp { left, op, right }
}

pub(crate) fn cast(value: Expr, data_type: DataType) -> Expr {
    Expr::Cast {
        kind: CastKind::Cast,
        expr: Box::new(value),
        data_type,
        array: false,
        format: None,
    }
}

pub(crate) fn query(sql: &str) -> Result<Query> {
    Ok(*Parser::new(&GenericDialect)
        .try_with_sql(sql)?
        .parse_query()?)
}

/// A call of the function that is registered under exactly this name.
pub(crate) fn call(name: &str, args: impl IntoIterator<Item = Expr>) -> Expr {
    let unnamed = |arg| FunctionArg::Unnamed(FunctionArgExpr::Expr(arg));
    Expr::Function(Function {
        name: Ident::new(name).into(),
        uses_odbc_syntax: false,
        parameters: FunctionArguments::None,
        args: FunctionArguments::List(FunctionArgumentList {
            duplicate_treatment: None,
            args: args.into_iter().map(unnamed).collect(),
            clauses: Vec::new(),
        }),
        filter: None,
        null_treatment: None,
        over: None,
        within_group: Vec::new(),
    })
}

pub(crate) fn visit(
    statement: &mut Statement,
    visitor: &mut impl VisitorMut<Break = DataFusionError>,
) -> Result<()> {
    let outcome = match statement {
        // The value of a setting is no expression.
        Statement::Statement(statement) if matches!(**statement, ast::Statement::Set(_)) => {
            return Ok(());
        }
        Statement::Statement(statement) => VisitMut::visit(statement, visitor),
        Statement::Explain(explain) => return visit(&mut explain.statement, visitor),
        Statement::CopyTo(copy) => match &mut copy.source {
            CopyToSource::Query(query) => VisitMut::visit(query, visitor),
            CopyToSource::Relation(_) => return Ok(()),
        },
        Statement::CreateExternalTable(table) => VisitMut::visit(&mut table.columns, visitor),
        Statement::Reset(_) => return Ok(()),
    };
    outcome.break_value().map_or(Ok(()), Err)
}

pub(crate) fn constraint(join: &mut Join) -> Option<&mut JoinConstraint> {
    use JoinOperator::*;
    match &mut join.join_operator {
        Join(on) | Inner(on) | Left(on) | LeftOuter(on) | Right(on) | RightOuter(on)
        | FullOuter(on) | LeftSemi(on) | RightSemi(on) | LeftAnti(on) | RightAnti(on) => Some(on),
        _ => None,
    }
}

/// Calls `each` with the joins of a `FROM` item, those in parentheses too.
pub(crate) fn for_each_join(
    item: &mut TableWithJoins,
    each: &mut impl FnMut(&mut TableFactor, Option<&mut JoinConstraint>),
) {
    let mut visit = |table: &mut TableFactor, on: Option<&mut JoinConstraint>| {
        if let TableFactor::NestedJoin {
            table_with_joins, ..
        } = table
        {
            for_each_join(table_with_joins, each);
        }
        each(table, on);
    };
    visit(&mut item.relation, None);
    for join in &mut item.joins {
        let mut table = std::mem::replace(&mut join.relation, no_table());
        visit(&mut table, constraint(join));
        join.relation = table;
    }
}

fn no_table() -> TableFactor {
    TableFactor::TableFunction {
        expr: Expr::value(Value::Null),
        alias: None,
    }
}
