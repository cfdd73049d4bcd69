//! Readers of one file, which all see one version of it.
//!
//! A row's columns are fetched in separate requests. If the file were replaced between two of them,
//! the ids of one version would be paired with the vectors of another.

use std::fmt;
use std::fs::File;
use std::io;
use std::ops::Range;
use std::sync::{Arc, Mutex, OnceLock};

use bytes::Bytes;
use datafusion::common::Result;
use datafusion::datasource::listing::PartitionedFile;
use datafusion::datasource::physical_plan::parquet::DefaultParquetFileReaderFactory;
use datafusion::datasource::physical_plan::{
    FileSource, ParquetFileMetrics, ParquetFileReaderFactory,
};
use datafusion::execution::object_store::ObjectStoreUrl;
use datafusion::object_store::{
    GetOptions, GetResultPayload, OBJECT_STORE_COALESCE_DEFAULT, ObjectMeta, ObjectStore,
    ObjectStoreExt, coalesce_ranges,
};
use datafusion::parquet::arrow::arrow_reader::ArrowReaderOptions;
use datafusion::parquet::arrow::async_reader::AsyncFileReader;
use datafusion::parquet::errors::Result as ParquetResult;
use datafusion::parquet::file::metadata::ParquetMetaData;
use datafusion::physical_plan::metrics::ExecutionPlanMetricsSet;
use futures::FutureExt;
use futures::future::BoxFuture;

use super::private_settings::only_forwards;
use super::settings::Settings;
use crate::search::scan::best::Best;
use crate::search::scan::sure::Sure;

pub(super) type Reader = Box<dyn AsyncFileReader>;

/// The context in which one partition reads.
pub(super) struct Reading {
    pub(super) partition: usize,
    pub(super) batch_size: usize,
    pub(super) store: Arc<dyn ObjectStore>,
    pub(super) best: Mutex<Best>,
    pub(super) sure: Arc<Sure>,
}

#[derive(Debug, PartialEq)]
struct Version {
    size: u64,
    tag: Option<String>,
    id: Option<String>,
}

pub(super) fn changed() -> io::Error {
    io::Error::other("the file changed while it was read")
}

pub(super) struct Readers {
    pub(super) file: PartitionedFile,
    pub(super) settings: Arc<Settings>,
    pub(super) reading: Arc<Reading>,
    pub(super) metrics: ParquetFileMetrics,
    factory: Arc<dyn ParquetFileReaderFactory>,
    /// Whether we may ask the store ourselves, whose answers say which version they are from.
    pub(super) is_direct: bool,
    /// That of the first answer. A listing may be older than the query.
    version: OnceLock<Version>,
}

impl Readers {
    pub(super) fn new(
        file: PartitionedFile,
        settings: Arc<Settings>,
        reading: Arc<Reading>,
    ) -> Self {
        let store = Arc::clone(&reading.store);
        let factory = match settings.parquet.parquet_file_reader_factory() {
            Some(factory) => Arc::clone(factory),
            None => Arc::new(DefaultParquetFileReaderFactory::new(store)),
        };
        let path = file.path().as_ref();
        Self {
            metrics: ParquetFileMetrics::new(reading.partition, path, settings.parquet.metrics()),
            is_direct: only_forwards(factory.as_ref()),
            version: OnceLock::new(),
            factory,
            file,
            settings,
            reading,
        }
    }

    pub(super) fn open(self: &Arc<Self>) -> Result<Reader> {
        Ok(self.with_footer(None)?)
    }

    fn with_footer(
        self: &Arc<Self>,
        footer: Option<Arc<ParquetMetaData>>,
    ) -> Result<Box<OneVersion>> {
        let parquet = &self.settings.parquet;
        let options = &parquet.table_parquet_options().global;
        let size_hint = self.file.metadata_size_hint.or(options.metadata_size_hint);
        let (partition, file) = (self.reading.partition, self.file.clone());
        Ok(Box::new(OneVersion {
            reader: (self.factory).create_reader(partition, file, size_hint, parquet.metrics())?,
            readers: Arc::clone(self),
            footer,
        }))
    }

