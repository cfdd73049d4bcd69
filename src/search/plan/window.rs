//! Builds the plan that gives each row of one input its best rows of another:
//!
//! ```text
//! Filter: rank <= k
//!   Window: row_number() PARTITION BY query ORDER BY score AS rank
//!     Join
//!       Window: row_number() AS query
//!         the queries
//!       the candidates
//! ```

use datafusion::common::Result;
use datafusion::functions_aggregate::bool_and_or::bool_or_udaf;
use datafusion::functions_window::expr_fn::row_number;
use datafusion::logical_expr::expr::WindowFunction;
use datafusion::logical_expr::utils::conjunction;
use datafusion::logical_expr::{
    Expr, ExprFunctionExt, JoinType, LogicalPlan, LogicalPlanBuilder, SortExpr, lit, when,
};

use super::columns::column;
use crate::planning::walk::columns_of;

/// Tells equal queries apart.
pub(crate) const QUERY: &str = "__dialects_query";
/// True for a candidate, and NULL in the row that an outer join makes up.
pub(super) const MATCHED: &str = "__dialects_matched";
const RANK: &str = "__dialects_rank";
const IS_KEPT: &str = "__dialects_is_kept";
const HAS_KEPT: &str = "__dialects_has_kept";

/// What is asked for each query. The expressions use the columns of both inputs.
pub(super) struct Search {
    pub(super) candidates: LogicalPlan,
    pub(super) conditions: Vec<Expr>,
    pub(super) order: Vec<SortExpr>,
    pub(super) skip: u64,
    pub(super) fetch: Option<u64>,
    /// Whether a query without candidates still finds a row, as with `max`.
    pub(super) always_finds_a_row: bool,
    /// On the rows that were found.
    pub(super) later_conditions: Vec<Expr>,
    pub(super) outputs: Vec<Expr>,
}

impl Search {
    /// All rows of `table`. Its columns get new names, since the queries may come from the same table.
    pub(super) fn of(table: &LogicalPlan) -> Result<Self> {
        let mut renamed = vec![lit(true).alias(MATCHED)];
        let mut outputs = Vec::new();
        for (place, original) in columns_of(table).into_iter().enumerate() {
            let name = format!("__dialects_candidate_{place}");
            outputs.push(column(&name));
            renamed.push(original.alias(name));
        }
        Ok(Self {
            candidates: LogicalPlanBuilder::from(table.clone())
                .project(renamed)?
                .build()?,
            conditions: Vec::new(),
            order: Vec::new(),
            skip: 0,
            fetch: None,
            always_finds_a_row: false,
            later_conditions: Vec::new(),
            outputs,
        })
    }

    /// The queries' columns, and the outputs under the given names. A left join keeps the queries
    /// for which nothing is found.
    pub(super) fn plan(
        mut self,
        queries: &LogicalPlan,
        join_type: JoinType,
        names: Vec<datafusion::common::Column>,
    ) -> Result<LogicalPlan> {
        let is_outer = join_type == JoinType::Left || self.always_finds_a_row;
        let mut ranked = self.ranked(queries, is_outer)?;

        let mut keeps = std::mem::take(&mut self.later_conditions);
        if self.skip > 0 {
            keeps.push(column(RANK).gt(lit(self.skip)));
        }
        if self.fetch == Some(0) {
            keeps.push(lit(false));
        }
        if is_outer && !self.always_finds_a_row {
            keeps.push(column(MATCHED));
        }
        match conjunction(keeps) {
            Some(keep) if join_type == JoinType::Left => {
                ranked = keep_or_pad(ranked, keep)?;
                for output in &mut self.outputs {
                    *output = when(column(IS_KEPT), output.clone()).end()?;
                }
            }
            Some(keep) => ranked = ranked.filter(keep)?,
            None => {}
        }

        let mut columns = columns_of(queries);
        for (output, name) in self.outputs.into_iter().zip(names) {
            columns.push(output.alias_qualified(name.relation, name.name));
        }
        ranked.project(columns)?.build()
    }

    /// Each query's pairs up to the last that is wanted, and at least one.
    fn ranked(&self, queries: &LogicalPlan, is_outer: bool) -> Result<LogicalPlanBuilder> {
        let mut order = self.order.clone();
        let mut join_type = JoinType::Inner;
        if is_outer {
            order.insert(0, column(MATCHED).sort(true, false));
            join_type = JoinType::Left;
        }
        let on = conjunction(self.conditions.clone()).unwrap_or(lit(true));
        let rank = row_number()
            .partition_by(vec![column(QUERY)])
            .order_by(order)
            .build()?;
        let last = self.skip.saturating_add(self.fetch.unwrap_or(u64::MAX));
        LogicalPlanBuilder::from(queries.clone())
            .window([row_number().alias(QUERY)])?
            .join_on(self.candidates.clone(), join_type, [on])?
            .window([rank.alias(RANK)])?
            .filter(column(RANK).lt_eq(lit(last.max(1))))
    }
}

/// The rows that `keep` is true for, and the first row of each query that has none.
fn keep_or_pad(ranked: LogicalPlanBuilder, keep: Expr) -> Result<LogicalPlanBuilder> {
    let mut columns = columns_of(ranked.plan());
    columns.push(keep.is_true().alias(IS_KEPT));
    let has_kept = Expr::from(WindowFunction::new(bool_or_udaf(), vec![column(IS_KEPT)]))
        .partition_by(vec![column(QUERY)])
        .build()?;
    let is_padding = column(RANK).eq(lit(1u64)).and(!column(HAS_KEPT));
    ranked
        .project(columns)?
        .window([has_kept.alias(HAS_KEPT)])?
        .filter(column(IS_KEPT).or(is_padding))
}

/// Whether this is the window that numbers the queries.
pub(super) fn numbers_queries(node: &LogicalPlan) -> bool {
    matches!(node, LogicalPlan::Window(window)
        if matches!(window.window_expr.as_slice(), [Expr::Alias(alias)] if alias.name == QUERY))
}

/// The call of a window node that has only one.
pub(super) fn sole_call(node: &LogicalPlan) -> Option<&WindowFunction> {
    let LogicalPlan::Window(window) = node else {
        return None;
    };
    let [only] = window.window_expr.as_slice() else {
        return None;
    };
    let mut call = only;
    while let Expr::Alias(alias) = call {
        call = &alias.expr;
    }
    match call {
        Expr::WindowFunction(call) => Some(call),
        _ => None,
    }
}
