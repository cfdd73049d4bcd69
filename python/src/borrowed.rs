//! Keeps what is made from a table apart from the memory that the table shares with Python.
//!
//! The program can write to that memory at any time, in ways that nothing here can see or prevent. A query
//! just reads it. But an index would no longer fit its table, and rows that another table has stored would
//! change. So a table gets a copy of its numbers before it is indexed, and other tables get one of what
//! they have taken from it.

use std::collections::HashMap;
use std::num::NonZeroUsize;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex, Weak};

use arrow::array::{ArrayData, ArrayRef, RecordBatch, make_array};
use arrow::buffer::Buffer;
use arrow::datatypes::DataType;
use arrow_pyarrow::PyArrowType;
use datafusion::catalog::TableProvider;
use datafusion::common::scalar::copy_array_data;
use datafusion::common::{exec_datafusion_err, exec_err};
use datafusion::datasource::MemTable;
use datafusion::error::Result;
use datafusion::execution::memory_pool::{MemoryLimit, MemoryPool};
use datafusion::prelude::SessionContext;
use pyo3::prelude::*;

use crate::runtime::locked;

/// Where a table's own copy of its vectors lies.
#[derive(Clone, Copy)]
enum Place {
    Memory,
    Disk,
}

/// The memory with which one table was registered.
struct Loan {
    table: Weak<MemTable>,
    /// By where each allocation starts, which is the same for all slices of it.
    sizes: HashMap<NonZeroUsize, usize>,
    /// From a file, as opposed to lying in memory.
    is_mapped: bool,
    is_indexed: AtomicBool,
}

impl Loan {
    fn is_to(&self, table: &MemTable) -> bool {
        std::ptr::eq(self.table.as_ptr(), table)
    }

    fn covers(&self, column: &ArrayRef) -> bool {
        let is_lent = |buffer: &Buffer| self.sizes.contains_key(&buffer.data_ptr().addr());
        numbers_of(&column.to_data()).iter().any(is_lent)
    }

    fn place_of_copy(&self, pool: &dyn MemoryPool) -> Place {
        let bytes: usize = self.sizes.values().sum();
        let is_large =
            matches!(pool.memory_limit(), MemoryLimit::Finite(budget) if bytes > budget / 3);
        if self.is_mapped || is_large {
            Place::Disk
        } else {
            Place::Memory
        }
    }
}

/// Those of one session.
#[derive(Default)]
pub struct Loans(Mutex<Vec<Arc<Loan>>>);

impl Loans {
    /// `batches` are all that the table has.
    pub fn add(&self, table: &Arc<MemTable>, batches: &[RecordBatch], is_mapped: bool) {
        let columns = batches.iter().flat_map(RecordBatch::columns);
        let mut sizes = HashMap::new();
        for buffer in columns.flat_map(|column| numbers_of(&column.to_data())) {
            let size = sizes.entry(buffer.data_ptr().addr()).or_default();
            *size = buffer.capacity().max(*size);
        }
        let loan = Loan {
            table: Arc::downgrade(table),
            sizes,
            is_mapped,
            is_indexed: AtomicBool::new(false),
        };
        locked(&self.0).push(Arc::new(loan));
    }

    /// Those that a statement can read if it starts now. It may drop their tables.
    pub fn current(&self) -> Borrowed {
        let mut loans = locked(&self.0);
        loans.retain(|loan| loan.table.strong_count() > 0);
        Borrowed(loans.clone())
    }
}

pub struct Borrowed(Vec<Arc<Loan>>);

impl Borrowed {
    /// Gives the table a copy of all that it shares with Python. It blocks.
    pub fn copy_for_index(&self, table: &MemTable, pool: &dyn MemoryPool) -> Result<()> {
        let own = self.0.iter().find(|loan| loan.is_to(table));
        let place = own.map_or(Place::Memory, |loan| loan.place_of_copy(pool));
        replace_columns(table, |column| self.covers(column), place)?;
        own.inspect(|loan| loan.is_indexed.store(true, Ordering::Relaxed));
        Ok(())
    }

