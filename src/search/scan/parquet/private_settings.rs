//! Ways around what DataFusion's Parquet source keeps private.

use std::fmt::{self, Write};
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::Schema;
use datafusion::common::{Result, internal_datafusion_err, internal_err};
use datafusion::datasource::physical_plan::parquet::DefaultParquetFileReaderFactory;
use datafusion::datasource::physical_plan::{FileSource, ParquetFileReaderFactory, ParquetSource};
use datafusion::logical_expr::ColumnarValue;
use datafusion::object_store::memory::InMemory;
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_expr::expressions::{CastExpr, Column, lit};
use datafusion::physical_expr::projection::{ProjectionExpr, ProjectionExprs};

type Expr = Arc<dyn PhysicalExpr>;

/// Whether `factory` is one of DataFusion's, which only pass requests on to the store. A user's may
/// cache or decrypt, so all reads must go through it. The trait offers nothing but `Debug` to tell.
pub(super) fn only_forwards(factory: &dyn ParquetFileReaderFactory) -> bool {
    /// Takes the first thing written, the type's name, and refuses the rest, which is a whole cache.
    struct FirstWrite(String);

    impl Write for FirstWrite {
        fn write_str(&mut self, text: &str) -> fmt::Result {
            if self.0.is_empty() {
                self.0.push_str(text);
            }
            Err(fmt::Error)
        }
    }

    let mut name = FirstWrite(String::new());
    let _refused = write!(name, "{factory:?}");
    name.0 == "CachedParquetFileReaderFactory" || name.0 == "DefaultParquetFileReaderFactory"
}

/// Whether the source has keys, or a means to get them. Only `Debug` shows a factory of keys that a
/// table has set itself, so the parts that are long in print are taken out first.
pub(super) fn may_decrypt(source: &ParquetSource) -> Result<bool> {
    let crypto = &source.table_parquet_options().crypto;
    if crypto.file_decryption.is_some() || crypto.factory_id.is_some() {
        return Ok(true);
    }
    let no_cache = DefaultParquetFileReaderFactory::new(Arc::new(InMemory::new()));
    let short =
        (source.with_predicate(lit(true))).with_parquet_file_reader_factory(Arc::new(no_cache));
    let short = with_columns(&short, [])?;
    let printed = format!("{:?}", short.downcast_ref::<ParquetSource>());
    Ok(printed.contains("encryption_factory: Some"))
}

/// The source with another projection, and all its private settings, such as the hint to read the
/// last row group first. Each column is in terms of the source's projection, or else [`of_table`].
pub(super) fn with_columns(
    source: &ParquetSource,
    columns: impl IntoIterator<Item = Expr>,
) -> Result<Arc<dyn FileSource>> {
    let named = |(place, expr): (usize, Expr)| ProjectionExpr::new(expr, place.to_string());
    let projection = ProjectionExprs::new(columns.into_iter().enumerate().map(named));
    let projected = source.try_pushdown_projection(&projection)?;
    projected.ok_or_else(|| internal_datafusion_err!("the Parquet reader refused a projection"))
}

/// Stands for `expr`, which is in terms of the table, in a projection that is given to a source.
pub(super) fn of_table(mut expr: Expr, table: &Schema) -> Result<Expr> {
    // A bare column would be replaced in its turn. This cast changes nothing.
    if expr.is::<Column>() {
        expr = Arc::new(CastExpr::new(
            Arc::clone(&expr),
            expr.data_type(table)?,
            None,
        ));
    }
    // No column has this name, so the source replaces it.
    let bait = Arc::new(Column::new("\0", 0));
    Ok(Arc::new(OfTable([bait, expr])))
}

/// A source only lets a new projection pick from its old one, by replacing each column with that
/// one's expression. This shows it its first part, and turns into the second when that is replaced.
#[derive(Debug, PartialEq, Eq, Hash)]
struct OfTable([Expr; 2]);

impl fmt::Display for OfTable {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        write!(f, "{}", self.0[1])
    }
}

impl PhysicalExpr for OfTable {
    fn children(&self) -> Vec<&Expr> {
        vec![&self.0[0]]
    }

    fn with_new_children(self: Arc<Self>, _: Vec<Expr>) -> Result<Expr> {
        Ok(Arc::clone(&self.0[1]))
    }

    fn evaluate(&self, _: &RecordBatch) -> Result<ColumnarValue> {
        internal_err!("the Parquet reader has not resolved the column {self}")
    }

    fn fmt_sql(&self, f: &mut fmt::Formatter) -> fmt::Result {
        self.0[1].fmt_sql(f)
    }
}
