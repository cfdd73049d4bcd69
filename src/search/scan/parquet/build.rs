//! Builds the index files of a table's Parquet files.
//!
//! A file's row groups are decoded side by side, and their blocks are encoded on all cores. Each block
//! is written as soon as it is made.

use std::collections::HashSet;
use std::ops::Range;
use std::sync::{Arc, Mutex};
use std::time::{Duration, SystemTime};

use arrow::array::ArrayRef;
use datafusion::common::runtime::SpawnedTask;
use datafusion::common::{DataFusionError, Result, exec_err, not_impl_err};
use datafusion::datasource::listing::PartitionedFile;
use datafusion::datasource::physical_plan::ParquetSource;
use datafusion::datasource::source::DataSourceExec;
use datafusion::execution::TaskContext;
use datafusion::object_store::ObjectStoreExt;
use datafusion::object_store::path::Path;
use futures::stream::BoxStream;
use futures::{StreamExt, TryStreamExt, stream};

use super::batches::in_file;
use super::file::{OpenFile, file_name};
use super::private_settings::may_decrypt;
use super::readers::{Readers, Reading};
use super::settings::Settings;
use crate::search::exprs::Plan;
use crate::search::index::stored::format::{Version, Writer, is_whole};
use crate::search::index::stored::lists::{Listed, record};
use crate::search::index::stored::place::{Place, index_name};
use crate::search::index::{Access, Building, IndexInfo, block_rows};
use crate::search::pages::chunk::PageStart;
use crate::search::scan::consumer::Consumer;
use kernels::column::{Lists, Operand};
use kernels::simd;
use kernels::vector::codes::encode;

/// File systems give one time to all changes within some milliseconds. So a file that was changed
/// so recently could change again unnoticed.
const TIME_TO_SETTLE: Duration = Duration::from_millis(50);

/// Marks a file as found by listing this folder, in which nothing else may lie.
#[derive(Debug, Clone)]
pub(crate) struct TableFolder(pub(crate) Path);

/// `scans` read the column alone, and `folders` are the table's. Tells whether there was anything to do.
pub(crate) async fn index_files(
    scans: &[Plan],
    folders: &[Path],
    info: &IndexInfo,
    access: &Access,
    context: &TaskContext,
    building: &Building<'_>,
) -> Result<bool> {
    let runtime = context.runtime_env();
    let files = files_of(scans, context)?;
    let place = access.place_to_write(&runtime, |place| {
        files
            .iter()
            .try_for_each(|file| check_place(place, file, folders))
    })?;
    let listed = Vec::from_iter(files.iter().map(|file| listed(file, &info.column)));
    let listed = stream::iter(listed).buffered(32).try_collect().await?;
    let is_new = record(&place, info, listed, &runtime).await?;

    building.expect(
        files
            .iter()
            .map(|readers| readers.file.object_meta.size as usize)
            .sum(),
    );
    let builds = Vec::from_iter(files.into_iter().map(|readers| async {
        let name = file_name(&readers);
        let built = index_file(readers, &place, building).await;
        built.map_err(|error| error.context(format!("cannot index {name}")))
    }));
    // While one file ends, the next begins.
    let outcomes: Vec<_> = stream::iter(builds)
        .buffer_unordered(2)
        .try_collect()
        .await?;
    access.indexes.stored.close_all();
    if outcomes.iter().all(|outcome| *outcome == Outcome::Unfit) {
        return not_impl_err!(
            "the scan for vectors reads the column {} in none of the files of {}",
            info.column,
            info.table
        );
    }
    Ok(is_new || outcomes.contains(&Outcome::Built))
}

fn files_of(scans: &[Plan], context: &TaskContext) -> Result<Vec<Arc<Readers>>> {
    let (mut all, mut seen) = (Vec::new(), HashSet::new());
    for scan in scans {
        let source = scan
            .downcast_ref::<DataSourceExec>()
            .and_then(|scan| scan.downcast_to_file_source::<ParquetSource>());
        let Some((files, parquet)) = source else {
            continue;
        };
        if may_decrypt(parquet)? {
            return not_impl_err!("an index would tell what the encrypted files hold");
        }
        let config = context.session_config();
        let settings = Arc::new(Settings::new(
            files,
            parquet,
            scan.schema(),
            &Consumer::user(),
            config.options(),
        )?);
        let store = context
            .runtime_env()
            .object_store(&files.object_store_url)?;
        let reading = Arc::new(Reading {
            partition: 0,
            batch_size: config.batch_size(),
            store,
            best: Mutex::default(),
            sure: Arc::default(),
        });
        for file in files
            .file_groups
            .iter()
            .flat_map(|group| group.iter())
            .filter(|file| seen.insert(file.path().clone()))
        {
            let whole = PartitionedFile {
                range: None,
                ..file.clone()
            };
            all.push(Arc::new(Readers::new(
                whole,
                Arc::clone(&settings),
                Arc::clone(&reading),
            )));
        }
    }
    if all.is_empty() {
        return not_impl_err!(
            "an index needs a table in memory or in Parquet files; CREATE TABLE .. AS SELECT loads any other"
        );
    }
    Ok(all)
}

/// Any further file in a table's folder breaks some readers.
fn check_place(place: &Place, readers: &Readers, folders: &[Path]) -> Result<()> {
    let (url, file) = (&readers.settings.files.object_store_url, &readers.file);
    let mut folders = folders
        .iter()
        .chain(file.extensions.get::<TableFolder>().map(|folder| &folder.0));
    let is_beside = file
        .path()
        .parent()
        .and_then(|parent| place.depth_in(url, &parent))
        == Some(0);
    if is_beside || folders.any(|folder| place.depth_in(url, folder).is_some()) {
        return exec_err!(
            "index files must not lie in their table's folder; set dialects.index_location to another than {}",
            place.address_of("")
        );
    }
    Ok(())
}

