//! The indexes of tables in memory.
//!
//! A table's batches never change: `INSERT` adds new ones, and `UPDATE` and `DELETE` replace some. So
//! codes belong to a batch's column, which a scan recognises by its buffers. Those of a new batch are
//! made by the first search that reads it, and those of a batch that is gone are dropped.

use std::collections::BTreeMap;
use std::sync::{Arc, Mutex, Weak};

use arrow::array::{Array, ArrayRef, AsArray, RecordBatch};
use arrow::datatypes::DataType;
use datafusion::catalog::TableProvider;
use datafusion::common::Result;
use datafusion::common::runtime::SpawnedTask;
use datafusion::datasource::MemTable;
use datafusion::error::DataFusionError;
use datafusion::execution::memory_pool::MemoryPool;
use futures::{StreamExt, stream};

use super::held::{Held, Total};
use super::{Building, Coded, Codes, IndexInfo, block_rows};
use crate::search::lock::locked;
use kernels::column::limit::bytes_of;
use kernels::column::{Lists, Operand};
use kernels::simd;
use kernels::vector::codes::{Block, encode, encoded_bytes};

/// A smaller batch is as quickly scanned.
const LEAST_ROWS: usize = 16;

#[derive(Debug, Default)]
pub(crate) struct InMemory {
    state: Mutex<State>,
    pub(super) total: Total,
}

#[derive(Debug, Default)]
struct State {
    indexes: Vec<Index>,
    /// By [`address`].
    columns: BTreeMap<usize, Arc<Column>>,
}

#[derive(Debug)]
struct Index {
    info: IndexInfo,
    table: Weak<dyn TableProvider>,
    place: usize,
    /// Of the table's batches, when they were last looked at.
    addresses: Vec<usize>,
}

/// The vectors of one batch, which it does not keep alive.
#[derive(Debug)]
struct Column {
    vectors: Weak<dyn Array>,
    block_rows: usize,
    blocks: Vec<Mutex<Option<(Block, Held)>>>,
}

impl InMemory {
    /// Adds the index, unless it is there. Tells whether there was anything to do.
    pub(crate) async fn create(
        &self,
        info: IndexInfo,
        table: &Arc<dyn TableProvider>,
        place: usize,
        (pool, cores): (&Arc<dyn MemoryPool>, usize),
        building: &Building<'_>,
    ) -> Result<bool> {
        let (is_new, columns) = {
            let mut state = locked(&self.state);
            let is_same = |index: &Index| {
                index.info == info && Weak::ptr_eq(&index.table, &Arc::downgrade(table))
            };
            let is_new = !state.indexes.iter().any(is_same);
            if is_new {
                state.indexes.retain(|index| index.info != info);
                state.indexes.push(Index {
                    info,
                    table: Arc::downgrade(table),
                    place,
                    addresses: Vec::new(),
                });
            }
            state.follow_tables();
            (is_new, Vec::from_iter(state.columns.values().cloned()))
        };
        let missing = |column: Arc<Column>| {
            let numbers = Vec::from_iter(
                (0..column.blocks.len()).filter(|&number| locked(&column.blocks[number]).is_none()),
            );
            numbers
                .into_iter()
                .map(move |number| (Arc::clone(&column), number))
        };
        let missing = Vec::from_iter(columns.into_iter().flat_map(missing));
        let has_work = is_new || !missing.is_empty();
        building.expect(missing.len());
        let make = |(column, number): (Arc<Column>, usize)| {
            let (total, pool) = (self.total.clone(), Arc::clone(pool));
            SpawnedTask::spawn_blocking(move || column.block(number, &total, &pool))
        };
        let mut made = stream::iter(missing).map(make).buffer_unordered(cores);
        while let Some(outcome) = made.next().await {
            outcome.map_err(|error| DataFusionError::ExecutionJoin(Box::new(error)))?;
            building.advance(1);
        }
        Ok(has_work)
    }

    /// Tells whether there was one.
    pub(crate) fn remove(&self, name: &str) -> bool {
        let mut state = locked(&self.state);
        state.follow_tables();
        let removed = state
            .indexes
            .extract_if(.., |index| index.info.name == name)
            .count();
        state.follow_tables();
        removed > 0
    }

    /// Drops the table's indexes, although a plan may still hold it.
    pub(crate) fn forget(&self, table: &Arc<dyn TableProvider>) {
        let (mut state, table) = (locked(&self.state), Arc::downgrade(table));
        state
            .indexes
            .retain(|index| !Weak::ptr_eq(&index.table, &table));
        state.follow_tables();
    }

    pub(crate) fn list(&self) -> Vec<IndexInfo> {
        let mut state = locked(&self.state);
        state.follow_tables();
        let described = |index: &Index| {
            let blocks = index
                .addresses
                .iter()
                .filter_map(|address| state.columns.get(address))
                .flat_map(|column| &column.blocks);
            let bytes: usize = blocks
                .filter_map(|block| Some(locked(block).as_ref()?.1.bytes()))
                .sum();
            IndexInfo {
                bytes: bytes as u64,
                ..index.info.clone()
            }
        };
        state.indexes.iter().map(described).collect()
    }

    /// Takes note of the tables' changes, and tells whether any has an index.
    pub(crate) fn follow_tables(&self) -> bool {
        let mut state = locked(&self.state);
        state.follow_tables();
        !state.indexes.is_empty()
    }

