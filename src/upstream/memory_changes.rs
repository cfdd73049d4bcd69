//! DataFusion changes a table in memory while it plans, one batch after the other, and by only the plain
//! conditions of the statement. So a subquery, a limit or `WHERE false` changes every row, `EXPLAIN`
//! deletes, and an error leaves half the work done.
//!
//! Here the statement becomes a query that finds the places of the rows and their new values, and a
//! sink that then makes all changes at once.
//!
//! DataFusion 56 mends conditions and `EXPLAIN`, and refuses subqueries.

use std::collections::HashMap;
use std::fmt;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::Arc;

use arrow::array::{ArrayRef, AsArray, BooleanArray, RecordBatch, UInt64Array};
use arrow::compute::{filter_record_batch, interleave};
use arrow::datatypes::{DataType, Field, Schema, SchemaRef, UInt64Type};
use async_trait::async_trait;
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{Result, exec_err, internal_err};
use datafusion::datasource::memory::MemorySourceConfig;
use datafusion::datasource::sink::{DataSink, DataSinkExec};
use datafusion::datasource::{MemTable, provider_as_source, source_as_provider};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::logical_expr::dml::InsertOp;
use datafusion::logical_expr::{
    DmlStatement, Expr, LogicalPlan, LogicalPlanBuilder, TableType, WriteOp, ident,
};
use datafusion::physical_plan::{DisplayAs, DisplayFormatType, ExecutionPlan};
use futures::TryStreamExt;

use crate::planning::mark::without_marks;
use kernels::column::strict_cast;

/// The columns that say where a row is: a [`fingerprint`] of its batch, and its number in that.
const PLACE: [&str; 2] = ["__dialects_batch", "__dialects_row"];

pub(super) fn applies_to(plan: &LogicalPlan) -> bool {
    matches!(plan, LogicalPlan::Dml(write) if matches!(write.op, WriteOp::Delete | WriteOp::Update)
        && source_as_provider(&write.target).is_ok_and(|table| table.is::<MemTable>()))
}

pub(super) fn as_insert(plan: LogicalPlan) -> Result<LogicalPlan> {
    let LogicalPlan::Dml(write) = without_marks(plan)? else {
        return internal_err!("only DELETE and UPDATE change a table");
    };
    let table = source_as_provider(&write.target)?;
    let mut columns = PLACE.map(ident).to_vec();
    let (rows, change) = match write.input.as_ref() {
        LogicalPlan::Projection(new_row) if write.op == WriteOp::Update => {
            let mut assigned = Vec::new();
            for (place, value) in new_row.expr.iter().enumerate() {
                let name = new_row.schema.field(place).name();
                if !matches!(value.clone().unalias(), Expr::Column(old) if old.name == *name) {
                    assigned.push(place);
                    columns.push(value.clone().unalias().alias(format!("new {name}")));
                }
            }
            (&new_row.input, Change::Assign(assigned))
        }
        _ => (&write.input, Change::Delete),
    };
    let rows = with_places(rows.as_ref().clone(), &table)?;
    let changes = LogicalPlanBuilder::from(rows).project(columns)?.build()?;
    let sink = Changes {
        schema: Arc::clone(changes.schema().inner()),
        table,
        change,
    };
    Ok(LogicalPlan::Dml(DmlStatement::new(
        write.table_name,
        provider_as_source(Arc::new(sink)),
        WriteOp::Insert(InsertOp::Append),
        Arc::new(changes),
    )))
}

/// `rows` is a scan of the table below an alias, a filter and a limit.
fn with_places(rows: LogicalPlan, table: &Arc<dyn TableProvider>) -> Result<LogicalPlan> {
    let LogicalPlan::TableScan(scan) = rows else {
        let rows = rows.map_children(|input| with_places(input, table).map(Transformed::yes))?;
        return rows.data.recompute_schema();
    };
    let source = provider_as_source(Arc::new(WithPlaces(Arc::clone(table))));
    LogicalPlanBuilder::scan(scan.table_name, source, None)?.build()
}

fn in_memory(table: &Arc<dyn TableProvider>) -> Result<&MemTable> {
    table
        .downcast_ref()
        .map_or_else(|| internal_err!("the table is not in memory"), Ok)
}

/// Another statement's change to a batch, or to its place, gives it another one. The scan keeps the
/// buffers alive, so no new batch can have their addresses.
fn fingerprint(partition: usize, place: usize, batch: &RecordBatch) -> u64 {
    let mut hasher = DefaultHasher::new();
    (partition, place).hash(&mut hasher);
    for column in batch.columns() {
        Arc::as_ptr(column).cast::<()>().hash(&mut hasher);
        let data = column.to_data();
        data.buffers()
            .iter()
            .for_each(|buffer| buffer.as_ptr().hash(&mut hasher));
    }
    hasher.finish()
}

/// The table, with the columns [`PLACE`] last.
#[derive(Debug)]
struct WithPlaces(Arc<dyn TableProvider>);

#[async_trait]
impl TableProvider for WithPlaces {
    fn schema(&self) -> SchemaRef {
        let mut fields = self.0.schema().fields().to_vec();
        fields.extend(PLACE.map(|name| Arc::new(Field::new(name, DataType::UInt64, false))));
        Arc::new(Schema::new(fields))
    }

    fn table_type(&self) -> TableType {
        TableType::Base
    }