    /// Gives each table a copy of what a statement has stored in it from another.
    pub async fn copy_what_was_stored(self, ctx: &SessionContext) -> Result<()> {
        if self.0.is_empty() {
            return Ok(());
        }
        let tables = all_tables(ctx).await?;
        let copy = move || {
            let mut tables = tables.iter().filter_map(|table| table.downcast_ref());
            tables.try_for_each(|table| self.copy_from_others(table))
        };
        let copied = tokio::task::spawn_blocking(copy).await;
        copied.unwrap_or_else(|error| exec_err!("a table could not be copied: {error}"))
    }

    fn copy_from_others(&self, table: &MemTable) -> Result<()> {
        let may_share =
            |loan: &&Arc<Loan>| loan.is_to(table) && !loan.is_indexed.load(Ordering::Relaxed);
        let own = self.0.iter().find(may_share);
        let is_from_another =
            |column: &ArrayRef| self.covers(column) && !own.is_some_and(|loan| loan.covers(column));
        replace_columns(table, is_from_another, Place::Memory)
    }

    fn covers(&self, column: &ArrayRef) -> bool {
        self.0.iter().any(|loan| loan.covers(column))
    }
}

/// Its buffers of numbers. Python's other values do not lie in memory as Arrow's do.
fn numbers_of(data: &ArrayData) -> Vec<Buffer> {
    match data.data_type() {
        DataType::Dictionary(..) => Vec::new(),
        number if number.is_primitive() && !data.is_empty() => data.buffers().to_vec(),
        _ => data.child_data().iter().flat_map(numbers_of).collect(),
    }
}

fn is_vector(column: &DataType) -> bool {
    use DataType::*;
    matches!(column, List(element) | LargeList(element) | FixedSizeList(element, _) if element.data_type().is_numeric())
}

async fn all_tables(ctx: &SessionContext) -> Result<Vec<Arc<dyn TableProvider>>> {
    let mut tables = Vec::new();
    for catalog in ctx
        .catalog_names()
        .iter()
        .filter_map(|name| ctx.catalog(name))
    {
        for schema in catalog
            .schema_names()
            .iter()
            .filter_map(|name| catalog.schema(name))
        {
            for name in schema.table_names() {
                tables.extend(schema.table(&name).await?);
            }
        }
    }
    Ok(tables)
}

/// Puts copies in the places of the chosen arrays.
fn replace_columns(
    table: &MemTable,
    is_chosen: impl Fn(&ArrayRef) -> bool,
    place: Place,
) -> Result<()> {
    for partition in &table.batches {
        let mut batches = partition.blocking_write();
        for (column, field) in table.schema().fields().iter().enumerate() {
            let chosen = Vec::from_iter(
                batches
                    .iter_mut()
                    .filter(|batch| is_chosen(batch.column(column))),
            );
            let arrays = chosen.iter().map(|batch| batch.column(column).to_data());
            let copies = match place {
                Place::Disk if is_vector(field.data_type()) && !chosen.is_empty() => {
                    copy_to_disk(arrays)?
                }
                _ => arrays.map(|array| copy_array_data(&array)).collect(),
            };
            for (batch, copy) in chosen.into_iter().zip(copies) {
                let mut columns = batch.columns().to_vec();
                columns[column] = make_array(copy);
                *batch = RecordBatch::try_new(batch.schema(), columns)?;
            }
        }
    }
    Ok(())
}

fn copy_to_disk(arrays: impl Iterator<Item = ArrayData>) -> Result<Vec<ArrayData>> {
    let call = |py: Python<'_>| -> PyResult<Vec<PyArrowType<ArrayData>>> {
        let arrays = Vec::from_iter(arrays.map(PyArrowType));
        let module = py.import("datafusion_dialects.mapped")?;
        module.call_method1("copy_to_disk", (arrays,))?.extract()
    };
    let copies = Python::try_attach(|py| call(py).map_err(|error| error.to_string()))
        .unwrap_or_else(|| Err("Python is exiting".to_owned()))
        .map_err(|cause| {
            exec_datafusion_err!("an index needs a temporary copy of the vectors: {cause}")
        })?;
    Ok(copies.into_iter().map(|copy| copy.0).collect())
}
