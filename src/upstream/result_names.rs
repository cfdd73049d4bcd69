//! DataFusion refuses a result with two columns of one name, and its names leave out casts and
//! parentheses. So a column that would repeat a name is called by its SQL, and if need be its position.
//! With `DISTINCT`, it may also fail to find a selected expression in `ORDER BY`.
//!
//! No release is known to end this.

use std::collections::HashSet;
use std::ops::ControlFlow;

use datafusion::sql::sqlparser::ast::{
    Distinct, Expr, Ident, OrderByKind, Query, Select, SelectItem, SelectItemQualifiedWildcardKind,
    SetExpr, Value, visit_expressions_mut,
};

use crate::syntax::{folded, number, take};

/// A result column's name, and the table that it is written with.
struct Name {
    table: Option<String>,
    column: String,
    is_alias: bool,
    is_cast: bool,
}

impl Name {
    fn of(item: &SelectItem) -> Option<Self> {
        let (table, column) = match item {
            SelectItem::ExprWithAlias { alias, .. } => (None, folded(alias)),
            SelectItem::UnnamedExpr(expr) => match outline(expr) {
                Expr::Identifier(column) => (None, folded(&column)),
                Expr::CompoundIdentifier(parts) => match parts.as_slice() {
                    [.., table, column] if matches!(expr, Expr::CompoundIdentifier(_)) => {
                        (Some(folded(table)), folded(column))
                    }
                    _ => (None, Expr::CompoundIdentifier(parts).to_string()),
                },
                other => (None, other.to_string()),
            },
            _ => return None,
        };
        Some(Self {
            table,
            column,
            is_alias: matches!(item, SelectItem::ExprWithAlias { .. }),
            is_cast: matches!(item, SelectItem::UnnamedExpr(Expr::Cast { .. })),
        })
    }

    fn clashes_with(&self, other: &Self) -> bool {
        // DataFusion calls the cast of a column `table.column`.
        let differs_after_all =
            (self.is_alias && other.is_cast) || (self.is_cast && other.is_alias);
        self.column == other.column
            && !differs_after_all
            && (self.table == other.table || self.table.is_none() || other.table.is_none())
    }
}

pub(crate) fn name_repeats(select: &mut Select) {
    if select.projection.len() < 2 {
        return;
    }
    let is_in_star = Vec::from_iter(
        select
            .projection
            .iter()
            .map(|item| is_in_star(item, select)),
    );
    let mut names: Vec<Name> = Vec::new();
    let mut columns = HashSet::new();
    for (place, item) in select.projection.iter_mut().enumerate() {
        let Some(name) = Name::of(item) else {
            continue;
        };
        let is_repeat = !columns.insert(name.column.clone())
            && names.iter().any(|known| known.clashes_with(&name));
        if !is_repeat && !is_in_star[place] {
            names.push(name);
            continue;
        }
        let (expr, mut alias) = match item {
            SelectItem::ExprWithAlias { expr, alias } => (take(expr), folded(alias)),
            SelectItem::UnnamedExpr(expr) => (expr.clone(), expr.to_string()),
            _ => continue,
        };
        if !columns.insert(alias.clone()) || is_column(&expr) {
            alias = format!("{alias}:{}", place + 1);
        }
        let alias = Ident::with_quote('"', alias);
        *item = SelectItem::ExprWithAlias { expr, alias };
    }
}

fn is_column(expr: &Expr) -> bool {
    matches!(expr, Expr::Identifier(_) | Expr::CompoundIdentifier(_))
}

/// Whether `item` is a column that a `*` of the same select list surely has too.
fn is_in_star(item: &SelectItem, select: &Select) -> bool {
    let table = match item {
        SelectItem::UnnamedExpr(Expr::Identifier(_)) => None,
        SelectItem::UnnamedExpr(Expr::CompoundIdentifier(parts)) if parts.len() == 2 => {
            Some(&parts[0])
        }
        _ => return false,
    };
    select.projection.iter().any(|star| match star {
        // With a table's name it may be a field of a struct.
        SelectItem::Wildcard(options) => options.to_string().is_empty() && table.is_none(),
        SelectItem::QualifiedWildcard(
            SelectItemQualifiedWildcardKind::ObjectName(name),
            options,
        ) => {
            options.to_string().is_empty()
                && table.is_some_and(|table| table.to_string() == name.to_string())
        }
        _ => false,
    })
}

/// Prints the same wherever DataFusion's names are the same.
pub(super) fn outline(expr: &Expr) -> Expr {
    let mut bare = expr.clone();
    let fold = |name: &mut Ident| *name = Ident::with_quote('"', folded(name));
    let _: ControlFlow<()> = visit_expressions_mut(&mut bare, |expr| {
        match expr {
            Expr::Cast { expr: inner, .. } | Expr::Nested(inner) => *expr = take(inner),
            Expr::TypedString(literal) => *expr = Expr::Value(literal.value.clone()),
            Expr::Identifier(name) => fold(name),
            Expr::CompoundIdentifier(parts) => parts.iter_mut().for_each(fold),
            Expr::Function(call) => {
                call.name = Ident::new(call.name.to_string().to_lowercase()).into()
            }
            Expr::Value(literal) => {
                if let Value::Number(digits, _) = &mut literal.value
                    && let Ok(number) = digits.parse::<f64>()
                    && digits.contains(['.', 'e', 'E'])
                {
                    *digits = format!("{number:?}");
                }
            }
            _ => {}
        }
        ControlFlow::Continue(())
    });
    bare
}

/// In `SELECT DISTINCT f(x) .. ORDER BY f(x)`, the key becomes the column's position.
pub(crate) fn sort_by_position(query: &mut Query) {
    let (SetExpr::Select(select), Some(order)) = (query.body.as_ref(), &mut query.order_by) else {
        return;
    };
    let (Some(Distinct::Distinct), OrderByKind::Expressions(keys)) =
        (&select.distinct, &mut order.kind)
    else {
        return;
    };
    let selected = select.projection.iter().map_while(|item| match item {
        SelectItem::UnnamedExpr(expr) | SelectItem::ExprWithAlias { expr, .. } => Some(expr),
        _ => None,
    });
    for key in keys
        .iter_mut()
        .filter(|key| !matches!(key.expr, Expr::Identifier(_) | Expr::Value(_)))
    {
        if let Some(place) = selected.clone().position(|expr| *expr == key.expr) {
            key.expr = number(place + 1);
        }
    }
}