    async fn scan(
        &self,
        _: &dyn Session,
        projection: Option<&Vec<usize>>,
        _: &[Expr],
        _: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let schema = self.schema();
        let mut partitions = Vec::new();
        for (partition, batches) in in_memory(&self.0)?.batches.iter().enumerate() {
            let mut placed = Vec::new();
            for (place, batch) in batches.read().await.iter().enumerate() {
                let rows = batch.num_rows();
                let mut columns = batch.columns().to_vec();
                columns.push(Arc::new(UInt64Array::from_value(
                    fingerprint(partition, place, batch),
                    rows,
                )));
                columns.push(Arc::new(UInt64Array::from_iter_values(0..rows as u64)));
                placed.push(RecordBatch::try_new(Arc::clone(&schema), columns)?);
            }
            partitions.push(placed);
        }
        Ok(MemorySourceConfig::try_new_exec(
            &partitions,
            schema,
            projection.cloned(),
        )?)
    }
}

#[derive(Debug, Clone)]
enum Change {
    Delete,
    /// The places of the columns that get new values.
    Assign(Vec<usize>),
}

/// Takes rows of [`PLACE`] and the new values.
#[derive(Debug, Clone)]
struct Changes {
    schema: SchemaRef,
    table: Arc<dyn TableProvider>,
    change: Change,
}

/// A row's number in its batch of the table, and which of the arrived batches has it in which row.
type Found = (usize, (usize, usize));

impl Changes {
    fn apply(
        &self,
        batch: &RecordBatch,
        rows: &[Found],
        arrived: &[RecordBatch],
    ) -> Result<RecordBatch> {
        let Change::Assign(assigned) = &self.change else {
            let mut is_kept = vec![true; batch.num_rows()];
            rows.iter().for_each(|&(row, _)| is_kept[row] = false);
            return Ok(filter_record_batch(batch, &BooleanArray::from(is_kept))?);
        };
        // The old values come first, and then each arrived batch that has new ones.
        let mut picks = Vec::from_iter((0..batch.num_rows()).map(|row| (0, row)));
        let mut sources = Vec::new();
        for &(row, (source, source_row)) in rows {
            if sources.last() != Some(&source) {
                sources.push(source);
            }
            picks[row] = (sources.len(), source_row);
        }
        let mut columns = batch.columns().to_vec();
        for (value, &place) in (PLACE.len()..).zip(assigned) {
            let mut parts: Vec<ArrayRef> = vec![Arc::clone(&columns[place])];
            for &source in &sources {
                parts.push(strict_cast(
                    arrived[source].column(value),
                    columns[place].data_type(),
                )?);
            }
            columns[place] = interleave(&Vec::from_iter(parts.iter().map(AsRef::as_ref)), &picks)?;
        }
        Ok(RecordBatch::try_new(self.table.schema(), columns)?)
    }
}

#[async_trait]
impl DataSink for Changes {
    fn schema(&self) -> &SchemaRef {
        &self.schema
    }

    async fn write_all(
        &self,
        changes: SendableRecordBatchStream,
        _: &Arc<TaskContext>,
    ) -> Result<u64> {
        let arrived: Vec<_> = changes.try_collect().await?;
        let mut by_batch: HashMap<u64, Vec<Found>> = HashMap::new();
        for (source, changes) in arrived.iter().enumerate() {
            let [batches, rows] =
                [0, 1].map(|place| changes.column(place).as_primitive::<UInt64Type>());
            for (source_row, (&batch, &row)) in
                batches.values().iter().zip(rows.values()).enumerate()
            {
                by_batch
                    .entry(batch)
                    .or_default()
                    .push((row as usize, (source, source_row)));
            }
        }

        let table = in_memory(&self.table)?;
        let mut partitions = Vec::new();
        for (partition, batches) in table.batches.iter().enumerate() {
            let old = batches.write().await;
            let mut new = old.clone();
            for (place, batch) in new.iter_mut().enumerate() {
                if let Some(rows) = by_batch.remove(&fingerprint(partition, place, batch)) {
                    *batch = self.apply(batch, &rows, &arrived)?;
                }
            }
            new.retain(|batch| batch.num_rows() > 0);
            partitions.push((old, new));
        }
        if !by_batch.is_empty() {
            return exec_err!(
                "another statement changed these rows meanwhile, so nothing was changed; run it again"
            );
        }
        if let Change::Assign(_) = self.change {
            table.sort_order.lock().clear();
        }
        for (mut old, new) in partitions {
            *old = new;
        }
        Ok(arrived
            .iter()
            .map(|changes| changes.num_rows() as u64)
            .sum())
    }
}

impl DisplayAs for Changes {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str(match self.change {
            Change::Delete => "delete these rows",
            Change::Assign(_) => "update these rows",
        })
    }
}

#[async_trait]
impl TableProvider for Changes {
    fn schema(&self) -> SchemaRef {
        Arc::clone(&self.schema)
    }

    fn table_type(&self) -> TableType {
        TableType::Temporary
    }

    async fn scan(
        &self,
        _: &dyn Session,
        _: Option<&Vec<usize>>,
        _: &[Expr],
        _: Option<usize>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        internal_err!("changes cannot be read")
    }

    async fn insert_into(
        &self,
        _: &dyn Session,
        changes: Arc<dyn ExecutionPlan>,
        _: InsertOp,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        let sink = Self {
            schema: changes.schema(),
            ..self.clone()
        };
        Ok(Arc::new(DataSinkExec::new(changes, Arc::new(sink), None)))
    }
}
