//! Lets a query name a column such as `ID` without quotes. DataFusion looks only for `id`.

use std::collections::HashMap;
use std::ops::ControlFlow::{self, Continue};

use datafusion::common::{DataFusionError, Result, TableReference};
use datafusion::execution::SessionState;
use datafusion::sql::parser::{CopyToSource, Statement};
use datafusion::sql::planner::object_name_to_table_reference;
use datafusion::sql::sqlparser::ast::{self, *};

use crate::syntax::{folded, for_each_join, visit};

/// How a statement names a column that has capitals.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Capitals {
    NeedQuotes,
    NeedNoQuotes,
}

type Flow = ControlFlow<DataFusionError>;
/// The columns that a name can mean, each after its table.
type Scope = Vec<(String, String)>;

/// Puts each column's own letters, in quotes, wherever the statement names it without them.
pub(super) async fn spell_out(statement: &mut Statement, state: &SessionState) -> Result<()> {
    let mut speller = Speller::default();
    for name in state.resolve_table_references(statement)? {
        if let Ok(tables) = state.schema_for_ref(name.clone())
            && let Some(table) = tables.table(name.table()).await?
        {
            let columns = table
                .schema()
                .fields()
                .iter()
                .map(|f| f.name().clone())
                .collect();
            speller.tables.insert(name, columns);
        }
    }
    let has_capitals = |name: &String| name.contains(|c: char| c.is_ascii_uppercase());
    if !speller.tables.values().flatten().any(has_capitals) {
        return Ok(());
    }
    if let Statement::CopyTo(copy) = statement {
        let columns = match &copy.source {
            CopyToSource::Query(query) => speller.results(query),
            CopyToSource::Relation(name) => speller.columns(name),
        };
        for key in &mut copy.partitioned_by {
            *key = spelling(key, columns.iter()).unwrap_or(key).clone();
        }
    }
    visit(statement, &mut speller)
}

/// The name itself if a column has it, or else the only one that differs from it just in letter case.
pub(super) fn spelling<'a>(
    name: &str,
    columns: impl Iterator<Item = &'a String>,
) -> Option<&'a String> {
    let alike = Vec::from_iter(columns.filter(|column| column.eq_ignore_ascii_case(name)));
    let sole = alike
        .first()
        .filter(|first| alike.iter().all(|other| other == *first));
    alike
        .iter()
        .find(|column| **column == name)
        .or(sole)
        .copied()
}

#[derive(Default)]
struct Speller {
    tables: HashMap<TableReference, Vec<String>>,
    /// Innermost last.
    scopes: Vec<Scope>,
}

impl Speller {
    fn columns(&self, table: &ObjectName) -> Vec<String> {
        let name = object_name_to_table_reference(table.clone(), true).ok();
        name.and_then(|name| self.tables.get(&name).cloned())
            .unwrap_or_default()
    }

    fn results(&mut self, query: &Query) -> Vec<String> {
        for table in query.with.iter().flat_map(|with| &with.cte_tables) {
            let columns = renamed(self.results(&table.query), Some(&table.alias));
            self.tables
                .insert(TableReference::bare(folded(&table.alias.name)), columns);
        }
        let mut body = query.body.as_ref();
        while let SetExpr::SetOperation { left, .. } = body {
            body = left;
        }
        let select = match body {
            SetExpr::Select(select) => select,
            SetExpr::Query(query) => return self.results(query),
            _ => return Vec::new(),
        };
        let (scope, mut names) = (self.scope_of(&select.from), Vec::new());
        let all = Vec::from_iter(scope.iter().map(|(_, column)| column.clone()));
        self.scopes.push(scope);
        for item in &select.projection {
            match item {
                SelectItem::ExprWithAlias { alias, .. } => names.push(folded(alias)),
                SelectItem::UnnamedExpr(expr) => names.extend(self.spell_column(&mut expr.clone())),
                _ => names.extend(all.clone()),
            }
        }
        self.scopes.pop();
        names
    }

    fn scope_of(&mut self, from: &[TableWithJoins]) -> Scope {
        let mut scope = Scope::new();
        for item in &mut from.to_vec() {
            for_each_join(item, &mut |table, _| {
                let (own_name, columns, alias) = match table {
                    TableFactor::Table {
                        name,
                        alias,
                        args: None,
                        ..
                    } => (last(name).cloned(), self.columns(name), alias),
                    TableFactor::Table { alias, .. } | TableFactor::UNNEST { alias, .. } => {
                        (None, vec!["value".to_owned()], alias)
                    }
                    TableFactor::Derived {
                        subquery, alias, ..
                    } => (None, self.results(subquery), alias),
                    _ => return,
                };
                let name = alias
                    .as_ref()
                    .map(|alias| &alias.name)
                    .or(own_name.as_ref());
                let name = name.map(folded).unwrap_or_default();
                scope.extend(
                    renamed(columns, alias.as_ref())
                        .into_iter()
                        .map(|column| (name.clone(), column)),
                );
            });
        }
        scope
    }

    /// Whether a scope has the column.
    fn spell(&self, table: Option<&Ident>, name: &mut Ident) -> bool {
        let (table, written) = (table.map(folded), folded(name));
        let found = self.scopes.iter().rev().find_map(|scope| {
            let fitting = scope
                .iter()
                .filter(|(own, _)| table.as_ref().is_none_or(|table| table == own));
            spelling(&written, fitting.map(|(_, column)| column))
        });
        if let Some(found) = found.filter(|found| name.quote_style.is_none() && **found != written)
        {
            *name = Ident::with_quote_and_span('"', name.span, found);
        }
        found.is_some()
    }

