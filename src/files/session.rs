//! A DataFusion session that knows files.

use std::collections::HashMap;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use datafusion::catalog::{DynamicFileCatalog, TableProvider};
use datafusion::datasource::MemTable;
use datafusion::error::Result;
use datafusion::execution::DiskManager;
use datafusion::execution::memory_pool::MemoryPool;
use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::prelude::{DataFrame, SQLOptions, SessionConfig, SessionContext};

use super::read::opener::Opener;
use super::read::options::Reading;
use super::read::table::{FileTable, QuotedPaths};
use super::scratch::Scratch;
use super::write::copy;
use super::{memory, s3};
use crate::config::Dialect;
use crate::search::indexing::{BeforeIndexing, follow_tables};
use crate::session::{register, register_all};
use crate::sql::{Capitals, Parameters, run};

/// A session with this crate's functions, in which a path in quotes is a table.
///
/// Its queries share a memory budget that follows the machine and its limits, and its indexes lie in the
/// user's cache folder. Clones share all.
#[derive(Clone)]
pub struct Session {
    ctx: SessionContext,
    opener: Arc<Opener>,
    scratch: Scratch,
    /// By the names that [`Session::register`] gave them.
    tables: Arc<Mutex<HashMap<String, Arc<FileTable>>>>,
}

impl Session {
    /// `on_notice` hears of whatever is skipped in a file, or read in a way that may surprise.
    pub fn new(
        dialect: Option<Dialect>,
        reading: Reading,
        on_notice: impl Fn(&str) + Send + Sync + 'static,
    ) -> Result<Self> {
        let mut config = SessionConfig::new().with_information_schema(true);
        let execution = &mut config.options_mut().execution;
        // These two are for `CREATE EXTERNAL TABLE`, which is DataFusion's own.
        execution.listing_table_ignore_subdirectory = false;
        execution.parquet.coerce_int96 = Some("us".to_owned());
        let budget = memory::Budget::of_this_machine();
        let runs = budget.runs_at_once(config.target_partitions());
        // Other programs change files while the session is open.
        let runtime = RuntimeEnvBuilder::new()
            .with_object_store_registry(Arc::new(s3::Stores::default()))
            .with_object_list_cache_limit(0)
            .with_disk_manager_builder(DiskManager::builder().with_max_spill_merge_fan_in(runs))
            .with_memory_pool(Arc::new(budget));
        let ctx = SessionContext::new_with_config_rt(config, runtime.build_arc()?);
        match dialect {
            Some(dialect) => register(&ctx, dialect)?,
            None => register_all(&ctx)?,
        }
        if let Some(folder) = dirs::cache_dir() {
            let folder = folder.join("datafusion-dialects-indexes");
            ctx.state_ref()
                .write()
                .config_mut()
                .options_mut()
                .set("dialects.index_location", &folder.to_string_lossy())?;
        }
        let scratch = Scratch::default();
        let opener = Arc::new(Opener::new(
            ctx.runtime_env(),
            reading,
            scratch.clone(),
            Box::new(on_notice),
        ));
        let catalogs = Arc::clone(ctx.state().catalog_list());
        let paths = Arc::new(QuotedPaths(Arc::clone(&opener)));
        ctx.register_catalog_list(Arc::new(DynamicFileCatalog::new(catalogs, paths)));
        Ok(Self {
            ctx,
            opener,
            scratch,
            tables: Arc::default(),
        })
    }

    /// The session underneath, for its settings and other tables.
    pub fn context(&self) -> &SessionContext {
        &self.ctx
    }

    /// Gives a name to a file, a folder, a glob or an `s3://` address. The table follows its files' changes,
    /// and takes the place of any other of that name.
    pub async fn register(&self, name: &str, path: &str) -> Result<()> {
        let table = FileTable::open(&self.opener, path).await?;
        self.register_table(name, table.clone())?;
        self.tables().insert(name.to_owned(), table);
        Ok(())
    }

    /// The table takes the place of any other of that name.
    pub fn register_table(&self, name: &str, table: Arc<dyn TableProvider>) -> Result<()> {
        self.deregister(name)?;
        self.ctx.register_table(name, table).map(drop)
    }

    /// Lets `prepare` replace the batches of each table in memory that is about to be indexed. It may block,
    /// and gets the session's budget.
    ///
    /// An index relies on Arrow's rule that a buffer never changes. A host that cannot promise that of its
    /// memory copies it here.
    pub fn before_indexing(
        &self,
        prepare: impl Fn(&MemTable, &dyn MemoryPool) -> Result<()> + Send + Sync + 'static,
    ) {
        let step = Arc::new(BeforeIndexing(Box::new(prepare)));
        self.ctx
            .state_ref()
            .write()
            .config_mut()
            .set_extension(step);
    }

    /// Tells whether there was such a table. Its files stay as they are.
    pub fn deregister(&self, name: &str) -> Result<bool> {
        self.tables().remove(name);
        let dropped = self.ctx.deregister_table(name)?;
        follow_tables(&self.ctx, dropped.as_ref());
        Ok(dropped.is_some())
    }

    /// As [`dialect_sql`](crate::DialectSql::dialect_sql), but a column such as `ID` needs no quotes, and `COPY` runs at
    /// once and leaves a local file as it was unless the new one is whole.
    pub async fn sql(&self, sql: &str) -> Result<DataFrame> {
        self.run(sql, None).await
    }

    /// As [`Session::sql`], with [values](crate::DialectSql::dialect_sql_with_parameters) for `$name`, `$1` or `?`.
    pub async fn sql_with_parameters(
        &self,
        sql: &str,
        parameters: Parameters,
    ) -> Result<DataFrame> {
        self.run(sql, Some(parameters)).await
    }

    /// For a process that is about to exit without dropping the session, as after Ctrl-C.
    pub fn remove_temporary_files(&self) {
        self.scratch
            .remove(self.ctx.runtime_env().disk_manager.temp_dir_paths());
    }

    async fn run(&self, sql: &str, parameters: Option<Parameters>) -> Result<DataFrame> {
        self.follow_new_columns(sql).await?;
        let frame = run(
            &self.ctx,
            sql,
            SQLOptions::new(),
            Capitals::NeedNoQuotes,
            parameters,
        )
        .await?;
        copy::run_if_one(frame, &self.scratch).await
    }

    /// A table's scan follows new rows by itself, but a plan must know its columns.
    async fn follow_new_columns(&self, sql: &str) -> Result<()> {
        let (words, mut named) = (sql.to_lowercase(), self.tables().clone());
        named.retain(|name, _| words.contains(name.to_lowercase().trim_matches('"')));
        for (name, table) in named {
            let held = self.ctx.table_provider(&name).await;
            let is_held =
                held.is_ok_and(|held| std::ptr::addr_eq(Arc::as_ptr(&held), Arc::as_ptr(&table)));
            if is_held && table.has_new_columns().await {
                self.register(&name, table.path()).await?;
            }
        }
        Ok(())
    }

    fn tables(&self) -> MutexGuard<'_, HashMap<String, Arc<FileTable>>> {
        self.tables.lock().unwrap_or_else(PoisonError::into_inner)
    }
}
