//! Reads what a scan must know of a path's files, and keeps that until they change.

use std::collections::HashMap;
use std::fs::File;
use std::io::Write;
use std::path::PathBuf;
use std::sync::{Arc, Mutex, PoisonError};

use datafusion::datasource::file_format::FileFormat;
use datafusion::datasource::listing::PartitionedFile;
use datafusion::datasource::table_schema::TableSchema;
use datafusion::error::Result;
use datafusion::execution::object_store::ObjectStoreUrl;
use datafusion::execution::runtime_env::RuntimeEnv;
use datafusion::execution::{SessionState, SessionStateBuilder};
use futures::TryStreamExt;
use object_store::path::Path;
use object_store::{GetResultPayload, ObjectMeta, ObjectStoreExt};
use tempfile::TempDir;

use super::columns::{Columns, Shards};
use super::kinds::{Kind, data_files};
use super::listing::Listing;
use super::options::Reading;
use super::text::TextFile;
use super::{arrow_file, csv, json, partitions};
use crate::files::scratch::Scratch;
use crate::search::scan::parquet::build::TableFolder;

type OnNotice = Box<dyn Fn(&str) + Send + Sync>;

/// A path's files at one time, ready to be scanned.
pub(super) struct Snapshot {
    listed: Vec<ObjectMeta>,
    pub(super) url: ObjectStoreUrl,
    pub(super) format: Arc<dyn FileFormat>,
    pub(super) schema: TableSchema,
    pub(super) files: Vec<PartitionedFile>,
    /// Holds the files, if they are copies.
    _copies: Option<TempDir>,
}

pub(crate) struct Opener {
    /// Not the user's session, whose tables hold this opener.
    state: SessionState,
    reading: Reading,
    scratch: Scratch,
    on_notice: OnNotice,
    /// The last of each path.
    snapshots: Mutex<HashMap<String, Arc<Snapshot>>>,
}

impl Opener {
    pub(crate) fn new(
        runtime: Arc<RuntimeEnv>,
        reading: Reading,
        scratch: Scratch,
        on_notice: OnNotice,
    ) -> Self {
        let state = SessionStateBuilder::new().with_runtime_env(runtime).build();
        Self {
            state,
            reading,
            scratch,
            on_notice,
            snapshots: Mutex::default(),
        }
    }

    pub(super) async fn snapshot(&self, path: &str) -> Result<Arc<Snapshot>> {
        let listing = Listing::of(path, self.state.runtime_env()).await;
        let listing = listing.map_err(|error| error.context(format!("cannot open {path}")))?;
        let snapshots = || {
            self.snapshots
                .lock()
                .unwrap_or_else(PoisonError::into_inner)
        };
        if let Some(last) = snapshots()
            .get(path)
            .filter(|last| last.listed == listing.files)
        {
            return Ok(Arc::clone(last));
        }
        let snapshot = self.read(listing).await;
        let snapshot =
            Arc::new(snapshot.map_err(|error| error.context(format!("cannot read {path}")))?);
        snapshots().insert(path.to_owned(), Arc::clone(&snapshot));
        Ok(snapshot)
    }

    async fn read(&self, listing: Listing) -> Result<Snapshot> {
        let (kind, data) = data_files(&listing, &self.on_notice).await?;
        let mut partitions = partitions::of(&Vec::from_iter(
            data.iter().map(|file| listing.steps(&file.location)),
        ))?;
        let mut shards = Shards {
            state: &self.state,
            store: Arc::clone(&listing.store),
            files: data
                .iter()
                .map(|file| (listing.name(file), file.clone()))
                .collect(),
        };
        let mut copies = None;
        if kind.is_text() {
            copies = Some(
                self.replace_by_copies(&mut shards, |files| match kind {
                    Kind::Csv => csv::copy(files, &self.reading, &self.on_notice),
                    _ => json::copy(files, &self.reading, &self.on_notice),
                })
                .await?,
            );
        }
        let format = match kind {
            Kind::Parquet => shards.parquet_format().await?,
            _ => shards.arrow_format().await?,
        };
        let Columns {
            schema: columns,
            statistics,
            are_alike,
        } = shards.columns(format.as_ref()).await?;
        if kind == Kind::Arrow && !are_alike {
            let conform = |(file, copy): &(TextFile, PathBuf)| {
                arrow_file::conform(&file.path, &columns, copy)
            };
            copies = Some(
                self.replace_by_copies(&mut shards, |files| files.iter().try_for_each(conform))
                    .await?,
            );
        }
        let folder = listing.folder().cloned().map(TableFolder);
        let url = if copies.is_some() {
            ObjectStoreUrl::local_filesystem()
        } else {
            listing.url
        };

        // Polars keeps a partition's column in the files too.
        partitions.retain(|partition| columns.index_of(partition.field.name()).is_err());
        let mut files = Vec::new();
        for (place, ((_, file), statistics)) in shards.files.into_iter().zip(statistics).enumerate()
        {
            let values = partitions
                .iter()
                .map(|partition| partition.values[place].clone());
            let mut file =
                PartitionedFile::new_from_meta(file).with_partition_values(values.collect());
            if let Some(folder) = folder.clone() {
                file = file.with_extension(folder);
            }
            files.push(file.with_statistics(Arc::new(statistics)));
        }
        let keys = Vec::from_iter(partitions.into_iter().map(|partition| partition.field));
        let schema = TableSchema::builder(columns)
            .with_table_partition_cols(keys)
            .build();
        Ok(Snapshot {
            listed: listing.files,
            url,
            format,
            schema,
            files,
            _copies: copies,
        })
    }

    /// `copy` gets each file with the path at which to write its rows as Arrow.
    async fn replace_by_copies(
        &self,
        shards: &mut Shards<'_>,
        copy: impl FnOnce(&[(TextFile, PathBuf)]) -> Result<()>,
    ) -> Result<TempDir> {
        let folder = self.scratch.folder_in(&std::env::temp_dir())?;
        let mut files = Vec::new();
        for (number, (name, file)) in shards.files.iter().enumerate() {
            let content = shards.store.get(&file.location).await?.payload;
            let path = on_this_machine(content, folder.path().join(number.to_string())).await?;
            // DataFusion reads files in the order of their names.
            files.push((
                TextFile {
                    name: name.clone(),
                    path,
                },
                folder.path().join(format!("{number:09}.arrow")),
            ));
        }
        copy(&files)?;
        shards.store = self
            .state
            .runtime_env()
            .object_store(ObjectStoreUrl::local_filesystem())?;
        for ((_, file), (_, copy)) in shards.files.iter_mut().zip(&files) {
            *file = shards
                .store
                .head(&Path::from_filesystem_path(copy)?)
                .await?;
        }
        Ok(folder)
    }
}

async fn on_this_machine(content: GetResultPayload, download: PathBuf) -> Result<PathBuf> {
    let mut pieces = match content {
        GetResultPayload::File(_, path) => return Ok(path),
        GetResultPayload::Stream(pieces) => pieces,
    };
    let mut file = File::create(&download)?;
    while let Some(piece) = pieces.try_next().await? {
        file.write_all(&piece)?;
    }
    Ok(download)
}
