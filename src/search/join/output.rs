//! Sends a join's rows on, in batches that are not tiny.

use std::sync::Arc;
use std::time::Duration;

use arrow::array::{ArrayRef, AsArray, RecordBatch};
use arrow::compute::concat_batches;
use arrow::datatypes::DataType;
use datafusion::common::instant::Instant;
use datafusion::common::{Result, exec_datafusion_err};
use datafusion::physical_plan::metrics::Count;
use tokio::sync::mpsc::Sender;

use super::input::Input;
use super::pairs::Side;
use super::search::Search;
use crate::search::exprs::{batch_bytes, batch_of};

const ENOUGH_BYTES: usize = 1 << 20;
/// Rows wait no longer for company, so that a `LIMIT` above can end the query.
const PATIENCE: Duration = Duration::from_millis(50);

#[derive(Clone)]
pub(super) struct Output {
    sender: Sender<Result<RecordBatch>>,
    pub(super) batch_size: usize,
    /// Counts the pairs that the screen has not ruled out.
    pub(super) candidates: Count,
    waiting: Vec<RecordBatch>,
    rows: usize,
    bytes: usize,
    last_sent: Instant,
}

impl Output {
    pub(super) fn new(
        sender: Sender<Result<RecordBatch>>,
        batch_size: usize,
        candidates: Count,
    ) -> Self {
        Self {
            sender,
            batch_size,
            candidates,
            waiting: Vec::new(),
            rows: 0,
            bytes: 0,
            last_sent: Instant::now(),
        }
    }

    /// The batch has at most `batch_size` rows.
    pub(super) async fn push(&mut self, batch: &RecordBatch) -> Result<()> {
        if self.rows + batch.num_rows() > self.batch_size || self.bytes >= ENOUGH_BYTES {
            self.flush().await?;
        }
        self.rows += batch.num_rows();
        self.bytes += batch_bytes(batch);
        self.waiting.push(detached(batch)?);
        Ok(())
    }

    pub(super) async fn flush_if_late(&mut self) -> Result<()> {
        if self.last_sent.elapsed() >= PATIENCE {
            self.flush().await?;
        }
        Ok(())
    }

    pub(super) async fn flush(&mut self) -> Result<()> {
        let batch = match self.waiting.as_slice() {
            [] => return Ok(()),
            [only] => only.clone(),
            all => detached(&concat_batches(&all[0].schema(), all)?)?,
        };
        self.waiting.clear();
        self.rows = 0;
        self.bytes = 0;
        let sent = self.sender.send(Ok(batch)).await;
        self.last_sent = Instant::now();
        sent.map_err(|_| exec_datafusion_err!("the query has ended"))
    }

    /// Adds the rows of one side that come out without a partner.
    pub(super) async fn push_alone(
        &mut self,
        search: &Search,
        side: Side,
        input: &Input,
        matched: &[bool],
    ) -> Result<()> {
        let gives = |&row: &u32| search.join.gives_alone(side, matched[row as usize]);
        let rows: Vec<_> = (0..matched.len() as u32).filter(gives).collect();
        for rows in rows.chunks(self.batch_size) {
            let outputs = &search.as_written.outputs;
            let columns = outputs.on_one_side(side, &input.columns, rows, matched)?;
            self.push(&batch_of(&search.join.schema, columns, rows.len())?)
                .await?;
        }
        Ok(())
    }
}

/// Views would keep all the text of the batches that they were picked from.
pub(super) fn detached(batch: &RecordBatch) -> Result<RecordBatch> {
    let detach = |column: &ArrayRef| -> ArrayRef {
        match column.data_type() {
            DataType::Utf8View => Arc::new(column.as_string_view().gc()),
            DataType::BinaryView => Arc::new(column.as_binary_view().gc()),
            _ => Arc::clone(column),
        }
    };
    batch_of(
        &batch.schema(),
        batch.columns().iter().map(detach).collect(),
        batch.num_rows(),
    )
}
