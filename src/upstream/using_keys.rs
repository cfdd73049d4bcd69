//! DataFusion takes the key of a join with `USING` or `NATURAL` from whichever table's name sorts
//! first. So it is NULL in the rows that only the other table has, and is ambiguous in `WHERE` and in
//! the next join. Here such a join gets an `ON`, and each use of its key is spelt out.
//!
//! That takes the tables' columns, which come from planning the `FROM` clause alone.
//!
//! No release is known to end this.

use std::ops::ControlFlow;

use datafusion::common::{Column, DataFusionError, Result, plan_err};
use datafusion::execution::SessionState;
use datafusion::logical_expr::LogicalPlan;
use datafusion::sql::parser::Statement;
use datafusion::sql::sqlparser::ast::Statement as SqlStatement;
use datafusion::sql::sqlparser::ast::*;

use crate::syntax::{self, binary, call, constraint, folded, for_each_join, visit};

/// Where `*` shows a key.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum KeyPlace {
    /// As in the standard.
    First,
    AsInLeftTable,
    BetweenTables,
}

pub(crate) async fn spell_out(
    statement: &mut Statement,
    state: &SessionState,
    place: KeyPlace,
) -> Result<()> {
    // Each round plans the `FROM` of the innermost select that needs it, and then rewrites that select.
    loop {
        let mut finder = Finder::new(None, place);
        visit(statement, &mut finder)?;
        let Some(probe) = finder.probe else {
            return Ok(());
        };
        let probe = Statement::Statement(Box::new(SqlStatement::Query(Box::new(probe))));
        let from = state.statement_to_plan(probe).await?.inputs()[0].clone();
        visit(statement, &mut Finder::new(Some(from), place))?;
    }
}

struct Finder {
    /// The plan of the first such `FROM`, once it is known.
    from: Option<LogicalPlan>,
    place: KeyPlace,
    /// The `WITH` of each query around the one at hand.
    scopes: Vec<Option<With>>,
    probe: Option<Query>,
    is_done: bool,
}

impl Finder {
    fn new(from: Option<LogicalPlan>, place: KeyPlace) -> Self {
        Self {
            from,
            place,
            scopes: Vec::new(),
            probe: None,
            is_done: false,
        }
    }

    fn handle(&mut self, query: &mut Query) -> Result<()> {
        let is_whole_query = matches!(*query.body, SetExpr::Select(_));
        let Some(select) = first_with_keys(&mut query.body) else {
            return Ok(());
        };
        self.is_done = true;
        let Some(from) = &self.from else {
            self.probe = Some(probe(select, &self.scopes)?);
            return Ok(());
        };
        let mut columns = Vec::new();
        let plans = inputs_of_chain(from, select.from.len())?;
        for (item, plan) in select.from.iter_mut().zip(plans) {
            columns.extend(rewrite_joins(item, plan, self.place)?);
        }
        let order = query.order_by.as_mut().filter(|_| is_whole_query);
        rewrite_select(select, order, &columns)
    }
}

impl VisitorMut for Finder {
    type Break = DataFusionError;

    fn pre_visit_query(&mut self, query: &mut Query) -> ControlFlow<DataFusionError> {
        self.scopes.push(
            query
                .with
                .as_ref()
                .filter(|_| !self.is_done)
                .map(finished_part),
        );
        ControlFlow::Continue(())
    }

    fn post_visit_query(&mut self, query: &mut Query) -> ControlFlow<DataFusionError> {
        let outcome = if self.is_done {
            Ok(())
        } else {
            self.handle(query)
        };
        self.scopes.pop();
        outcome.map_or_else(ControlFlow::Break, ControlFlow::Continue)
    }
}

fn first_with_keys(body: &mut SetExpr) -> Option<&mut Select> {
    match body {
        SetExpr::SetOperation { left, right, .. } => {
            first_with_keys(left).or_else(|| first_with_keys(right))
        }
        SetExpr::Select(select) => {
            let mut has_keys = false;
            for item in &mut select.from {
                for_each_join(item, &mut |_, on| {
                    has_keys |=
                        matches!(on, Some(JoinConstraint::Using(_) | JoinConstraint::Natural));
                });
            }
            has_keys.then_some(select)
        }
        _ => None,
    }
}

/// The tables that are rewritten already. A recursive one is known by its first part until then.
fn finished_part(with: &With) -> With {
    let is_finished = |query: &Query| {
        let mut finder = Finder::new(None, KeyPlace::First);
        let _ = VisitMut::visit(&mut query.clone(), &mut finder);
        !finder.is_done
    };
    let mut finished = with.clone();
    let count = with
        .cte_tables
        .iter()
        .take_while(|table| is_finished(&table.query))
        .count();
    let mut next = finished
        .cte_tables
        .drain(count..)
        .next()
        .filter(|_| with.recursive);
    if let Some(table) = &mut next
        && let SetExpr::SetOperation { left, .. } = table.query.body.as_ref()
    {
        table.query.body = left.clone();
    }
    finished
        .cte_tables
        .extend(next.filter(|table| is_finished(&table.query)));
    finished
}

