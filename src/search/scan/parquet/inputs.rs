//! Reads the columns other than vectors. Those that only the result needs are read last, for the rows that are left.

use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch};
use arrow::datatypes::SchemaRef;
use datafusion::common::Result;
use datafusion::physical_expr::PhysicalExpr;

use super::plain_column::PlainColumn;
use crate::search::exprs::{evaluate, row_numbers};
use crate::search::scan::program::Program;

/// Turns a column as one file has it into the table's type.
#[derive(Clone)]
pub(super) struct Conversion {
    /// Has that column alone.
    pub(super) stored: SchemaRef,
    pub(super) expr: Arc<dyn PhysicalExpr>,
}

impl Conversion {
    pub(super) fn apply(&self, column: ArrayRef) -> Result<ArrayRef> {
        let batch = RecordBatch::try_new(Arc::clone(&self.stored), vec![column])?;
        evaluate(&self.expr, &batch)
    }
}

pub(super) enum InputReader {
    /// The place of the column in the batches of DataFusion's reader.
    WithRows(usize),
    Plain(Box<PlainColumn>, Conversion),
}

pub(super) struct Inputs {
    readers: Vec<InputReader>,
    /// The places in the program's batch of the rows' numbers and of the inputs that are read at once.
    first: Vec<usize>,
    first_schema: SchemaRef,
}

impl Inputs {
    /// There is a reader for each of the program's inputs.
    pub(super) fn new(readers: Vec<InputReader>, program: &Program) -> Result<Self> {
        let is_first = |&place: &usize| {
            place <= program.early_count || matches!(readers[place - 1], InputReader::WithRows(_))
        };
        let first = Vec::from_iter((0..=readers.len()).filter(is_first));
        Ok(Self {
            first_schema: Arc::new(program.measured_schema.project(&first)?),
            first,
            readers,
        })
    }

    /// From a batch of DataFusion's reader, which has rows. The early inputs are at their places.
    pub(super) async fn read_first(&mut self, rows: &RecordBatch) -> Result<RecordBatch> {
        let mut columns = vec![Arc::clone(rows.column(0))];
        for &place in &self.first[1..] {
            columns.push(self.readers[place - 1].read(rows).await?);
        }
        Ok(RecordBatch::try_new(
            Arc::clone(&self.first_schema),
            columns,
        )?)
    }

    /// All columns up to the inputs, for some rows of those batches.
    pub(super) async fn read_rest(&mut self, rows: &RecordBatch) -> Result<Vec<ArrayRef>> {
        let mut columns = Vec::new();
        for place in 0..=self.readers.len() {
            columns.push(match self.first.binary_search(&place) {
                Ok(own) => Arc::clone(rows.column(own)),
                Err(_) => self.readers[place - 1].read(rows).await?,
            });
        }
        Ok(columns)
    }
}

impl InputReader {
    async fn read(&mut self, rows: &RecordBatch) -> Result<ArrayRef> {
        match self {
            Self::WithRows(place) => Ok(Arc::clone(rows.column(*place))),
            Self::Plain(column, conversion) => {
                conversion.apply(column.read(row_numbers(rows)).await?)
            }
        }
    }
}
