//! What the scan takes over from the plan.

use std::collections::{BTreeSet, HashMap};
use std::sync::{Arc, OnceLock};

use arrow::datatypes::SchemaRef;
use datafusion::common::Result;
use datafusion::common::config::ConfigOptions;
use datafusion::datasource::listing::PartitionedFile;
use datafusion::datasource::physical_plan::{FileScanConfig, FileSource, ParquetSource};
use datafusion::execution::runtime_env::RuntimeEnv;
use datafusion::object_store::path::Path;
use datafusion::physical_expr::projection::ProjectionExprs;
use datafusion::physical_expr::utils::collect_columns;
use datafusion::physical_expr::{PhysicalExpr, split_conjunction};

use crate::config::Options;
use crate::search::exprs::with_far_variables;
use crate::search::index::Access;
use crate::search::pages::layout::Layout;
use crate::search::scan::consumer::{Consumer, RowOrder};
use crate::search::scan::work::{Needs, Work};

#[derive(Debug, Clone)]
pub(super) struct Settings {
    pub(super) files: FileScanConfig,
    pub(super) parquet: ParquetSource,
    pub(super) work: Work,
    /// Places in the table's schema.
    pub(super) vector_columns: BTreeSet<usize>,
    /// Whether a row may come out of another partition than it would in DataFusion's scan.
    pub(super) may_move_rows: bool,
    /// Whether a sort above may let DataFusion's reader skip most row groups, if it picks their order.
    pub(super) may_end_early: bool,
    pub(super) cores: usize,
    /// The size of all files.
    pub(super) total_bytes: u64,
    /// The least bytes that are worth a core of their own.
    pub(super) least_share: u64,
    pub(super) max_batch_bytes: usize,
    /// It is known once the scan runs.
    pub(super) runtime: Arc<OnceLock<Arc<RuntimeEnv>>>,
    pub(super) access: Option<Access>,
}

impl Settings {
    pub(super) fn new(
        files: &FileScanConfig,
        parquet: &ParquetSource,
        output_schema: SchemaRef,
        consumer: &Consumer,
        config: &ConfigOptions,
    ) -> Result<Self> {
        let predicate = parquet.filter();
        let conditions = || predicate.iter().flat_map(split_conjunction);
        let is_among = |ids: &[u64], condition: &Arc<dyn PhysicalExpr>| {
            condition
                .expression_id()
                .is_some_and(|id| ids.contains(&id))
        };
        // Otherwise the predicate is only for pruning, and a node above applies it.
        let is_exact = parquet.table_parquet_options().global.pushdown_filters;
        let filters =
            conditions().filter(|each| is_exact || is_among(&consumer.join_filters, each));
        let hardware = std::thread::available_parallelism().map_or(1, usize::from);
        Ok(Self {
            files: files.clone(),
            parquet: parquet.clone(),
            work: Work {
                filters: filters.map(with_far_variables).collect::<Result<_>>()?,
                outputs: (parquet.projection().cloned())
                    .unwrap_or_else(|| ProjectionExprs::new([])),
                output_schema,
                limit: files.limit,
                needs: Needs::default(),
                runs: Arc::default(),
            },
            vector_columns: vector_columns(parquet),
            may_move_rows: consumer.order == RowOrder::Ignored
                && files.limit.is_none()
                && files.output_partitioning.is_none()
                && reads_whole_files(files),
            may_end_early: conditions().any(|each| is_among(&consumer.sort_filters, each)),
            cores: config.execution.target_partitions.min(hardware),
            total_bytes: all_files(files).map(PartitionedFile::effective_size).sum(),
            least_share: config.optimizer.repartition_file_min_size.max(1) as u64,
            max_batch_bytes: Options::of(config).max_result_bytes,
            runtime: Arc::default(),
            access: Access::of(config),
        })
    }
}

/// The lists of floats among the columns that a scan projects.
pub(super) fn vector_columns(parquet: &ParquetSource) -> BTreeSet<usize> {
    let fields = parquet.table_schema().file_schema().fields();
    let projection = parquet.projection().into_iter().flat_map(|all| all.iter());
    let columns = projection.flat_map(|item| collect_columns(&item.expr));
    let is_vector = |place: &usize| {
        fields
            .get(*place)
            .is_some_and(|field| Layout::of(field).is_some())
    };
    columns
        .map(|column| column.index())
        .filter(is_vector)
        .collect()
}

fn all_files(files: &FileScanConfig) -> impl Iterator<Item = &PartitionedFile> {
    files.file_groups.iter().flat_map(|group| group.iter())
}

/// Whether each file's byte ranges follow each other from its start to its end. If not, the rest is
/// somebody else's, who gives a row group to the range in which it starts.
fn reads_whole_files(files: &FileScanConfig) -> bool {
    let mut ranges: HashMap<(&Path, u64), Vec<(u64, u64)>> = HashMap::new();
    for file in all_files(files) {
        let key = (file.path(), file.object_meta.size);
        ranges.entry(key).or_default().push(file.range());
    }
    ranges.into_iter().all(|((_, size), mut ranges)| {
        ranges.sort_unstable();
        let reach = |reached, &(start, end): &(u64, u64)| (start == reached).then_some(end);
        ranges
            .iter()
            .try_fold(0, reach)
            .is_some_and(|end| end >= size)
    })
}
