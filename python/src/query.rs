//! A planned statement, and the ways to its rows.

use std::sync::Arc;

use arrow::array::{RecordBatch, RecordBatchIterator, RecordBatchReader};
use arrow::datatypes::SchemaRef;
use arrow_pyarrow::PyArrowType;
use datafusion::common::tree_node::TreeNode;
use datafusion::datasource::{MemTable, provider_as_source};
use datafusion::error::Result;
use datafusion::execution::SessionState;
use datafusion::logical_expr::{LogicalPlan, LogicalPlanBuilder};
use datafusion::physical_plan::{collect_partitioned, execute_stream};
use datafusion::prelude::DataFrame;
use datafusion_dialects::files::{Format, Writer};
use pyo3::prelude::*;

use crate::per_process::PerProcess;
use crate::runtime::Runner;
use crate::stream::{Stream, conform, result_schema};

type Reader = PyArrowType<Box<dyn RecordBatchReader + Send>>;

pub struct Planned {
    state: SessionState,
    plan: LogicalPlan,
}

impl Planned {
    /// DDL has run already. A change runs now, and the plan then gives its count of rows.
    pub async fn of(frame: DataFrame) -> Result<Self> {
        let (state, plan) = frame.into_parts();
        let mut planned = Self { state, plan };
        let runs_now = |node: &LogicalPlan| {
            use LogicalPlan::*;
            Ok(matches!(
                node,
                Dml(_) | Explain(_) | Analyze(_) | DescribeTable(_)
            ))
        };
        if planned.plan.exists(runs_now)? {
            let (schema, batches) = planned.collect(&planned.plan).await?;
            let rows = provider_as_source(Arc::new(MemTable::try_new(schema, vec![batches])?));
            planned.plan = LogicalPlanBuilder::scan("result", rows, None)?.build()?;
        }
        Ok(planned)
    }

    /// Partition by partition, which keeps a table's order through filters and functions.
    async fn collect(&self, plan: &LogicalPlan) -> Result<(SchemaRef, Vec<RecordBatch>)> {
        let plan = self.state.create_physical_plan(plan).await?;
        let schema = result_schema(&plan.schema());
        let partitions = collect_partitioned(plan, self.state.task_ctx()).await?;
        let batches = partitions
            .iter()
            .flatten()
            .map(|batch| conform(batch, &schema));
        let batches = batches.collect::<Result<_>>()?;
        Ok((schema, batches))
    }

    async fn first_rows(&self, most: usize) -> Result<String> {
        let limited =
            LogicalPlanBuilder::from(self.plan.clone()).limit(0, Some(most.saturating_add(1)))?;
        let (schema, batches) = self.collect(limited.plan()).await?;
        let (mut text, mut count) = (Vec::new(), 0);
        let mut writer = Writer::new(&mut text, Format::Table, &schema)?;
        for batch in batches {
            writer.write(&batch.slice(0, batch.num_rows().min(most.saturating_sub(count))))?;
            count += batch.num_rows();
        }
        writer.finish()?;
        let text = String::from_utf8_lossy(&text);
        Ok(if count > most {
            format!("{text}The first {most} rows; there are more.")
        } else {
            text.trim_end().to_owned()
        })
    }
}

#[pyclass(frozen, module = "datafusion_dialects._native")]
pub struct Query {
    planned: PerProcess<Arc<Planned>>,
    runner: Runner,
}

impl Query {
    pub fn new(planned: Planned, runner: Runner) -> Self {
        let planned = PerProcess::new(Arc::new(planned));
        Self { planned, runner }
    }
}

#[pymethods]
impl Query {
    fn columns(&self) -> Vec<String> {
        let schema = result_schema(self.planned.plan.schema().as_arrow());
        schema
            .fields()
            .iter()
            .map(|field| field.name().clone())
            .collect()
    }

    fn collect(&self, py: Python<'_>) -> PyResult<Reader> {
        let planned = Arc::clone(&self.planned);
        let rows = self
            .runner
            .run(py, async move { planned.collect(&planned.plan).await })?;
        Ok(reader(rows))
    }

    fn explain(&self, py: Python<'_>, analyze: bool) -> PyResult<Reader> {
        let planned = Arc::clone(&self.planned);
        let rows = self.runner.run(py, async move {
            let explaining =
                LogicalPlanBuilder::from(planned.plan.clone()).explain(false, analyze)?;
            planned.collect(explaining.plan()).await
        })?;
        Ok(reader(rows))
    }

    fn first_rows(&self, py: Python<'_>, most: usize) -> PyResult<String> {
        let planned = Arc::clone(&self.planned);
        self.runner
            .run(py, async move { planned.first_rows(most).await })
    }

    fn stream(&self, py: Python<'_>) -> PyResult<Stream> {
        let planned = Arc::clone(&self.planned);
        let batches = self.runner.run(py, async move {
            let plan = planned.state.create_physical_plan(&planned.plan).await?;
            execute_stream(plan, planned.state.task_ctx())
        })?;
        Ok(Stream::new(batches, self.runner.clone()))
    }
}

fn reader((schema, batches): (SchemaRef, Vec<RecordBatch>)) -> Reader {
    PyArrowType(Box::new(RecordBatchIterator::new(
        batches.into_iter().map(Ok),
        schema,
    )))
}
