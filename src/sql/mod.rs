//! SQL syntax. `aggregates`, `planner` and `rewrite` serve plain `ctx.sql` too; the rest is `dialect_sql`.

pub(crate) mod aggregates;
pub(crate) mod planner;
pub(crate) mod rewrite;
mod tokens;
mod tree;
mod types;

use std::sync::Arc;

use datafusion::common::{DataFusionError, Result, not_impl_err, plan_datafusion_err};
use datafusion::execution::SessionState;
use datafusion::execution::context::SQLOptions;
use datafusion::logical_expr::LogicalPlan;
use datafusion::optimizer::AnalyzerRule;
use datafusion::optimizer::analyzer::function_rewrite::ApplyFunctionRewrites;
use datafusion::prelude::{DataFrame, SessionContext};
use datafusion::sql::parser::DFParserBuilder;
use datafusion::sql::sqlparser::dialect::dialect_from_str;
use datafusion::sql::sqlparser::parser::ParserError;
use datafusion::sql::sqlparser::tokenizer::{Span, Tokenizer};

use crate::dialect::{Dialect, catalog};
use crate::session::rebuilding;

/// Runs SQL that uses syntax which DataFusion cannot parse.
///
/// It takes all that [`SessionContext::sql`] does, and also `array(real not null)`,
/// `MAP<K, V>`, `MAP[k, v]`, `'\x0a'::bytea`, `position(a in b, start => 2)`,
/// `trim(both from s)`, a trailing comma in an array, and `FLINK.ELEMENT(a)` in any letter case.
/// The functions that this syntax stands for must be registered.
///
/// ```
/// use datafusion::prelude::SessionContext;
/// use datafusion_dialects::{DialectSql, register_all};
///
/// # #[tokio::main] async fn main() -> datafusion::error::Result<()> {
/// let ctx = SessionContext::new();
/// register_all(&ctx)?;
/// let answer = ctx.dialect_sql("SELECT MAP['a', 1, 'b', 20]['b'] AS b").await?;
/// assert!(answer.to_string().await?.contains("| 20 |"));
/// # Ok(()) }
/// ```
pub trait DialectSql: crate::sealed::Sealed {
    /// Plans one statement, and runs it at once if it is DDL, as [`SessionContext::sql`] does.
    fn dialect_sql(&self, sql: &str) -> impl Future<Output = Result<DataFrame>> + Send {
        self.dialect_sql_with_options(sql, SQLOptions::new())
    }

    /// Like [`dialect_sql`](Self::dialect_sql), but refuses what `options` does not allow.
    ///
    /// ```
    /// use datafusion::prelude::{SQLOptions, SessionContext};
    /// use datafusion_dialects::DialectSql;
    ///
    /// # #[tokio::main] async fn main() {
    /// let read_only = SQLOptions::new().with_allow_ddl(false);
    /// let ctx = SessionContext::new();
    /// let created = ctx.dialect_sql_with_options("CREATE TABLE t (v array(real))", read_only);
    /// assert!(created.await.is_err());
    /// # }
    /// ```
    fn dialect_sql_with_options(
        &self,
        sql: &str,
        options: SQLOptions,
    ) -> impl Future<Output = Result<DataFrame>> + Send;
}

impl DialectSql for SessionContext {
    async fn dialect_sql_with_options(&self, sql: &str, options: SQLOptions) -> Result<DataFrame> {
        let plan = plan(self.state(), sql).await?;
        options.verify_plan(&plan)?;
        self.execute_logical_plan(plan).await
    }
}

async fn plan(state: SessionState, sql: &str) -> Result<LogicalPlan> {
    let (mut statement, mut types) = {
        let options = &state.config_options().sql_parser;
        let parser_dialect = dialect_from_str(options.dialect).ok_or_else(|| {
            plan_datafusion_err!("unknown SQL parser dialect {}", options.dialect)
        })?;
        let written = Tokenizer::new(parser_dialect.as_ref(), sql)
            .tokenize_with_location()
            .map_err(ParserError::from)?;
        let (tokens, types) = tokens::translate(written, &state, parser_dialect.as_ref())?;
        let parser = DFParserBuilder::new(tokens)
            .with_dialect(parser_dialect.as_ref())
            .with_recursion_limit(options.recursion_limit.get());
        let mut statements = parser.build()?.parse_statements()?;
        if statements.len() > 1 {
            return not_impl_err!(
                "dialect_sql takes one statement at a time, got {}",
                statements.len()
            );
        }
        (
            statements
                .pop_front()
                .ok_or_else(|| plan_datafusion_err!("the SQL text holds no statement"))?,
            types,
        )
    };
    let is_hyper =
        state.scalar_functions().get("concat") == catalog::bare(Some(Dialect::Hyper)).get("concat");
    tree::translate(&mut statement, is_hyper.then_some(Dialect::Hyper))?;
    if types.is_empty() {
        return state.statement_to_plan(statement).await;
    }
    let mut builder = rebuilding(state);
    types.next = builder.type_planner().take();
    let state = builder.with_type_planner(Arc::new(types)).build();
    let plan = state.statement_to_plan(statement).await?;
    // A statement with these types is not DataFusion's, so its casts need not be lenient as those are.
    ApplyFunctionRewrites::new(vec![Arc::new(rewrite::TextCasts(Some(Dialect::Hyper)))])
        .analyze(plan, state.config_options())
}

/// A syntax error at the place where the user wrote `at`.
fn syntax_error(message: impl std::fmt::Display, at: Span) -> DataFusionError {
    ParserError::ParserError(format!("{message}{}", at.start)).into()
}