/// A query of the select's tables alone. It also names those without a name, in the select itself.
fn probe(select: &mut Select, scopes: &[Option<With>]) -> Result<Query> {
    let mut count = 0;
    for item in &mut select.from {
        for_each_join(item, &mut |table, _| {
            count += 1;
            if let TableFactor::Derived {
                alias: alias @ None,
                ..
            } = table
            {
                *alias = Some(TableAlias {
                    explicit: true,
                    name: Ident::with_quote('"', format!("subquery {count}")),
                    columns: Vec::new(),
                    at: None,
                });
            }
        });
    }
    let mut query = syntax::query("SELECT 1")?;
    if let SetExpr::Select(tables) = query.body.as_mut() {
        tables.from.clone_from(&select.from);
        for item in &mut tables.from {
            for_each_join(item, &mut |_, on| {
                if let Some(on) = on {
                    *on = JoinConstraint::On(Expr::value(Value::Boolean(true)));
                }
            });
        }
    }
    for with in scopes
        .iter()
        .rev()
        .flatten()
        .filter(|with| !with.cte_tables.is_empty())
    {
        let mut outer = syntax::query("SELECT 1")?;
        outer.with = Some(with.clone());
        *outer.body = SetExpr::Query(Box::new(query));
        query = outer;
    }
    Ok(query)
}

/// The plans of the `count` tables that `plan` joins from left to right.
fn inputs_of_chain(mut plan: &LogicalPlan, count: usize) -> Result<Vec<&LogicalPlan>> {
    let mut inputs = Vec::new();
    for _ in 1..count {
        let LogicalPlan::Join(join) = plan else {
            return plan_err!("USING and NATURAL cannot go with this kind of join; write ON");
        };
        inputs.push(join.right.as_ref());
        plan = &join.left;
    }
    inputs.push(plan);
    inputs.reverse();
    Ok(inputs)
}

/// A column as `*` and a bare name see it.
#[derive(Clone)]
struct Visible {
    name: String,
    value: Expr,
    is_key: bool,
}

impl Visible {
    fn of(column: Column) -> Self {
        let table = column.relation.iter().flat_map(|table| table.to_vec());
        let mut parts: Vec<_> = table
            .chain([column.name.clone()])
            .map(|part| Ident::with_quote('"', part))
            .collect();
        Self {
            name: column.name,
            value: if parts.len() == 1 {
                Expr::Identifier(parts.remove(0))
            } else {
                Expr::CompoundIdentifier(parts)
            },
            is_key: false,
        }
    }

    fn selected(&self) -> SelectItem {
        match &self.value {
            Expr::Function(_) => SelectItem::ExprWithAlias {
                expr: self.value.clone(),
                alias: Ident::with_quote('"', &self.name),
            },
            column => SelectItem::UnnamedExpr(column.clone()),
        }
    }
}

fn columns_of(
    table: &mut TableFactor,
    plan: &LogicalPlan,
    place: KeyPlace,
) -> Result<Vec<Visible>> {
    match table {
        TableFactor::NestedJoin {
            table_with_joins,
            alias: None,
        } => rewrite_joins(table_with_joins, plan, place),
        TableFactor::NestedJoin { .. } => {
            plan_err!(
                "USING and NATURAL cannot go with an alias for joins in parentheses; write a subquery"
            )
        }
        _ => Ok(plan
            .schema()
            .columns()
            .into_iter()
            .map(Visible::of)
            .collect()),
    }
}

/// Gives each join an `ON`, and returns the columns of the whole.
fn rewrite_joins(
    item: &mut TableWithJoins,
    plan: &LogicalPlan,
    place: KeyPlace,
) -> Result<Vec<Visible>> {
    use JoinOperator::*;
    let plans = inputs_of_chain(plan, item.joins.len() + 1)?;
    let mut left = columns_of(&mut item.relation, plans[0], place)?;
    for (join, plan) in item.joins.iter_mut().zip(&plans[1..]) {
        let mut right = columns_of(&mut join.relation, plan, place)?;
        let keys = key_names(join, &left, &right);
        let mut equalities = Vec::new();
        for (number, name) in keys.iter().flatten().enumerate() {
            let (of_left, of_right) = (sole(name, &left)?, sole(name, &right)?);
            let [a, b] = [&left[of_left], &right[of_right]].map(|key| key.value.clone());
            equalities.push(binary(a.clone(), BinaryOperator::Eq, b.clone()));
            let value = match join.join_operator {
                LeftSemi(_) | LeftAnti(_) | RightSemi(_) | RightAnti(_) => continue,
                Right(_) | RightOuter(_) => b,
                FullOuter(_) => call("coalesce", [a, b]),
                _ => a,
            };
            right.remove(of_right);
            left.remove(of_left);
            let key = Visible {
                name: name.clone(),
                value,
                is_key: true,
            };
            let shown_at = match place {
                KeyPlace::First => number,
                KeyPlace::AsInLeftTable => of_left,
                KeyPlace::BetweenTables => left.len(),
            };
            left.insert(shown_at, key);
        }
        let both = [left.as_slice(), &right].concat();
        match constraint(join) {
            Some(on) if keys.is_some() => {
                let all = equalities
                    .into_iter()
                    .reduce(|a, b| binary(a, BinaryOperator::And, b));
                *on = JoinConstraint::On(all.unwrap_or(Expr::value(Value::Boolean(true))));
            }
            Some(on) => spell_out_keys(on, &both, &[]),
            None => {}
        }
        left = match join.join_operator {
            LeftSemi(_) | LeftAnti(_) => left,
            RightSemi(_) | RightAnti(_) => right,
            _ => both,
        };
    }
    Ok(left)
}

