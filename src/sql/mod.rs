//! `dialect_sql`: the syntax that DataFusion cannot parse, and limits on what it cannot plan in time.

mod binding;
mod capitals;
mod chains;
mod doubling;
mod indexes;
mod language;
mod names;
mod parameters;
mod pgvector;
mod retries;
mod serial;
mod statement;
mod tokens;
mod tree;
mod types;
mod vector_text;
mod words;

use std::sync::Arc;

use datafusion::catalog::TableProvider;
use datafusion::common::{Result, not_impl_err};
use datafusion::execution::context::SQLOptions;
use datafusion::logical_expr::{DdlStatement, LogicalPlan, Statement};
use datafusion::prelude::{DataFrame, SessionContext};

pub use self::binding::Parameters;
pub(crate) use self::capitals::Capitals;
use self::indexes::IndexStatement;
use crate::planning::settle::settle_types;
use crate::search::indexing::follow_tables;
use crate::upstream::{mend_statement, surplus_arguments};

/// Runs SQL that uses syntax which DataFusion cannot parse.
///
/// It takes all that [`SessionContext::sql`] does, and also `array(real not null)`,
/// `MAP<K, V>`, `MAP[k, v]`, `'\x0a'::bytea`, `position(a in b, start => 2)`,
/// `trim(both from s)`, a trailing comma in an array, and `FLINK.ELEMENT(a)` in any letter case.
/// It also runs `CREATE INDEX`, `DROP INDEX` and `SHOW INDEXES`; see [`VectorIndexes`](crate::VectorIndexes).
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

    /// Like [`dialect_sql`](Self::dialect_sql), with values for `$name`, `$1` or `?`. Each stands as a constant
    /// of its type, and is never read as SQL.
    ///
    /// ```
    /// use datafusion::prelude::SessionContext;
    /// use datafusion_dialects::{DialectSql, Parameters, register_all};
    ///
    /// # #[tokio::main] async fn main() -> datafusion::error::Result<()> {
    /// let ctx = SessionContext::new();
    /// register_all(&ctx)?;
    /// let values = Parameters::from([("word".to_owned(), "it's".into())]);
    /// let answer = ctx.dialect_sql_with_parameters("SELECT upper($word)", values).await?;
    /// assert!(answer.to_string().await?.contains("IT'S"));
    /// # Ok(()) }
    /// ```
    fn dialect_sql_with_parameters(
        &self,
        sql: &str,
        parameters: Parameters,
    ) -> impl Future<Output = Result<DataFrame>> + Send;

    /// Plans one statement and runs nothing, so that a host can inspect, change or send the plan.
    ///
    /// [`SessionContext::execute_logical_plan`] then runs it.
    ///
    /// ```
    /// use datafusion::prelude::SessionContext;
    /// use datafusion_dialects::{DialectSql, register_all};
    ///
    /// # #[tokio::main] async fn main() -> datafusion::error::Result<()> {
    /// let ctx = SessionContext::new();
    /// register_all(&ctx)?;
    /// let plan = ctx.dialect_plan("CREATE TABLE t (v array(real))").await?;
    /// assert!(!ctx.table_exist("t")?);
    /// ctx.execute_logical_plan(plan).await?;
    /// assert!(ctx.table_exist("t")?);
    /// # Ok(()) }
    /// ```
    fn dialect_plan(&self, sql: &str) -> impl Future<Output = Result<LogicalPlan>> + Send;
}

impl DialectSql for SessionContext {
    async fn dialect_plan(&self, sql: &str) -> Result<LogicalPlan> {
        let mut state = self.state();
        let tokens = statement::tokenize(&state, sql)?;
        if IndexStatement::parse(&tokens)?.is_some() {
            return not_impl_err!("a statement on indexes has no plan; run it with dialect_sql");
        }
        mend_statement(statement::plan(&mut state, sql, tokens, Capitals::NeedQuotes, None).await?)
    }

    async fn dialect_sql_with_options(&self, sql: &str, options: SQLOptions) -> Result<DataFrame> {
        run(self, sql, options, Capitals::NeedQuotes, None).await
    }

    async fn dialect_sql_with_parameters(
        &self,
        sql: &str,
        parameters: Parameters,
    ) -> Result<DataFrame> {
        run(
            self,
            sql,
            SQLOptions::new(),
            Capitals::NeedQuotes,
            Some(parameters),
        )
        .await
    }
}

pub(crate) async fn run(
    ctx: &SessionContext,
    sql: &str,
    options: SQLOptions,
    capitals: Capitals,
    parameters: Option<Parameters>,
) -> Result<DataFrame> {
    let mut state = ctx.state();
    let tokens = statement::tokenize(&state, sql)?;
    if let Some(statement) = IndexStatement::parse(&tokens)? {
        return statement.run(ctx, state, options).await;
    }
    let plan = statement::plan(&mut state, sql, tokens, capitals, parameters).await?;
    options.verify_plan(&plan)?;
    match &plan {
        LogicalPlan::Statement(Statement::Execute(execute)) => {
            surplus_arguments::refuse(execute, ctx).await?;
            let (state, plan) = ctx.execute_logical_plan(plan).await?.into_parts();
            Ok(DataFrame::new(state, mend_statement(settle_types(plan)?)?))
        }
        LogicalPlan::Ddl(statement) => {
            let dropped = dropped_table(ctx, statement).await;
            let frame = ctx.execute_logical_plan(mend_statement(plan)?).await?;
            follow_tables(ctx, dropped.as_ref());
            Ok(frame)
        }
        LogicalPlan::Statement(_) => ctx.execute_logical_plan(mend_statement(plan)?).await,
        // Another copy of the state would cost a small search a thirtieth of its time.
        _ if statement::keeps_functions(&state) => Ok(DataFrame::new(state, mend_statement(plan)?)),
        _ => Ok(DataFrame::new(ctx.state(), mend_statement(plan)?)),
    }
}

async fn dropped_table(
    ctx: &SessionContext,
    statement: &DdlStatement,
) -> Option<Arc<dyn TableProvider>> {
    let name = match statement {
        DdlStatement::DropTable(drop) => &drop.name,
        DdlStatement::CreateMemoryTable(create) if create.or_replace => &create.name,
        _ => return None,
    };
    ctx.table_provider(name.clone()).await.ok()
}
