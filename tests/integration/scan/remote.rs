//! Stores other than the local file system, and a user's own readers.

use std::fmt;
use std::ops::Range;
use std::sync::{Arc, Mutex};

use bytes::Bytes;
use datafusion::datasource::listing::PartitionedFile;
use datafusion::datasource::physical_plan::parquet::DefaultParquetFileReaderFactory;
use datafusion::datasource::physical_plan::{ParquetFileReaderFactory, ParquetSource};
use datafusion::datasource::source::DataSourceExec;
use datafusion::execution::object_store::ObjectStoreUrl;
use datafusion::object_store::memory::InMemory;
use datafusion::object_store::path::Path;
use datafusion::object_store::*;
use datafusion::parquet::arrow::async_reader::AsyncFileReader;
use datafusion::parquet::file::properties::{EnabledStatistics, WriterProperties};
use datafusion::physical_plan::metrics::ExecutionPlanMetricsSet;
use datafusion::prelude::{SessionConfig, SessionContext};
use datafusion_dialects::with_vector_scan;
use futures::stream::BoxStream;

use super::files::*;

pub fn url() -> ObjectStoreUrl {
    ObjectStoreUrl::parse("far://away").unwrap()
}

/// Makes `file` the table `t`, in a store that is not local.
pub async fn put(ctx: &SessionContext, file: Vec<u8>) {
    ctx.register_object_store(url().as_ref(), Arc::new(InMemory::new()));
    replace(ctx, file).await;
    let registered = ctx.register_parquet("t", "far://away/t.parquet", Default::default());
    registered.await.unwrap();
}

pub async fn replace(ctx: &SessionContext, file: Vec<u8>) {
    let store = ctx.runtime_env().object_store(url()).unwrap();
    store.put(&"t.parquet".into(), file.into()).await.unwrap();
}

/// Notes the range of each request.
#[derive(Debug, Default)]
pub struct CountingStore {
    objects: InMemory,
    requests: Mutex<Vec<Range<u64>>>,
}

impl CountingStore {
    /// The number of requests and of bytes since the last call.
    pub fn take_counts(&self) -> (usize, usize) {
        let requests = std::mem::take(&mut *self.requests.lock().unwrap());
        let bytes: u64 = requests.iter().map(|range| range.end - range.start).sum();
        (requests.len(), bytes as usize)
    }
}

impl fmt::Display for CountingStore {
    fn fmt(&self, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("a counting store")
    }
}

#[async_trait::async_trait]
impl ObjectStore for CountingStore {
    async fn get_opts(&self, path: &Path, options: GetOptions) -> Result<GetResult> {
        let is_head = options.head;
        let result = self.objects.get_opts(path, options).await?;
        if !is_head {
            self.requests.lock().unwrap().push(result.range.clone());
        }
        Ok(result)
    }

    async fn put_opts(
        &self,
        path: &Path,
        data: PutPayload,
        options: PutOptions,
    ) -> Result<PutResult> {
        self.objects.put_opts(path, data, options).await
    }

    async fn put_multipart_opts(
        &self,
        path: &Path,
        options: PutMultipartOptions,
    ) -> Result<Box<dyn MultipartUpload>> {
        self.objects.put_multipart_opts(path, options).await
    }

