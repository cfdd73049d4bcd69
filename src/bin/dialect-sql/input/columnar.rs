//! Tables of Parquet and Arrow files, whose columns may differ in layout and width.

use std::path::Path;
use std::sync::Arc;

use datafusion::arrow::datatypes::{DataType, Field, Schema};
use datafusion::catalog::TableProvider;
use datafusion::common::{exec_datafusion_err, exec_err};
use datafusion::datasource::file_format::FileFormat;
use datafusion::datasource::file_format::arrow::ArrowFormat;
use datafusion::datasource::file_format::parquet::ParquetFormat;
use datafusion::datasource::listing::{
    ListingOptions, ListingTable, ListingTableConfig, ListingTableUrl,
};
use datafusion::error::Result;
use datafusion::execution::SessionState;
use datafusion::logical_expr::type_coercion::binary::binary_numeric_coercion;
use futures::{StreamExt, TryStreamExt};

use super::paths::{Files, Kind, WILDCARDS, extension, is_glob};

const FOOTERS_AT_ONCE: usize = 16;

pub(super) async fn local(
    state: &SessionState,
    path: &str,
    files: &Files,
) -> Result<Arc<dyn TableProvider>> {
    let literally = |path: &Path| {
        let absolute = std::path::absolute(path)?.canonicalize()?;
        let url = if absolute.is_dir() {
            url::Url::from_directory_path(&absolute)
        } else {
            url::Url::from_file_path(&absolute)
        };
        ListingTableUrl::try_new(
            url.map_err(|()| exec_datafusion_err!("cannot open {}", path.display()))?,
            None,
        )
    };
    let urls = if is_glob(path) {
        files
            .paths
            .iter()
            .map(|file| literally(file))
            .collect::<Result<_>>()?
    } else {
        vec![literally(Path::new(path))?]
    };
    let table = listing(state, urls, files.kind, extension(&files.paths[0])).await;
    table.map_err(|error| error.context(format!("cannot read {path}")))
}

pub(super) async fn on_s3(state: &SessionState, address: &str) -> Result<Arc<dyn TableProvider>> {
    let (kind, extension) = match Kind::of(Path::new(address)) {
        Some(Kind::Csv | Kind::Json) => {
            return exec_err!(
                "{address}: only Parquet and Arrow files are read from S3; download this one"
            );
        }
        Some(kind) => (kind, extension(Path::new(address))),
        None => (Kind::Parquet, ".parquet".to_owned()),
    };
    let url = match address.find(WILDCARDS) {
        Some(wildcard) => {
            let (folder, pattern) =
                address.split_at(address[..wildcard].rfind('/').map_or(0, |slash| slash + 1));
            ListingTableUrl::parse(folder)?.with_glob(pattern)?
        }
        None => ListingTableUrl::parse(address)?,
    };
    let table = listing(state, vec![url], kind, extension).await;
    table.map_err(|error| error.context(format!("cannot read {address}")))
}

async fn listing(
    state: &SessionState,
    urls: Vec<ListingTableUrl>,
    kind: Kind,
    extension: String,
) -> Result<Arc<dyn TableProvider>> {
    let format: Arc<dyn FileFormat> = match kind {
        Kind::Parquet => {
            Arc::new(ParquetFormat::default().with_options(state.default_table_options().parquet))
        }
        _ => Arc::new(ArrowFormat),
    };
    let options = ListingOptions::new(format).with_file_extension(extension);
    let schema = common_schema(state, &urls, &options).await?;
    let is_folder = urls.len() == 1 && urls[0].is_collection();
    let mut config = ListingTableConfig::new_with_multi_paths(urls).with_listing_options(options);
    if is_folder {
        // Folders named `key=value` become columns.
        config = config.infer_partitions_from_path(state).await?;
    }
    Ok(Arc::new(ListingTable::try_new(
        config.with_schema(Arc::new(schema)),
    )?))
}

async fn common_schema(
    state: &SessionState,
    urls: &[ListingTableUrl],
    options: &ListingOptions,
) -> Result<Schema> {
    let store = state.runtime_env().object_store(&urls[0])?;
    let mut files = Vec::new();
    for url in urls {
        let listed = url
            .list_all_files(state, store.as_ref(), &options.file_extension)
            .await?;
        files.extend(listed.try_collect::<Vec<_>>().await?);
    }
    files.retain(|file| file.size > 0);
    files.sort_by(|a, b| a.location.cmp(&b.location));
    let footers: Vec<_> = files
        .chunks(1)
        .map(|file| options.format.infer_schema(state, &store, file))
        .collect();
    let schemas: Vec<_> = futures::stream::iter(footers)
        .buffered(FOOTERS_AT_ONCE)
        .try_collect()
        .await?;
    let Some(first) = schemas.first() else {
        return exec_err!("there is no file, or only empty ones");
    };

    let mut fields: Vec<Field> = Vec::new();
    for (file, schema) in files.iter().zip(&schemas) {
        for field in schema.fields() {
            let Some(known) = fields.iter_mut().find(|known| known.name() == field.name()) else {
                let is_in_all = schemas
                    .iter()
                    .all(|schema| schema.index_of(field.name()).is_ok());
                fields.push(
                    field
                        .as_ref()
                        .clone()
                        .with_nullable(field.is_nullable() || !is_in_all),
                );
                continue;
            };
            *known = widened(known, field).ok_or_else(|| {
                exec_datafusion_err!(
                    "the column '{}' is {} in {}, but {} before",
                    field.name(),
                    field.data_type(),
                    file.location,
                    known.data_type()
                )
            })?;
        }
    }
    Ok(Schema::new_with_metadata(fields, first.metadata().clone()))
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