/// The table's own listing may be old.
async fn listed(readers: &Readers, column: &str) -> Result<Listed> {
    let (url, path) = (
        &readers.settings.files.object_store_url,
        readers.file.path(),
    );
    let object = readers.reading.store.head(path).await?;
    Ok(Listed {
        name: index_name(url, &object, column),
        store: url.to_string(),
        path: path.to_string(),
    })
}

#[derive(PartialEq)]
enum Outcome {
    Built,
    WasThere,
    /// The file lacks the column, or is left to DataFusion's reader.
    Unfit,
}

async fn index_file(
    readers: Arc<Readers>,
    place: &Place,
    building: &Building<'_>,
) -> Result<Outcome> {
    let size = readers.file.object_meta.size as usize;
    let file = Arc::new(OpenFile::new(readers).await?);
    let identity = match file.indexable(0) {
        Some(column) => column.identify().await?,
        None => None,
    };
    let outcome = match identity {
        None => Outcome::Unfit,
        Some((name, version)) if is_whole(place, &name, version).await => Outcome::WasThere,
        Some((name, version)) => {
            let rows = file.footer.rows().max(1);
            let advance =
                |done: usize| building.advance((size as f64 * done as f64 / rows as f64) as usize);
            return write(&file, place, &name, version, advance)
                .await
                .map(|()| Outcome::Built);
        }
    };
    building.advance(size);
    Ok(outcome)
}

async fn write(
    file: &Arc<OpenFile>,
    place: &Place,
    name: &str,
    version: Version,
    advance: impl Fn(usize),
) -> Result<()> {
    let changed = file.local.as_ref().and_then(|local| local.last_change());
    if changed
        .is_some_and(|time| SystemTime::UNIX_EPOCH + time + TIME_TO_SETTLE > SystemTime::now())
    {
        joined(SpawnedTask::spawn_blocking(|| {
            std::thread::sleep(TIME_TO_SETTLE)
        }))
        .await?;
    }
    let cores = file.readers.settings.cores;
    let spans =
        Result::<Vec<_>>::from_iter(spans(file).into_iter().map(|rows| decoded(file, rows)))?;
    let encoded = |piece: Piece<ArrayRef>| async move {
        let Piece {
            rows,
            content,
            pages,
        } = piece;
        let encoding = SpawnedTask::spawn_blocking(move || {
            encode(simd::level(), &Lists::new(&Operand::column(content))?)
        });
        Ok(Piece {
            content: joined(encoding).await??,
            rows,
            pages,
        })
    };
    let mut blocks = stream::iter(spans)
        .flatten_unordered(cores)
        .map_ok(encoded)
        .try_buffer_unordered(cores)
        .boxed();

    let mut writer = Writer::new(place, name, version).await?;
    let mut has_all_pages = true;
    let written = async {
        while let Some(Piece {
            rows,
            content,
            pages,
        }) = blocks.try_next().await?
        {
            has_all_pages &= pages.is_some();
            writer.directory.pages.extend(pages.into_iter().flatten());
            writer
                .push(rows.start as u64..rows.end as u64, content)
                .await?;
            advance(rows.len());
        }
        file.local
            .iter()
            .try_for_each(|local| local.check_unchanged())?;
        Ok(())
    };
    if let Err(error) = written.await {
        writer.abort().await;
        return Err(error);
    }
    writer.directory.pages.retain(|_| has_all_pages);
    writer.finish(place, name).await
}

/// The rows of one block, as vectors or as codes.
struct Piece<T> {
    rows: Range<usize>,
    content: T,
    /// Those that were opened for it, if our own reader read them.
    pages: Option<Vec<(usize, PageStart)>>,
}

/// Whole row groups, with enough rows that most of their blocks are full.
fn spans(file: &OpenFile) -> Vec<Range<usize>> {
    const LEAST_ROWS: usize = 1 << 14;
    let mut spans: Vec<Range<usize>> = Vec::new();
    for rows in (0..file.footer.metadata().num_row_groups()).map(|group| file.footer.rows_of(group))
    {
        match spans.last_mut() {
            Some(last) if last.len() < LEAST_ROWS => last.end = rows.end,
            _ => spans.push(rows),
        }
    }
    spans
}

fn decoded(
    file: &OpenFile,
    span: Range<usize>,
) -> Result<BoxStream<'static, Result<Piece<ArrayRef>>>> {
    let start = (file.vector_readers()?.swap_remove(0), span);
    let name = file_name(&file.readers);
    let pieces = stream::try_unfold(start, |((mut column, conversion), span)| async move {
        if span.is_empty() {
            return Ok(None);
        }
        joined(SpawnedTask::spawn(async move {
            let rows = span.start
                ..span
                    .end
                    .min(span.start + block_rows(column.row_bytes(span.start)?));
            let stored = column
                .read(
                    &Vec::from_iter(rows.start as i64..rows.end as i64),
                    span.end,
                )
                .await?;
            let piece = Piece {
                content: conversion.apply(stored)?,
                pages: column.take_pages(),
                rows: rows.clone(),
            };
            Result::<_>::Ok(Some((piece, ((column, conversion), rows.end..span.end))))
        }))
        .await?
    });
    Ok(pieces.map_err(move |error| in_file(&name, error)).boxed())
}

async fn joined<T: 'static>(task: SpawnedTask<T>) -> Result<T> {
    task.await
        .map_err(|error| DataFusionError::ExecutionJoin(Box::new(error)))
}
