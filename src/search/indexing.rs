//! Makes, lists and drops a session's indexes.

use std::sync::Arc;

use arrow::datatypes::DataType;
use datafusion::catalog::TableProvider;
use datafusion::common::runtime::SpawnedTask;
use datafusion::common::{
    DataFusionError, Result, TableReference, not_impl_err, plan_datafusion_err, plan_err,
};
use datafusion::datasource::MemTable;
use datafusion::execution::memory_pool::MemoryPool;
use datafusion::prelude::SessionContext;

#[cfg(feature = "parquet")]
use super::index::stored::lists;
use super::index::{Access, Building, IndexInfo};

/// Indexes on columns of vectors, as `CREATE INDEX` makes them through [`dialect_sql`](crate::DialectSql).
///
/// An index makes searches faster and never changes an answer. The session must have had a registration.
///
/// ```
/// use datafusion::prelude::SessionContext;
/// use datafusion_dialects::{VectorIndexes, register_all};
///
/// # #[tokio::main] async fn main() -> datafusion::error::Result<()> {
/// let ctx = SessionContext::new();
/// register_all(&ctx)?;
/// ctx.register_parquet("products", "examples/data/products.parquet", Default::default()).await?;
///
/// ctx.create_index("by_meaning", "products", "embedding").await?;
/// assert_eq!(ctx.list_indexes().await?[0].files, 1);
/// assert!(ctx.drop_index("by_meaning").await?);
/// # Ok(()) }
/// ```
pub trait VectorIndexes: crate::sealed::Sealed {
    /// Indexes a column of a table in memory or in Parquet files. If the index exists, it covers
    /// the rows that are new. Tells whether there was anything to do.
    fn create_index(
        &self,
        name: &str,
        table: impl Into<TableReference> + Send,
        column: &str,
    ) -> impl Future<Output = Result<bool>> + Send;

    /// Frees the index's memory or files. Tells whether there was one of that name.
    fn drop_index(&self, name: &str) -> impl Future<Output = Result<bool>> + Send;

    /// Those in memory, and those at `dialects.index_location`, in the order of their names.
    fn list_indexes(&self) -> impl Future<Output = Result<Vec<IndexInfo>>> + Send;

    /// While the session builds indexes: the share that is done, from 0 to 1.
    fn index_progress(&self) -> Option<f64>;
}

impl VectorIndexes for SessionContext {
    async fn create_index(
        &self,
        name: &str,
        table: impl Into<TableReference> + Send,
        column: &str,
    ) -> Result<bool> {
        let table = table.into();
        let info = IndexInfo::new(name, &table.to_quoted_string(), column);
        if let Some(other) = other_of_that_name(self, &info).await? {
            return plan_err!(
                "the index {name} already exists, on {} ({})",
                other.table,
                other.column
            );
        }
        build(self, info, table).await
    }

    async fn drop_index(&self, name: &str) -> Result<bool> {
        let access = access(self)?;
        let was_in_memory = access.indexes.memory.remove(name);
        #[cfg(feature = "parquet")]
        if let Some(place) = access.place(&self.runtime_env())? {
            let was_stored = lists::remove(&place, name).await?;
            access.indexes.stored.close_all();
            return Ok(was_in_memory || was_stored);
        }
        Ok(was_in_memory)
    }

    async fn list_indexes(&self) -> Result<Vec<IndexInfo>> {
        let access = access(self)?;
        let mut all = access.indexes.memory.list();
        #[cfg(feature = "parquet")]
        if let Some(place) = access.place(&self.runtime_env())? {
            all.extend(lists::list(&place).await?);
        }
        all.sort_by_key(|index| [&index.name, &index.table, &index.column].map(String::clone));
        Ok(all)
    }

    fn index_progress(&self) -> Option<f64> {
        access(self).ok()?.indexes.progress.share_done()
    }
}

fn access(ctx: &SessionContext) -> Result<Access> {
    let access = Access::of(ctx.state_ref().read().config_options());
    access.ok_or_else(|| {
        plan_datafusion_err!("an index needs a session that has had register or register_all")
    })
}

/// Lets go of the codes of a table that has lost its name, and of those that are gone or changed.
pub(crate) fn follow_tables(ctx: &SessionContext, dropped: Option<&Arc<dyn TableProvider>>) {
    if let Ok(access) = access(ctx) {
        match dropped {
            Some(table) => access.indexes.memory.forget(table),
            None => _ = access.indexes.memory.follow_tables(),
        }
    }
}

