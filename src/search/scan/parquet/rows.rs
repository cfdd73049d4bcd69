//! Runs DataFusion's reader, which prunes, and numbers the rows that are left.

use std::collections::VecDeque;
use std::sync::{Arc, LazyLock};

use arrow::array::RecordBatch;
use arrow::datatypes::{DataType, Field};
use datafusion::common::Result;
use datafusion::common::config::ConfigOptions;
use datafusion::datasource::listing::PartitionedFile;
use datafusion::datasource::physical_plan::FileSource;
use datafusion::functions::core::file_row_index;
use datafusion::physical_expr::{PhysicalExpr, ScalarFunctionExpr};
use futures::stream::BoxStream;
use futures::{StreamExt, stream};

use super::private_settings::{of_table, with_columns};
use super::readers::WithFooter;

pub(super) type Batches = BoxStream<'static, Result<RecordBatch>>;

/// A row's number in its file.
pub(super) fn row_number() -> Arc<dyn PhysicalExpr> {
    static OPTIONS: LazyLock<Arc<ConfigOptions>> = LazyLock::new(Arc::default);
    let function = file_row_index();
    Arc::new(ScalarFunctionExpr::new(
        function.name(),
        Arc::clone(&function),
        Vec::new(),
        Arc::new(Field::new(function.name(), DataType::Int64, true)),
        Arc::clone(&OPTIONS),
    ))
}

/// Batches with `numbers` first, and then a column for each of `wanted`.
pub(super) async fn read_rows(
    file: PartitionedFile,
    numbers: Arc<dyn PhysicalExpr>,
    wanted: Vec<Arc<dyn PhysicalExpr>>,
    factory: WithFooter,
) -> Result<Batches> {
    let readers = Arc::clone(&factory.readers);
    let (settings, reading) = (&readers.settings, &readers.reading);
    // It only prunes by the predicate. Applying filters, and then the limit, is left to the caller.
    let source = (settings.parquet.clone())
        .with_pushdown_filters(false)
        .with_parquet_file_reader_factory(Arc::new(factory));
    let mut files = settings.files.clone();
    if source.filter().is_some() || !settings.work.filters.is_empty() {
        files.limit = None;
    }
    let mut columns = vec![numbers];
    for expr in wanted {
        columns.push(of_table(expr, source.table_schema().table_schema())?);
    }
    let source = with_columns(&source, columns)?.with_batch_size(reading.batch_size);
    let store = Arc::clone(&reading.store);
    let morselizer = source.create_morselizer(store, &files, reading.partition)?;

    // Opening a file is a chain of steps, each of which plans the next, until one has a stream.
    let mut steps = VecDeque::from([morselizer.plan_file(file)?]);
    let mut morsels = Vec::new();
    while let Some(step) = steps.pop_front() {
        let Some(mut planned) = step.plan()? else {
            continue;
        };
        morsels.extend(planned.take_morsels());
        steps.extend(planned.take_ready_planners());
        if let Some(waiting) = planned.take_pending_planner() {
            steps.push_back(waiting.await?);
        }
    }
    let streams: Vec<_> = morsels
        .into_iter()
        .map(|morsel| morsel.into_stream())
        .collect();
    Ok(stream::iter(streams).flatten().boxed())
}
