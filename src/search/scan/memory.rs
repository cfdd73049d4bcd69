//! Evens out the partitions in which a query scans a table in memory.
//!
//! `CREATE TABLE AS` keeps the partitions of its query, which follow the row groups of a file. Each
//! core scans one partition, so a table from a file with one row group would use one core.
//! DataFusion splits a table only if it has too few partitions, however full they are.

use std::sync::Arc;

use arrow::array::RecordBatch;
use datafusion::common::Result;
use datafusion::common::config::ConfigOptions;
use datafusion::datasource::memory::MemorySourceConfig;
use datafusion::datasource::source::{DataSource, DataSourceExec};
use datafusion::physical_plan::ExecutionPlan;

use super::consumer::{Consumer, RowOrder, replace_scans};

pub(crate) fn even_partitions(
    plan: Arc<dyn ExecutionPlan>,
    config: &ConfigOptions,
) -> Result<Arc<dyn ExecutionPlan>> {
    if !config.optimizer.repartition_file_scans {
        return Ok(plan);
    }
    replace_scans(plan, |scan, consumer| even_scan(scan, consumer, config))
}

fn even_scan(
    scan: &Arc<dyn ExecutionPlan>,
    consumer: &Consumer,
    config: &ConfigOptions,
) -> Result<Option<Arc<dyn ExecutionPlan>>> {
    let Some(scan) = scan.downcast_ref::<DataSourceExec>() else {
        return Ok(None);
    };
    let Some(table) = scan.data_source().downcast_ref::<MemorySourceConfig>() else {
        return Ok(None);
    };
    if table.fetch().is_some() || !table.sort_information().is_empty() || !gains(consumer) {
        return Ok(None);
    }
    let cores = config.execution.target_partitions;
    let least_excess = config.execution.batch_size.get();
    let Some(partitions) = even_out(table.partitions(), cores, least_excess) else {
        return Ok(None);
    };
    let projection = table.projection().clone();
    let even = MemorySourceConfig::try_new(&partitions, table.original_schema(), projection)?
        .with_show_sizes(table.show_sizes());
    Ok(Some(DataSourceExec::from_data_source(even)))
}

/// Whether there is work to share. A plain `SELECT *` keeps its partitions, and so its order.
fn gains(consumer: &Consumer) -> bool {
    let Some(parent) = &consumer.parent else {
        return false;
    };
    consumer.order == RowOrder::Ignored
        || !parent.benefits_from_input_partitioning().contains(&false)
}

/// As many partitions, with the rows in the same order and in equal shares, one for each core.
/// `None` unless that takes `least_excess` rows off the fullest. Nothing is copied.
fn even_out(
    partitions: &[Vec<RecordBatch>],
    cores: usize,
    least_excess: usize,
) -> Option<Vec<Vec<RecordBatch>>> {
    let rows_of = |batches: &Vec<RecordBatch>| batches.iter().map(RecordBatch::num_rows).sum();
    let rows: Vec<usize> = partitions.iter().map(rows_of).collect();
    let fullest = *rows.iter().max()?;
    let share = rows
        .iter()
        .sum::<usize>()
        .div_ceil(cores.clamp(1, rows.len()));
    let is_lopsided = fullest >= share + least_excess;
    // Three full partitions on two cores leave one core idle for half of the time.
    let is_crowded = share >= least_excess && rows.iter().filter(|&&rows| rows > 0).count() > cores;
    if !is_lopsided && !is_crowded {
        return None;
    }

    let mut even = vec![Vec::new(); partitions.len()];
    let mut placed = 0;
    for batch in partitions.iter().flatten() {
        let mut start = 0;
        while start < batch.num_rows() {
            let length = (share - placed % share).min(batch.num_rows() - start);
            even[placed / share].push(batch.slice(start, length));
            start += length;
            placed += length;
        }
    }
    Some(even)
}
