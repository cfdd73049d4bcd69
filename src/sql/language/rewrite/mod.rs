//! Rewrites the syntax tree of Hyper's or Flink's statement into what DataFusion's planner takes.

mod forms;
mod literals;
mod operators;
mod queries;
mod series;
mod template;

use std::ops::ControlFlow;

use datafusion::common::{DataFusionError, Result};
use datafusion::execution::SessionState;
use datafusion::sql::sqlparser::ast::{
    Expr, FunctionArg, FunctionArgExpr, Query, Select, SetExpr, Statement, TableFactor, VisitorMut,
};

use crate::dialect::language::Language;
use crate::functions::style::Style;

pub(in crate::sql) struct Rewriter<'a> {
    language: &'static Language,
    state: &'a SessionState,
    /// For each expression around the one at hand, whether its numbers stay floats.
    in_vector: Vec<bool>,
    /// Whether the query so far names a column `value`.
    names_value: bool,
}

impl<'a> Rewriter<'a> {
    pub(in crate::sql) fn new(language: &'static Language, state: &'a SessionState) -> Self {
        Self {
            language,
            state,
            in_vector: Vec::new(),
            names_value: false,
        }
    }

    fn rewrite(&self, expr: &mut Expr, in_vector: bool) -> Result<()> {
        literals::rewrite(expr, self.language, in_vector)?;
        operators::rewrite(expr, self.language)?;
        queries::rewrite_array(expr)?;
        forms::rewrite(expr, self.language, self.state)
    }
}

fn flow(outcome: Result<()>) -> ControlFlow<DataFusionError> {
    outcome.map_or_else(ControlFlow::Break, ControlFlow::Continue)
}

impl VisitorMut for Rewriter<'_> {
    type Break = DataFusionError;

    fn pre_visit_statement(&mut self, statement: &mut Statement) -> ControlFlow<DataFusionError> {
        if let Statement::Query(query) = statement
            && let (SetExpr::Select(select), Style::Postgres) =
                (query.body.as_mut(), self.language.style)
        {
            operators::pad_results(select);
        }
        // Every table in memory is gone with its session.
        match statement {
            Statement::CreateTable(table) => table.temporary = false,
            Statement::CreateView(view) => view.temporary = false,
            Statement::Drop { temporary, .. } => *temporary = false,
            _ => {}
        }
        ControlFlow::Continue(())
    }

    fn pre_visit_query(&mut self, query: &mut Query) -> ControlFlow<DataFusionError> {
        flow(queries::fetch_as_limit(query))
    }

    fn pre_visit_select(&mut self, select: &mut Select) -> ControlFlow<DataFusionError> {
        if self.language.style == Style::Postgres {
            self.names_value |= series::names_value(select);
            series::rewrite(select, self.names_value);
        }
        queries::chain_joins(select);
        ControlFlow::Continue(())
    }

    fn post_visit_select(&mut self, select: &mut Select) -> ControlFlow<DataFusionError> {
        literals::restore_named_frames(select);
        ControlFlow::Continue(())
    }

    fn pre_visit_table_factor(&mut self, table: &mut TableFactor) -> ControlFlow<DataFusionError> {
        flow(queries::check_table(table, self.language))
    }

    fn post_visit_table_factor(&mut self, table: &mut TableFactor) -> ControlFlow<DataFusionError> {
        queries::arrays_as_calls(table);
        ControlFlow::Continue(())
    }

    fn pre_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<DataFusionError> {
        let in_vector = self.in_vector.last() == Some(&true);
        self.in_vector
            .push(literals::holds_vector(expr, in_vector, self.state));
        ControlFlow::Continue(())
    }

    fn post_visit_expr(&mut self, expr: &mut Expr) -> ControlFlow<DataFusionError> {
        let in_vector = self.in_vector.pop() == Some(true);
        flow(self.rewrite(expr, in_vector))
    }
}

fn unnamed(args: &[FunctionArg]) -> Vec<Expr> {
    let plain = |arg: &FunctionArg| match arg {
        FunctionArg::Unnamed(FunctionArgExpr::Expr(arg)) => Some(arg.clone()),
        _ => None,
    };
    args.iter().filter_map(plain).collect()
}