fn key_names(join: &mut Join, left: &[Visible], right: &[Visible]) -> Option<Vec<String>> {
    match constraint(join)? {
        JoinConstraint::Using(names) => {
            let last_part = |name: &ObjectName| name.0.last()?.as_ident().map(folded);
            Some(names.iter().filter_map(last_part).collect())
        }
        JoinConstraint::Natural => {
            let shared = left
                .iter()
                .filter(|column| right.iter().any(|other| other.name == column.name));
            Some(shared.map(|column| column.name.clone()).collect())
        }
        _ => None,
    }
}

fn sole(name: &str, columns: &[Visible]) -> Result<usize> {
    let places = (0..columns.len()).filter(|&place| columns[place].name == name);
    match places.collect::<Vec<_>>()[..] {
        [place] => Ok(place),
        [] => plan_err!("the join's key {name} is not a column of both its sides"),
        _ => plan_err!("the join's key {name} is ambiguous: one side has several such columns"),
    }
}

fn key_named<'a>(expr: &Expr, columns: &'a [Visible]) -> Option<&'a Visible> {
    let Expr::Identifier(name) = expr else {
        return None;
    };
    Some(&columns[sole(&folded(name), columns).ok()?]).filter(|column| column.is_key)
}

fn rewrite_select(
    select: &mut Select,
    order: Option<&mut OrderBy>,
    columns: &[Visible],
) -> Result<()> {
    let mut items = Vec::new();
    for item in std::mem::take(&mut select.projection) {
        match &item {
            SelectItem::Wildcard(options) => items.extend(star(options, columns)?),
            SelectItem::UnnamedExpr(expr) if let Some(key) = key_named(expr, columns) => {
                items.push(key.selected())
            }
            _ => items.push(item),
        }
    }
    let aliases = items.iter().filter_map(|item| match item {
        SelectItem::ExprWithAlias { alias, .. } => Some(folded(alias)),
        _ => None,
    });
    if let Some(order) = order {
        spell_out_keys(order, columns, &aliases.collect::<Vec<_>>());
    }
    select.projection = items;
    let from = std::mem::take(&mut select.from);
    spell_out_keys(select, columns, &[]);
    select.from = from;
    Ok(())
}

fn star(options: &WildcardAdditionalOptions, columns: &[Visible]) -> Result<Vec<SelectItem>> {
    let mut rest = options.clone();
    let mut left_out = Vec::new();
    let last_part = |name: &ObjectName| name.0.last()?.as_ident().map(folded);
    match rest.opt_exclude.take() {
        Some(ExcludeSelectItem::Single(name)) => left_out.extend(last_part(&name)),
        Some(ExcludeSelectItem::Multiple(names)) => {
            left_out.extend(names.iter().filter_map(last_part))
        }
        None => {}
    }
    if let Some(except) = rest.opt_except.take() {
        left_out.extend(
            [&except.first_element]
                .into_iter()
                .chain(&except.additional_elements)
                .map(folded),
        );
    }
    if !rest.to_string().is_empty() {
        return plan_err!("*{rest} cannot go with USING or NATURAL; list the columns");
    }
    let shown = columns
        .iter()
        .filter(|column| !left_out.contains(&column.name));
    Ok(shown.map(Visible::selected).collect())
}

/// Leaves the names in `hidden`, and those in subqueries, which may have such a column of their own.
fn spell_out_keys(part: &mut impl VisitMut, columns: &[Visible], hidden: &[String]) {
    struct Keys<'a> {
        columns: &'a [Visible],
        hidden: &'a [String],
        depth: usize,
    }

    impl VisitorMut for Keys<'_> {
        type Break = ();

        fn pre_visit_query(&mut self, _: &mut Query) -> ControlFlow<()> {
            self.depth += 1;
            ControlFlow::Continue(())
        }

        fn post_visit_query(&mut self, _: &mut Query) -> ControlFlow<()> {
            self.depth -= 1;
            ControlFlow::Continue(())
        }

        fn post_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<()> {
            if let Some(key) = key_named(expr, self.columns)
                && self.depth == 0
                && !self.hidden.contains(&key.name)
            {
                *expr = key.value.clone();
            }
            ControlFlow::Continue(())
        }
    }

    let _ = VisitMut::visit(
        part,
        &mut Keys {
            columns,
            hidden,
            depth: 0,
        },
    );
}