    /// The file itself, if it is local and the user has put no reader in between.
    pub(super) async fn open_local(&self) -> Result<Option<File>> {
        let is_local = self.settings.files.object_store_url == ObjectStoreUrl::local_filesystem();
        if !is_local || !self.is_direct {
            return Ok(None);
        }
        let answer = self.reading.store.get(self.file.path()).await?;
        self.check(&answer.meta)?;
        Ok(match answer.payload {
            GetResultPayload::File(file, _) => Some(file),
            GetResultPayload::Stream(_) => None,
        })
    }

    /// The file as it is now, which all further answers must agree with.
    pub(super) async fn head(&self) -> Result<ObjectMeta> {
        let object = self.reading.store.head(self.file.path()).await?;
        self.check(&object)?;
        Ok(object)
    }

    fn check(&self, object: &ObjectMeta) -> io::Result<()> {
        let version = || Version {
            size: object.size,
            tag: object.e_tag.clone(),
            id: object.version.clone(),
        };
        if *self.version.get_or_init(version) != version() {
            return Err(changed());
        }
        Ok(())
    }

    async fn fetch(&self, range: Range<u64>) -> ParquetResult<Bytes> {
        (self.metrics.bytes_scanned).add(range.end.saturating_sub(range.start) as usize);
        let options = GetOptions::new().with_range(Some(range));
        let answer = self
            .reading
            .store
            .get_opts(self.file.path(), options)
            .await?;
        self.check(&answer.meta)?;
        Ok(answer.bytes().await?)
    }

    /// A user's reader does not tell the version, so the store is asked before and after. That
    /// reader may also get the file from where the store does not know it.
    async fn watch<T>(&self, read: BoxFuture<'_, ParquetResult<T>>) -> ParquetResult<T> {
        let ask = async || match self.reading.store.head(self.file.path()).await {
            Ok(object) => self.check(&object),
            Err(_) => Ok(()),
        };
        if self.version.get().is_none() {
            ask().await?;
        }
        let bytes = read.await?;
        ask().await?;
        Ok(bytes)
    }
}

struct OneVersion {
    reader: Reader,
    readers: Arc<Readers>,
    footer: Option<Arc<ParquetMetaData>>,
}

impl AsyncFileReader for OneVersion {
    fn get_bytes(&mut self, range: Range<u64>) -> BoxFuture<'_, ParquetResult<Bytes>> {
        if self.readers.is_direct {
            return self.readers.fetch(range).boxed();
        }
        self.readers.watch(self.reader.get_bytes(range)).boxed()
    }

    fn get_byte_ranges(
        &mut self,
        ranges: Vec<Range<u64>>,
    ) -> BoxFuture<'_, ParquetResult<Vec<Bytes>>> {
        let readers = self.readers.as_ref();
        if !readers.is_direct {
            return readers.watch(self.reader.get_byte_ranges(ranges)).boxed();
        }
        let fetch = |range| readers.fetch(range);
        async move { coalesce_ranges(&ranges, fetch, OBJECT_STORE_COALESCE_DEFAULT).await }.boxed()
    }

    fn get_metadata<'a>(
        &'a mut self,
        options: Option<&'a ArrowReaderOptions>,
    ) -> BoxFuture<'a, ParquetResult<Arc<ParquetMetaData>>> {
        match &self.footer {
            Some(footer) => std::future::ready(Ok(Arc::clone(footer))).boxed(),
            None => self.reader.get_metadata(options),
        }
    }
}

/// Hands DataFusion's scan such readers, with a footer that is loaded already.
pub(super) struct WithFooter {
    pub(super) readers: Arc<Readers>,
    pub(super) footer: Arc<ParquetMetaData>,
}

impl fmt::Debug for WithFooter {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("WithFooter")
    }
}

impl ParquetFileReaderFactory for WithFooter {
    fn create_reader(
        &self,
        _: usize,
        _: PartitionedFile,
        _: Option<usize>,
        _: &ExecutionPlanMetricsSet,
    ) -> Result<Box<dyn AsyncFileReader + Send>> {
        Ok(self.readers.with_footer(Some(Arc::clone(&self.footer)))?)
    }
}
