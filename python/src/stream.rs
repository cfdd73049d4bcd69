//! A running query's batches, as a Python iterator.

use std::sync::{Arc, Mutex};

use arrow::array::{RecordBatch, RecordBatchOptions};
use arrow::datatypes::{Field, Schema, SchemaRef};
use arrow_pyarrow::PyArrowType;
use datafusion::error::Result;
use datafusion::execution::SendableRecordBatchStream;
use datafusion_dialects::files::with_unique_names;
use futures::stream::{Fuse, StreamExt};
use pyo3::prelude::*;

use crate::errors::DataError;
use crate::per_process::PerProcess;
use crate::runtime::{Runner, locked};

#[pyclass(frozen, module = "datafusion_dialects._native")]
pub struct Stream {
    /// Lent to the work on the next batch, which drops it after an error or Ctrl-C.
    batches: PerProcess<Mutex<Option<Fuse<SendableRecordBatchStream>>>>,
    schema: SchemaRef,
    runner: Runner,
}

impl Stream {
    pub fn new(batches: SendableRecordBatchStream, runner: Runner) -> Self {
        Self {
            schema: result_schema(&batches.schema()),
            batches: PerProcess::new(Mutex::new(Some(batches.fuse()))),
            runner,
        }
    }
}

#[pymethods]
impl Stream {
    fn schema(&self) -> PyArrowType<Schema> {
        PyArrowType(self.schema.as_ref().clone())
    }

    fn __iter__(stream: PyRef<'_, Self>) -> PyRef<'_, Self> {
        stream
    }

    fn __next__(&self, py: Python<'_>) -> PyResult<Option<PyArrowType<RecordBatch>>> {
        if self.batches.is_inherited() {
            return Err(DataError::new_err(
                "these batches were opened before fork; ask the result for new ones",
            ));
        }
        let Some(mut batches) = locked(&self.batches).take() else {
            return Err(DataError::new_err(
                "these batches have failed, or another thread is reading them",
            ));
        };
        let schema = Arc::clone(&self.schema);
        let (batch, batches) = self.runner.run(py, async move {
            let batch = batches.next().await.map(|batch| conform(&batch?, &schema));
            Ok((batch.transpose()?, batches))
        })?;
        *locked(&self.batches) = Some(batches);
        Ok(batch.map(PyArrowType))
    }
}

/// Dicts and frames need names that differ. And DataFusion at times promises a column without NULLs, and
/// then delivers some.
pub fn result_schema(schema: &Schema) -> SchemaRef {
    let nullable = |field: &Arc<Field>| field.as_ref().clone().with_nullable(true);
    with_unique_names(&Schema::new(Vec::from_iter(
        schema.fields().iter().map(nullable),
    )))
}

/// pyarrow trusts that each batch has the types of the schema, so this checks it.
pub fn conform(batch: &RecordBatch, schema: &SchemaRef) -> Result<RecordBatch> {
    let options = RecordBatchOptions::new()
        .with_match_field_names(false)
        .with_row_count(Some(batch.num_rows()));
    Ok(RecordBatch::try_new_with_options(
        Arc::clone(schema),
        batch.columns().to_vec(),
        &options,
    )?)
}