    fn delete_stream(
        &self,
        paths: BoxStream<'static, Result<Path>>,
    ) -> BoxStream<'static, Result<Path>> {
        self.objects.delete_stream(paths)
    }

    fn list(&self, prefix: Option<&Path>) -> BoxStream<'static, Result<ObjectMeta>> {
        self.objects.list(prefix)
    }

    async fn list_with_delimiter(&self, prefix: Option<&Path>) -> Result<ListResult> {
        self.objects.list_with_delimiter(prefix).await
    }

    async fn copy_opts(&self, from: &Path, to: &Path, options: CopyOptions) -> Result<()> {
        self.objects.copy_opts(from, to, options).await
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_remote_store_gets_few_large_requests() {
    // 52 MB in one row group and about 50 pages.
    let batch = products(17_000, 768);
    for has_index in [false, true] {
        let statistics = if has_index {
            EnabledStatistics::Page
        } else {
            EnabledStatistics::None
        };
        let properties = WriterProperties::builder()
            .set_dictionary_enabled(false)
            .set_data_page_row_count_limit(1000)
            .set_statistics_enabled(statistics)
            .set_offset_index_disabled(!has_index);
        let file = Bytes::from(to_parquet(&batch, properties));
        let (store, size) = (Arc::new(CountingStore::default()), file.len());
        store.put(&"t.parquet".into(), file.into()).await.unwrap();
        let ctx = session_with(SessionConfig::new().with_target_partitions(2));
        ctx.register_object_store(
            ObjectStoreUrl::parse("far://away").unwrap().as_ref(),
            store.clone(),
        );
        ctx.register_parquet("t", "far://away/t.parquet", Default::default())
            .await
            .unwrap();

        let search = "SELECT title, vector_norm(v) AS n FROM t ORDER BY n LIMIT 5";
        let lookup = "SELECT vector_norm(v) FROM t WHERE id = 9000";
        let first_rows = "SELECT vector_norm(v) FROM t LIMIT 3";
        let lookup_bytes = if has_index { size / 8 } else { size };
        for (sql, most_bytes) in [
            (search, size + size / 8),
            (lookup, lookup_bytes),
            (first_rows, size / 2),
        ] {
            let plan = plan(&ctx, sql).await;
            store.take_counts();
            let answer = run(&ctx, plan).await;
            let (requests, bytes) = store.take_counts();
            assert!(
                requests <= 10 && bytes <= most_bytes,
                "{sql}: {requests} requests, {bytes} bytes"
            );
            if sql == search {
                assert_eq!(answer, same_as_datafusion(&ctx, sql).await);
            }
        }
    }
}

/// Reads each file from another store, as a cache would.
#[derive(Debug)]
struct Elsewhere(DefaultParquetFileReaderFactory);

impl ParquetFileReaderFactory for Elsewhere {
    fn create_reader(
        &self,
        partition: usize,
        mut file: PartitionedFile,
        size_hint: Option<usize>,
        metrics: &ExecutionPlanMetricsSet,
    ) -> datafusion::error::Result<Box<dyn AsyncFileReader + Send>> {
        file.object_meta.location = "copy".into();
        self.0.create_reader(partition, file, size_hint, metrics)
    }
}

#[tokio::test]
async fn all_reads_go_through_a_users_reader_factory() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("t.parquet");
    let file = to_parquet(&products(500, 8), WriterProperties::builder());
    std::fs::write(&path, &file).unwrap();
    let ctx = session_on(&path, eager_config(1, 64)).await;
    let sql = "SELECT title, vector_norm(v) FROM t";
    let expected = same_as_datafusion(&ctx, sql).await;

    let scan = plan(&ctx, sql).await;
    let scan = scan.downcast_ref::<DataSourceExec>().unwrap();
    let (files, parquet) = scan.downcast_to_file_source::<ParquetSource>().unwrap();
    std::fs::write(&path, vec![0; file.len()]).unwrap();
    let store = Arc::new(InMemory::new());
    store.put(&"copy".into(), file.into()).await.unwrap();
    let readers = Arc::new(Elsewhere(DefaultParquetFileReaderFactory::new(store)));
    let mut files = files.clone();
    files.file_source = Arc::new(parquet.clone().with_parquet_file_reader_factory(readers));
    let plan = with_vector_scan(
        DataSourceExec::from_data_source(files),
        ctx.copied_config().options(),
    )
    .unwrap();
    assert_eq!(run(&ctx, plan.clone()).await, expected);
    assert_eq!(metric(&plan, "vectors_read"), 500);
}
