//! The columns of Parquet and Arrow files, which may differ in layout and width.

use std::collections::HashSet;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::common::{
    ColumnStatistics, ScalarValue, Statistics, exec_datafusion_err, exec_err,
};
use datafusion::datasource::file_format::FileFormat;
use datafusion::datasource::file_format::arrow::ArrowFormat;
use datafusion::datasource::file_format::parquet::ParquetFormat;
use datafusion::datasource::physical_plan::parquet::metadata::DFParquetMetadata;
use datafusion::error::Result;
use datafusion::execution::SessionState;
use datafusion::logical_expr::type_coercion::binary::binary_numeric_coercion;
use datafusion::parquet::arrow::ARROW_SCHEMA_META_KEY;
use datafusion::parquet::file::metadata::ParquetMetaData;
use futures::{FutureExt, StreamExt, TryStreamExt};
use object_store::{GetResultPayload, ObjectMeta, ObjectStore, ObjectStoreExt};

use super::arrow_file;

const FOOTERS_AT_ONCE: usize = 16;

/// Files with their names, and the means to read them.
pub(super) struct Shards<'a> {
    pub(super) state: &'a SessionState,
    pub(super) store: Arc<dyn ObjectStore>,
    pub(super) files: Vec<(String, ObjectMeta)>,
}

pub(super) struct Columns {
    /// It holds the values of all files.
    pub(super) schema: SchemaRef,
    /// Each file's, in terms of that.
    pub(super) statistics: Vec<Statistics>,
    /// Whether each file has just that schema.
    pub(super) are_alike: bool,
}

impl Shards<'_> {
    /// Arrow panics on some damage to a schema.
    async fn each<T, F>(&self, read: impl Fn(ObjectMeta) -> F) -> Result<Vec<T>>
    where
        F: Future<Output = Result<T>>,
    {
        let mut reads = Vec::new();
        for (name, file) in &self.files {
            let outcome = AssertUnwindSafe(read(file.clone())).catch_unwind();
            reads.push(async move {
                let outcome = outcome
                    .await
                    .unwrap_or_else(|_| exec_err!("its schema is damaged"));
                outcome.map_err(|error| error.context(format!("in {name}")))
            });
        }
        futures::stream::iter(reads)
            .buffered(FOOTERS_AT_ONCE)
            .try_collect()
            .await
    }

    /// Spark's INT96 timestamps are read as microseconds, since nanoseconds end in 2262. A file with an
    /// Arrow schema names their unit itself.
    pub(super) async fn parquet_format(&self) -> Result<Arc<dyn FileFormat>> {
        let mut options = self.state.default_table_options().parquet;
        let (cache, hint) = (
            &self.state.runtime_env().cache_manager,
            options.global.metadata_size_hint,
        );
        let names_units = self.each(|file| async move {
            let footer = DFParquetMetadata::new(self.store.as_ref(), &file)
                .with_metadata_size_hint(hint)
                .with_file_metadata_cache(Some(cache.get_file_metadata_cache()));
            let footer = footer.fetch_metadata().await?;
            let fields = footer.file_metadata().schema().get_fields();
            refuse_repeats(fields.iter().map(|field| field.name()))?;
            Ok(has_arrow_schema(&footer))
        });
        if names_units.await?.contains(&false) {
            options.global.coerce_int96 = Some("us".to_owned());
        }
        Ok(Arc::new(ParquetFormat::default().with_options(options)))
    }

    /// DataFusion would take a file with a damaged end for a stream, and its first letters for a length.
    pub(super) async fn arrow_format(&self) -> Result<Arc<dyn FileFormat>> {
        let checks = self.each(|file| async move {
            if let GetResultPayload::File(_, path) = self.store.get(&file.location).await?.payload {
                arrow_file::open(&path)?;
            }
            Ok(())
        });
        checks.await?;
        Ok(Arc::new(ArrowFormat))
    }

    pub(super) async fn columns(&self, format: &dyn FileFormat) -> Result<Columns> {
        let own = self.each(|file| async move {
            let schema = format
                .infer_schema(self.state, &self.store, std::slice::from_ref(&file))
                .await?;
            let statistics = format
                .infer_stats(self.state, &self.store, Arc::clone(&schema), &file)
                .await?;
            Ok((schema, statistics))
        });
        let own = own.await?;
        let mut fields: Vec<Field> = Vec::new();
        for ((name, _), (schema, _)) in self.files.iter().zip(&own) {
            for field in schema.fields() {
                add(&mut fields, field, name)?;
            }
        }
        for field in &mut fields {
            let is_in_all = own
                .iter()
                .all(|(schema, _)| schema.fields().find(field.name()).is_some());
            field.set_nullable(field.is_nullable() || !is_in_all);
        }
        let common = Schema::new_with_metadata(fields, own[0].0.metadata().clone());
        let statistics = own
            .iter()
            .map(|(schema, statistics)| in_terms_of(&common, schema, statistics));
        let statistics = statistics.collect::<Result<_>>()?;
        let are_alike = own
            .iter()
            .all(|(schema, _)| schema.fields() == common.fields());
        Ok(Columns {
            schema: Arc::new(common),
            statistics,
            are_alike,
        })
    }
}

