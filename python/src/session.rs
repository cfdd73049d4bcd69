//! Opens a session, names its tables and plans its statements.

use std::collections::BTreeMap;
use std::sync::Arc;

use arrow::array::{ArrayData, make_array};
use arrow_pyarrow::{PyArrowType, Table};
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::common::{ScalarValue, config_datafusion_err};
use datafusion::datasource::MemTable;
use datafusion::error::Result;
use datafusion::logical_expr::{LogicalPlan, SetVariable, Statement};
use datafusion_dialects::Parameters;
use datafusion_dialects::files::{self, Encoding, Header, Numbers, Reading};
use pyo3::prelude::*;

use crate::borrowed::Loans;
use crate::errors::exception;
use crate::per_process::PerProcess;
use crate::query::{Planned, Query};
use crate::runtime::Runner;

#[pyclass(frozen, module = "datafusion_dialects._native")]
pub struct Session {
    session: PerProcess<Arc<files::Session>>,
    loans: Arc<Loans>,
    runner: Runner,
}

#[pymethods]
impl Session {
    #[new]
    fn new(
        py: Python<'_>,
        dialect: Option<String>,
        encoding: Option<&str>,
        delimiter: Option<&str>,
        numbers: Option<&str>,
        header: Option<bool>,
    ) -> PyResult<Self> {
        let reading = reading(encoding, delimiter, numbers, header).map_err(exception)?;
        let runner = Runner::default();
        let listener = runner.clone();
        let session = runner.run(py, async move {
            let dialect = dialect.map(|name| name.parse()).transpose()?;
            files::Session::new(dialect, reading, move |notice| listener.note(notice))
        })?;
        let loans = Arc::new(Loans::default());
        let known = Arc::clone(&loans);
        session.before_indexing(move |table, pool| known.current().copy_for_index(table, pool));
        let session = PerProcess::new(Arc::new(session));
        Ok(Self {
            session,
            loans,
            runner,
        })
    }

    fn set(&self, py: Python<'_>, variable: String, value: String) -> PyResult<()> {
        let session = Arc::clone(&self.session);
        let plan = LogicalPlan::Statement(Statement::SetVariable(SetVariable { variable, value }));
        self.runner.run(py, async move {
            session.context().execute_logical_plan(plan).await.map(drop)
        })
    }

    fn register_path(&self, py: Python<'_>, name: String, path: String) -> PyResult<()> {
        let session = Arc::clone(&self.session);
        self.runner
            .run(py, async move { session.register(&name, &path).await })
    }

    fn register_table(
        &self,
        py: Python<'_>,
        name: String,
        table: PyArrowType<Table>,
        is_mapped: bool,
    ) -> PyResult<()> {
        let (session, (batches, schema)) = (Arc::clone(&self.session), table.0.into_inner());
        let loans = Arc::clone(&self.loans);
        self.runner.run(py, async move {
            // All rows lie in the first partition, so a plain scan keeps their order. Work is shared among the others.
            let cores = session.context().copied_config().target_partitions();
            let count = if batches.len() > 1 { cores } else { 1 };
            let mut partitions = vec![batches.clone()];
            partitions.resize(count, Vec::new());
            let table = Arc::new(MemTable::try_new(schema, partitions)?);
            loans.add(&table, &batches, is_mapped);
            session.register_table(&name, table)
        })
    }

    fn deregister(&self, py: Python<'_>, name: String) -> PyResult<bool> {
        let session = Arc::clone(&self.session);
        self.runner
            .run(py, async move { session.deregister(&name) })
    }

    /// Each parameter is an array of one value.
    fn sql(
        &self,
        py: Python<'_>,
        sql: String,
        parameters: Option<BTreeMap<String, PyArrowType<ArrayData>>>,
    ) -> PyResult<Query> {
        let (session, runner) = (Arc::clone(&self.session), self.runner.clone());
        let loans = Arc::clone(&self.loans);
        let planned = self.runner.run(py, async move {
            let borrowed = loans.current();
            let frame = match parameters {
                Some(arrays) => session.sql_with_parameters(&sql, values(arrays)?).await?,
                None => session.sql(&sql).await?,
            };
            let may_store = may_store_borrowed_rows(frame.logical_plan())?;
            let planned = Planned::of(frame).await?;
            if may_store {
                borrowed.copy_what_was_stored(session.context()).await?;
            }
            Ok(planned)
        })?;
        Ok(Query::new(planned, runner))
    }
}

/// Of DDL, which has run already, only a plan without columns is left.
fn may_store_borrowed_rows(plan: &LogicalPlan) -> Result<bool> {
    let is_change = plan.exists(|node| Ok(matches!(node, LogicalPlan::Dml(_))))?;
    let mut reads_a_table = false;
    plan.apply_with_subqueries(|node| {
        reads_a_table |= matches!(node, LogicalPlan::TableScan(_));
        Ok(TreeNodeRecursion::Continue)
    })?;
    Ok(plan.schema().fields().is_empty() || (is_change && reads_a_table))
}

fn values(arrays: BTreeMap<String, PyArrowType<ArrayData>>) -> Result<Parameters> {
    let value =
        |array: PyArrowType<ArrayData>| ScalarValue::try_from_array(&make_array(array.0), 0);
    arrays
        .into_iter()
        .map(|(name, array)| Ok((name, value(array)?)))
        .collect()
}

fn reading(
    encoding: Option<&str>,
    delimiter: Option<&str>,
    numbers: Option<&str>,
    header: Option<bool>,
) -> Result<Reading> {
    let encoding_of = |label: &str| {
        Encoding::for_label(label.as_bytes()).ok_or_else(|| {
            config_datafusion_err!(
                "encoding is a name such as utf-16le, windows-1252 or shift_jis, not {label}"
            )
        })
    };
    let delimiter_of = |text: &str| match text.as_bytes() {
        &[byte] => Ok(byte),
        _ => Err(config_datafusion_err!(
            "delimiter is one ASCII character, not {text:?}"
        )),
    };
    let numbers_of = |name: &str| match name {
        "decimal-comma" => Ok(Numbers::DecimalComma),
        "thousands-comma" => Ok(Numbers::ThousandsComma),
        "text" => Ok(Numbers::Text),
        _ => Err(config_datafusion_err!(
            "numbers is decimal-comma, thousands-comma or text, not {name}"
        )),
    };
    let mut reading = Reading::default();
    reading.encoding = encoding.map(encoding_of).transpose()?;
    reading.delimiter = delimiter.map(delimiter_of).transpose()?;
    reading.numbers = numbers.map(numbers_of).transpose()?;
    reading.header = header.map(|has_one| if has_one { Header::Yes } else { Header::No });
    Ok(reading)
}