    /// The name of an index on the table whose batch this column is from.
    pub(crate) fn name_for(&self, vectors: &ArrayRef) -> Option<String> {
        let state = locked(&self.state);
        let (address, ..) = state.find(vectors)?;
        let index = state
            .indexes
            .iter()
            .find(|index| index.addresses.contains(&address))?;
        Some(index.info.name.clone())
    }

    /// The codes of a scanned column, whose first row has the number 0.
    pub(crate) fn codes_for(&self, vectors: &ArrayRef, pool: &Arc<dyn MemoryPool>) -> Codes {
        let Some((_, column, offset)) = locked(&self.state).find(vectors) else {
            return Codes::new();
        };
        let numbers =
            offset / column.block_rows..(offset + vectors.len()).div_ceil(column.block_rows);
        let numbered = |number| {
            Some(Coded {
                first: (number * column.block_rows) as i64 - offset as i64,
                block: column.block(number, &self.total, pool)?,
                is_held: true,
            })
        };
        numbers.filter_map(numbered).collect()
    }
}

impl State {
    fn follow_tables(&mut self) {
        self.indexes.retain(|index| index.table.strong_count() > 0);
        let mut known = std::mem::take(&mut self.columns);
        for index in &mut self.indexes {
            // While a statement changes the table, it keeps what it had.
            let Some(columns) = index
                .table
                .upgrade()
                .and_then(|table| columns_of(&table, index.place))
            else {
                self.columns.extend(
                    index
                        .addresses
                        .iter()
                        .filter_map(|address| known.remove_entry(address)),
                );
                continue;
            };
            index.addresses.clear();
            for vectors in columns {
                let Some((address, _)) = address(&vectors) else {
                    continue;
                };
                let is_same = |column: &Arc<Column>| {
                    column
                        .vectors
                        .upgrade()
                        .is_some_and(|own| own.to_data().ptr_eq(&vectors.to_data()))
                };
                let column = || {
                    known
                        .remove(&address)
                        .filter(is_same)
                        .unwrap_or_else(|| Arc::new(Column::new(&vectors)))
                };
                self.columns.entry(address).or_insert_with(column);
                index.addresses.push(address);
            }
        }
    }

    /// The column of which `vectors` are a slice, after its address, and the row at which that starts.
    fn find(&self, vectors: &ArrayRef) -> Option<(usize, Arc<Column>, usize)> {
        let (own, row_bytes) = address(vectors)?;
        let (&first, column) = self.columns.range(..=own).next_back()?;
        let (whole, offset) = (column.vectors.upgrade()?, (own - first) / row_bytes);
        let is_slice = offset + vectors.len() <= whole.len()
            && whole
                .slice(offset, vectors.len())
                .to_data()
                .ptr_eq(&vectors.to_data());
        is_slice.then(|| (first, Arc::clone(column), offset))
    }
}

fn columns_of(table: &Arc<dyn TableProvider>, place: usize) -> Option<Vec<ArrayRef>> {
    let mut columns = Vec::new();
    for partition in &table.downcast_ref::<MemTable>()?.batches {
        let batches = partition.try_read().ok()?;
        let is_worth_it = |batch: &&RecordBatch| batch.num_rows() >= LEAST_ROWS;
        columns.extend(
            batches
                .iter()
                .filter(is_worth_it)
                .map(|batch| Arc::clone(batch.column(place))),
        );
    }
    Some(columns)
}

/// Where the first row is in memory, and how much further each next one is.
fn address(vectors: &ArrayRef) -> Option<(usize, usize)> {
    match vectors.data_type() {
        DataType::List(_) => Some((
            vectors.as_list::<i32>().offsets().as_ptr().addr(),
            size_of::<i32>(),
        )),
        DataType::LargeList(_) => Some((
            vectors.as_list::<i64>().offsets().as_ptr().addr(),
            size_of::<i64>(),
        )),
        DataType::FixedSizeList(element, length @ 1..) => {
            let elements = vectors.as_fixed_size_list().values().to_data();
            Some((
                elements.buffers().first()?.as_ptr().addr(),
                *length as usize * element.data_type().primitive_width()?,
            ))
        }
        _ => None,
    }
}

impl Column {
    fn new(vectors: &ArrayRef) -> Self {
        let block_rows = block_rows(bytes_of(vectors, 0..vectors.len()) / vectors.len());
        Self {
            vectors: Arc::downgrade(vectors),
            block_rows,
            blocks: Vec::from_iter(
                (0..vectors.len().div_ceil(block_rows)).map(|_| Mutex::default()),
            ),
        }
    }

    /// Makes it if need be. `None` if there is no room for it.
    fn block(&self, number: usize, total: &Total, pool: &Arc<dyn MemoryPool>) -> Option<Block> {
        let mut slot = locked(&self.blocks[number]);
        if slot.is_none() {
            let (vectors, first) = (self.vectors.upgrade()?, number * self.block_rows);
            let lists = Lists::new(&Operand::column(
                vectors.slice(first, self.block_rows.min(vectors.len() - first)),
            ))
            .ok()?;
            let held = total.hold(encoded_bytes(&lists), pool, usize::MAX)?;
            *slot = Some((
                Block::new(encode(simd::level(), &lists).ok()?.into()).ok()?,
                held,
            ));
        }
        slot.as_ref().map(|(block, _)| block.clone())
    }
}