fn has_arrow_schema(footer: &ParquetMetaData) -> bool {
    let mut entries = footer
        .file_metadata()
        .key_value_metadata()
        .into_iter()
        .flatten();
    entries.any(|entry| entry.key == ARROW_SCHEMA_META_KEY)
}

/// DataFusion would read only the first of them.
fn refuse_repeats<'a>(mut names: impl Iterator<Item = &'a str>) -> Result<()> {
    let mut seen = HashSet::new();
    match names.find(|name| !seen.insert(*name)) {
        Some(name) => {
            exec_err!("two columns are named '{name}'; rename one where the file is written")
        }
        None => Ok(()),
    }
}

fn add(fields: &mut Vec<Field>, field: &Field, file: &str) -> Result<()> {
    let Some(known) = fields.iter_mut().find(|known| known.name() == field.name()) else {
        fields.push(field.clone());
        return Ok(());
    };
    *known = widened(known, field).ok_or_else(|| {
        exec_datafusion_err!(
            "the column '{}' is {} in {file}, but {} before",
            field.name(),
            field.data_type(),
            known.data_type()
        )
    })?;
    Ok(())
}

fn in_terms_of(common: &Schema, own: &Schema, statistics: &Statistics) -> Result<Statistics> {
    const EXACT_IN_A_FLOAT: u64 = 1 << f64::MANTISSA_DIGITS;
    let mut columns = vec![ColumnStatistics::new_unknown(); common.fields().len()];
    for (field, column) in own.fields().iter().zip(&statistics.column_statistics) {
        let place = common.index_of(field.name())?;
        let wide = common.field(place).data_type();
        let is_large = |bound: &ScalarValue| match *bound {
            ScalarValue::Int64(Some(number)) => number.unsigned_abs() > EXACT_IN_A_FLOAT,
            ScalarValue::UInt64(Some(number)) => number > EXACT_IN_A_FLOAT,
            _ => false,
        };
        let mut bounds = [&column.min_value, &column.max_value]
            .into_iter()
            .flat_map(|bound| bound.get_value());
        if wide == field.data_type() {
            columns[place] = column.clone();
        } else if wide.is_floating()
            && let Some(large) = bounds.find(|bound| is_large(bound))
        {
            return exec_err!(
                "the column '{}' has floats in one file, and in another the integer {large}, which no float holds",
                field.name()
            );
        }
    }
    Ok(Statistics {
        column_statistics: columns,
        ..statistics.clone()
    })
}

/// A field that holds the values of both without loss.
fn widened(a: &Field, b: &Field) -> Option<Field> {
    use DataType::*;
    let wide = match (a.data_type(), b.data_type()) {
        (a, b) if a == b => a.clone(),
        (Null, other) | (other, Null) => other.clone(),
        (FixedSizeList(a, size), FixedSizeList(b, other_size)) if size == other_size => {
            FixedSizeList(widened(a, b)?.into(), *size)
        }
        (List(a) | FixedSizeList(a, _), List(b) | FixedSizeList(b, _)) => {
            List(widened(a, b)?.into())
        }
        (
            List(a) | LargeList(a) | FixedSizeList(a, _),
            List(b) | LargeList(b) | FixedSizeList(b, _),
        ) => LargeList(widened(a, b)?.into()),
        (a, b) if (a.is_floating() && b.is_floating()) || (a.is_integer() && b.is_integer()) => {
            binary_numeric_coercion(a, b)?
        }
        (a, b) if (a.is_floating() && b.is_integer()) || (a.is_integer() && b.is_floating()) => {
            Float64
        }
        (Timestamp(unit, zone), Timestamp(other_unit, other_zone))
            if zone.is_some() == other_zone.is_some() =>
        {
            Timestamp(*unit.max(other_unit), zone.clone())
        }
        (Time32(unit) | Time64(unit), Time64(other)) | (Time64(other), Time32(unit)) => {
            Time64(*unit.max(other))
        }
        (Duration(unit), Duration(other)) => Duration(*unit.max(other)),
        (Dictionary(_, values), other) | (other, Dictionary(_, values))
            if values.is_string() && other.is_string() =>
        {
            Utf8View
        }
        (a, b) if a.is_string() && b.is_string() => Utf8View,
        (a, b) if a.is_binary() && b.is_binary() => BinaryView,
        _ => {
            // Arrow joins the fields of structs.
            let mut merged = a.clone();
            merged.try_merge(b).ok()?;
            merged.data_type().clone()
        }
    };
    Some(
        a.clone()
            .with_data_type(wide)
            .with_nullable(a.is_nullable() || b.is_nullable()),
    )
}
