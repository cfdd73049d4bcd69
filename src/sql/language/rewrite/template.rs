//! SQL with holes, in which `$1`, `$2` and so on stand for expressions.

use std::ops::ControlFlow;

use datafusion::common::{Result, plan_err};
use datafusion::sql::sqlparser::ast::{
    Expr, Ident, Value, VisitMut, VisitorMut, visit_expressions,
};
use datafusion::sql::sqlparser::dialect::GenericDialect;
use datafusion::sql::sqlparser::parser::Parser;

/// A template may repeat what it is given, so templates within each other grow exponentially.
const MOST_EXPRESSIONS: usize = 20_000;

pub(super) fn parse(sql: &str) -> Result<Expr> {
    let mut parser = Parser::new(&GenericDialect).try_with_sql(sql)?;
    Ok(parser.parse_expr()?)
}

pub(super) fn fill(mut template: Expr, args: &[Expr]) -> Result<Expr> {
    let _ = template.visit(&mut Holes { args });
    let mut count = 0;
    let _: ControlFlow<()> = visit_expressions(&template, |_| {
        count += 1;
        ControlFlow::Continue(())
    });
    if count > MOST_EXPRESSIONS {
        return plan_err!(
            "aggregates within each other expand to over {MOST_EXPRESSIONS} expressions; name the inner ones with WITH"
        );
    }
    Ok(template)
}

struct Holes<'a> {
    args: &'a [Expr],
}

impl VisitorMut for Holes<'_> {
    type Break = ();

    fn post_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<()> {
        match expr {
            Expr::Value(literal) => {
                if let Value::Placeholder(number) = &literal.value
                    && let Ok(number) = number[1..].parse::<usize>()
                {
                    *expr = self.args[number - 1].clone();
                }
            }
            // A qualified function is registered under one name with a dot in it.
            Expr::Function(call) => call.name = Ident::new(call.name.to_string()).into(),
            _ => {}
        }
        ControlFlow::Continue(())
    }
}
