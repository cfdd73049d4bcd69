//! Names that a statement leaves implicit, or writes in other letters.

use std::collections::HashSet;
use std::ops::ControlFlow;

use datafusion::common::{DataFusionError, Result};
use datafusion::execution::SessionState;
use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::ast::{
    Expr, Ident, ObjectName, OrderByKind, Query, SelectItem, SetExpr, TableFactor, VisitorMut,
};

use crate::dialect::language::Language;
use crate::functions::style::Style;
use crate::syntax::{folded, visit};

/// DataFusion looks a table function up by its name as it is written.
pub(super) fn fold_table_function(table: &mut TableFactor, state: &SessionState) {
    let (TableFactor::Table {
        name,
        args: Some(_),
        ..
    }
    | TableFactor::Function { name, .. }) = table
    else {
        return;
    };
    let (written, functions) = (name.to_string(), state.table_functions());
    let lower = written.to_ascii_lowercase();
    if !functions.contains_key(&written) && functions.contains_key(&lower) {
        *name = ObjectName::from(vec![Ident::new(lower)]);
    }
}

/// Gives a column without an alias the name that its system would, such as `count` or `EXPR$0`, if the
/// statement may refer to it by that. All others keep DataFusion's names.
pub(super) fn name_unnamed(statement: &mut Statement, language: &Language) -> Result<()> {
    let mut mentioned = Mentioned::default();
    visit(statement, &mut mentioned)?;
    let mut naming = Naming {
        style: language.style,
        mentioned: mentioned.0,
        depth: 0,
    };
    visit(statement, &mut naming)
}

/// Each column name in an expression, with how many queries lie around it; and that count so far.
#[derive(Default)]
struct Mentioned(HashSet<(String, usize)>, usize);

impl VisitorMut for Mentioned {
    type Break = DataFusionError;

    fn pre_visit_query(&mut self, _: &mut Query) -> ControlFlow<DataFusionError> {
        self.1 += 1;
        ControlFlow::Continue(())
    }

    fn post_visit_query(&mut self, _: &mut Query) -> ControlFlow<DataFusionError> {
        self.1 -= 1;
        ControlFlow::Continue(())
    }

    fn pre_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<DataFusionError> {
        self.0.extend(column_name(expr).map(|name| (name, self.1)));
        ControlFlow::Continue(())
    }
}

fn column_name(expr: &Expr) -> Option<String> {
    match expr {
        Expr::Identifier(name) => Some(folded(name)),
        Expr::CompoundIdentifier(parts) => parts.last().map(folded),
        _ => None,
    }
}

struct Naming {
    style: Style,
    mentioned: HashSet<(String, usize)>,
    depth: usize,
}

impl Naming {
    fn implicit_name(&self, expr: &Expr, place: usize) -> Option<String> {
        match (self.style, expr) {
            (Style::Java, _) => Some(format!("EXPR${place}")),
            (Style::Postgres, Expr::Function(call)) => call.name.0.last()?.as_ident().map(folded),
            (Style::Postgres, Expr::Cast { expr, .. } | Expr::Nested(expr)) => {
                column_name(expr).or_else(|| self.implicit_name(expr, place))
            }
            _ => None,
        }
    }
}

impl VisitorMut for Naming {
    type Break = DataFusionError;

    fn pre_visit_query(&mut self, query: &mut Query) -> ControlFlow<DataFusionError> {
        self.depth += 1;
        let SetExpr::Select(select) = query.body.as_mut() else {
            return ControlFlow::Continue(());
        };
        let keys = match query.order_by.as_ref().map(|order| &order.kind) {
            Some(OrderByKind::Expressions(keys)) => keys.as_slice(),
            _ => &[],
        };
        let is_used = |name: &String| {
            keys.iter()
                .any(|key| matches!(&key.expr, Expr::Identifier(key) if folded(key) == *name))
                || (1..self.depth).any(|depth| self.mentioned.contains(&(name.clone(), depth)))
        };
        let mut taken = HashSet::new();
        for item in &select.projection {
            match item {
                SelectItem::ExprWithAlias { alias, .. } => taken.extend([folded(alias)]),
                SelectItem::UnnamedExpr(expr) => taken.extend(column_name(expr)),
                _ => return ControlFlow::Continue(()),
            }
        }
        for (place, item) in select.projection.iter_mut().enumerate() {
            if let SelectItem::UnnamedExpr(expr) = item
                && column_name(expr).is_none()
                && let Some(name) = self.implicit_name(expr, place)
                && let Some(name) = [name.to_ascii_lowercase(), name].into_iter().find(is_used)
                && taken.insert(name.clone())
            {
                let (expr, alias) = (expr.clone(), Ident::with_quote('"', name));
                *item = SelectItem::ExprWithAlias { expr, alias };
            }
        }
        ControlFlow::Continue(())
    }

    fn post_visit_query(&mut self, _: &mut Query) -> ControlFlow<DataFusionError> {
        self.depth -= 1;
        ControlFlow::Continue(())
    }
}