/// Other programs keep their indexes in the same place, so only this session's tables count.
pub(crate) async fn other_of_that_name(
    ctx: &SessionContext,
    info: &IndexInfo,
) -> Result<Option<IndexInfo>> {
    let is_in_the_way = |other: &IndexInfo| {
        other.name == info.name
            && !other.is_on_same_column(info)
            && ctx.table_exist(&other.table).unwrap_or(false)
    };
    Ok(ctx.list_indexes().await?.into_iter().find(is_in_the_way))
}

/// If such a column cannot be indexed, the error is [`NotImplemented`](DataFusionError::NotImplemented).
pub(crate) async fn build(
    ctx: &SessionContext,
    info: IndexInfo,
    table: TableReference,
) -> Result<bool> {
    let (access, provider) = (access(ctx)?, ctx.table_provider(table).await?);
    let schema = provider.schema();
    let Some((place, field)) = schema.column_with_name(&info.column) else {
        return plan_err!("the table {} has no column {}", info.table, info.column);
    };
    let holds_floats = match field.data_type() {
        DataType::List(element)
        | DataType::LargeList(element)
        | DataType::FixedSizeList(element, _) => element.data_type().is_floating(),
        _ => false,
    };
    if !holds_floats {
        return not_impl_err!(
            "an index needs a column of arrays of floats, and {} is {}",
            info.column,
            field.data_type()
        );
    }
    let building = access.indexes.progress.start();
    if provider.is::<MemTable>() {
        prepare(ctx, &provider).await?;
        let (pool, cores) = (
            Arc::clone(&ctx.runtime_env().memory_pool),
            ctx.copied_config().target_partitions(),
        );
        return access
            .indexes
            .memory
            .create(info, &provider, place, (&pool, cores), &building)
            .await;
    }
    if provider.get_logical_plan().is_some() {
        return not_impl_err!("{} is a view; index the table that it reads", info.table);
    }
    build_for_files(ctx, &info, (provider.as_ref(), place), &access, &building).await
}

type Prepare = dyn Fn(&MemTable, &dyn MemoryPool) -> Result<()> + Send + Sync;

/// An extension of a session's settings: what it does to a table in memory before that is indexed.
pub(crate) struct BeforeIndexing(pub(crate) Box<Prepare>);

async fn prepare(ctx: &SessionContext, table: &Arc<dyn TableProvider>) -> Result<()> {
    let Some(step) = ctx.copied_config().get_extension::<BeforeIndexing>() else {
        return Ok(());
    };
    let (table, runtime) = (Arc::clone(table), ctx.runtime_env());
    let prepared = SpawnedTask::spawn_blocking(move || match table.downcast_ref() {
        Some(table) => step.0(table, runtime.memory_pool.as_ref()),
        None => Ok(()),
    });
    prepared
        .await
        .map_err(|error| DataFusionError::ExecutionJoin(Box::new(error)))?
}

#[cfg(feature = "parquet")]
async fn build_for_files(
    ctx: &SessionContext,
    info: &IndexInfo,
    (table, place): (&dyn TableProvider, usize),
    access: &Access,
    building: &Building<'_>,
) -> Result<bool> {
    use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
    use datafusion::datasource::listing::ListingTable;

    let paths = table
        .downcast_ref::<ListingTable>()
        .into_iter()
        .flat_map(ListingTable::table_paths);
    let folders = Vec::from_iter(
        paths
            .filter(|path| path.is_collection() && path.get_glob().is_none())
            .map(|path| path.prefix().clone()),
    );
    let mut scans = Vec::new();
    table
        .scan(&ctx.state(), Some(&vec![place]), &[], None)
        .await?
        .apply(|node| {
            scans.push(Arc::clone(node));
            Ok(TreeNodeRecursion::Continue)
        })?;
    super::scan::parquet::build::index_files(
        &scans,
        &folders,
        info,
        access,
        &ctx.task_ctx(),
        building,
    )
    .await
}

#[cfg(not(feature = "parquet"))]
async fn build_for_files(
    _: &SessionContext,
    _: &IndexInfo,
    _: (&dyn TableProvider, usize),
    _: &Access,
    _: &Building<'_>,
) -> Result<bool> {
    not_impl_err!("without the feature parquet, an index needs a table in memory")
}
