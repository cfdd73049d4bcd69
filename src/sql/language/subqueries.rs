//! `EXISTS`, `IN`, `ANY` and `ALL` in a select list. DataFusion runs them only in conditions, so
//! they become scalar subqueries.

use std::ops::ControlFlow;

use datafusion::common::Result;
use datafusion::sql::sqlparser::ast::{
    BinaryOperator, Expr, GroupByExpr, Query, Select, SelectItem, SetExpr, UnaryOperator, VisitMut,
    VisitorMut,
};

use super::{template, text};

const EXISTS: &str = r#"((SELECT count(*) FROM "$" AS "$") > 0)"#;
const IN: &str = r#"CASE
    WHEN (SELECT count(*) FROM "$" AS "$"("$v") WHERE "$v" = $1) > 0 THEN TRUE
    WHEN (SELECT count(*) FROM "$" AS "$") = 0 THEN FALSE
    WHEN $1 IS NOT NULL AND (SELECT count(*) FROM "$" AS "$"("$v") WHERE "$v" IS NULL) = 0 THEN FALSE
    END"#;
const ANY: &str = r#"hyper.any_of($1, ARRAY(SELECT DISTINCT * FROM "$" AS "$"), $2)"#;
const ALL: &str = r#"hyper.all_of($1, ARRAY(SELECT DISTINCT * FROM "$" AS "$"), $2)"#;

pub(super) fn as_scalars(select: &mut Select) -> Result<()> {
    let outcome = select.projection.visit(&mut Tests { depth: 0 });
    outcome.break_value().map_or(Ok(()), Err)
}

struct Tests {
    /// How many subqueries lie around the expression at hand.
    depth: usize,
}

impl VisitorMut for Tests {
    type Break = datafusion::common::DataFusionError;

    fn pre_visit_query(&mut self, _: &mut Query) -> ControlFlow<Self::Break> {
        self.depth += 1;
        ControlFlow::Continue(())
    }

    fn post_visit_query(&mut self, _: &mut Query) -> ControlFlow<Self::Break> {
        self.depth -= 1;
        ControlFlow::Continue(())
    }

    fn post_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<Self::Break> {
        if self.depth > 0 {
            return ControlFlow::Continue(());
        }
        super::flow(rewrite(expr))
    }
}

fn rewrite(expr: &mut Expr) -> Result<()> {
    use BinaryOperator::{Eq, NotEq};
    if let Expr::Exists { subquery, negated } = expr
        && count_in_place(subquery)?
    {
        let sql = if *negated { "($1 = 0)" } else { "($1 > 0)" };
        *expr = template::fill(
            template::parse(sql)?,
            &[Expr::Subquery(subquery.clone())],
            None,
        )?;
        return Ok(());
    }
    let (sql, args, query, negated) = match &*expr {
        Expr::Exists { subquery, negated } => (EXISTS, vec![], subquery, *negated),
        Expr::InSubquery {
            expr: value,
            subquery,
            negated,
        } => (IN, vec![*value.clone()], subquery, *negated),
        Expr::AnyOp {
            left,
            compare_op,
            right,
            ..
        }
        | Expr::AllOp {
            left,
            compare_op,
            right,
        } => {
            let Expr::Subquery(query) = right.as_ref() else {
                return Ok(());
            };
            let args = vec![*left.clone(), text(compare_op.to_string())];
            match (matches!(expr, Expr::AnyOp { .. }), compare_op) {
                (true, Eq) => (IN, args, query, false),
                (false, NotEq) => (IN, args, query, true),
                (true, _) => (ANY, args, query, false),
                (false, _) => (ALL, args, query, false),
            }
        }
        _ => return Ok(()),
    };
    let test = Box::new(template::fill(template::parse(sql)?, &args, Some(query))?);
    *expr = if negated {
        Expr::UnaryOp {
            op: UnaryOperator::Not,
            expr: test,
        }
    } else {
        *test
    };
    Ok(())
}

/// Makes a plain `SELECT` count its rows. DataFusion cannot join a correlated one that is wrapped.
fn count_in_place(query: &mut Query) -> Result<bool> {
    let SetExpr::Select(select) = query.body.as_mut() else {
        return Ok(false);
    };
    let is_plain = |item: &SelectItem| {
        matches!(
            item,
            SelectItem::Wildcard(_)
                | SelectItem::UnnamedExpr(
                    Expr::Value(_) | Expr::Identifier(_) | Expr::CompoundIdentifier(_)
                )
        )
    };
    let is_grouped = select.having.is_some()
        || !matches!(&select.group_by, GroupByExpr::Expressions(keys, _) if keys.is_empty());
    if is_grouped
        || query.limit_clause.is_some()
        || query.fetch.is_some()
        || !select.projection.iter().all(is_plain)
    {
        return Ok(false);
    }
    select.projection = vec![SelectItem::UnnamedExpr(template::parse("count(*)")?)];
    query.order_by = None;
    Ok(true)
}