    /// Gives the column's name, if `expr` is one.
    fn spell_column(&self, expr: &mut Expr) -> Option<String> {
        let parts = match expr {
            Expr::Identifier(name) => std::slice::from_mut(name),
            Expr::CompoundIdentifier(parts) => parts,
            _ => return None,
        };
        // A column follows its table, or comes before the fields of a struct.
        let is_in_table = (1..parts.len())
            .any(|place| self.spell(Some(&parts[place - 1].clone()), &mut parts[place]));
        if !is_in_table {
            self.spell(None, &mut parts[0]);
        }
        parts.last().map(folded)
    }

    fn spell_all<'a>(&self, names: impl IntoIterator<Item = &'a mut ObjectName>) {
        for name in names.into_iter().filter_map(last) {
            self.spell(None, name);
        }
    }

    fn enter(&mut self, names: impl IntoIterator<Item = String>) {
        self.scopes.push(Vec::from_iter(
            names.into_iter().map(|name| (String::new(), name)),
        ));
    }
}

fn last(name: &mut ObjectName) -> Option<&mut Ident> {
    match name.0.last_mut()? {
        ObjectNamePart::Identifier(name) => Some(name),
        ObjectNamePart::Function(_) => None,
    }
}

fn renamed(columns: Vec<String>, alias: Option<&TableAlias>) -> Vec<String> {
    match alias.filter(|alias| !alias.columns.is_empty()) {
        Some(alias) => Vec::from_iter(alias.columns.iter().map(|column| folded(&column.name))),
        None => columns,
    }
}

/// Outside calls, a name in `HAVING`, `QUALIFY` or `ORDER BY` means a result first.
fn prefer_results(expr: &mut Expr, results: &[String]) {
    match expr {
        Expr::Identifier(name) if results.contains(&folded(name)) => {
            *name = Ident::with_quote('"', folded(name))
        }
        Expr::BinaryOp { left, right, .. } => [left, right]
            .into_iter()
            .for_each(|side| prefer_results(side, results)),
        Expr::Nested(expr)
        | Expr::UnaryOp { expr, .. }
        | Expr::Between { expr, .. }
        | Expr::InList { expr, .. } => prefer_results(expr, results),
        _ => {}
    }
}

impl VisitorMut for Speller {
    type Break = DataFusionError;

    fn pre_visit_statement(&mut self, statement: &mut ast::Statement) -> Flow {
        match statement {
            ast::Statement::Insert(Insert {
                table: TableObject::TableName(table),
                columns,
                ..
            }) => {
                self.enter(self.columns(table));
                self.spell_all(columns);
                self.scopes.pop();
            }
            ast::Statement::Update(update) => {
                self.scopes = vec![self.scope_of(std::slice::from_ref(&update.table))];
                for assignment in &mut update.assignments {
                    if let AssignmentTarget::ColumnName(name) = &mut assignment.target {
                        self.spell_all([name]);
                    }
                }
            }
            ast::Statement::Delete(Delete {
                from: FromTable::WithFromKeyword(from),
                ..
            }) => self.scopes = vec![self.scope_of(from)],
            _ => {}
        }
        Continue(())
    }

    fn pre_visit_query(&mut self, query: &mut Query) -> Flow {
        let results = self.results(query);
        if let SetExpr::Select(select) = query.body.as_mut() {
            let mut keys = Vec::from_iter(select.having.iter_mut().chain(&mut select.qualify));
            if let Some(OrderByKind::Expressions(order)) =
                query.order_by.as_mut().map(|order| &mut order.kind)
            {
                keys.extend(order.iter_mut().map(|key| &mut key.expr));
            }
            keys.into_iter()
                .for_each(|key| prefer_results(key, &results));
            return self.pre_visit_select(select);
        }
        self.enter(results);
        Continue(())
    }

    fn post_visit_query(&mut self, _: &mut Query) -> Flow {
        self.scopes.pop();
        Continue(())
    }

    fn pre_visit_select(&mut self, select: &mut Select) -> Flow {
        let scope = self.scope_of(&select.from);
        self.scopes.push(scope);
        for item in &mut select.from {
            for_each_join(item, &mut |_, on| {
                if let Some(JoinConstraint::Using(keys)) = on {
                    self.spell_all(keys);
                }
            });
        }
        for item in &mut select.projection {
            if let SelectItem::Wildcard(options) | SelectItem::QualifiedWildcard(_, options) = item
            {
                match &mut options.opt_exclude {
                    Some(ExcludeSelectItem::Single(name)) => self.spell_all([name]),
                    Some(ExcludeSelectItem::Multiple(names)) => self.spell_all(names),
                    None => {}
                }
                for except in options.opt_except.iter_mut() {
                    for name in except
                        .additional_elements
                        .iter_mut()
                        .chain([&mut except.first_element])
                    {
                        self.spell(None, name);
                    }
                }
            }
        }
        Continue(())
    }

    fn post_visit_select(&mut self, _: &mut Select) -> Flow {
        self.scopes.pop();
        Continue(())
    }

    fn pre_visit_expr(&mut self, expr: &mut Expr) -> Flow {
        if let Expr::Lambda(lambda) = expr {
            self.enter(
                lambda
                    .params
                    .iter()
                    .map(|parameter| folded(&parameter.name)),
            );
        }
        self.spell_column(expr);
        Continue(())
    }

    fn post_visit_expr(&mut self, expr: &mut Expr) -> Flow {
        if let Expr::Lambda(_) = expr {
            self.scopes.pop();
        }
        Continue(())
    }
}
