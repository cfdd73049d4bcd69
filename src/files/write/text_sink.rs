//! CSV and JSON for `COPY`. DataFusion deals the rows out to files, and we encode them, since its own
//! encoders refuse vectors in CSV, and turn empty text and NaN into NULL.

use std::fmt;
use std::sync::Arc;

use arrow::array::RecordBatch;
use arrow::datatypes::SchemaRef;
use async_trait::async_trait;
use bytes::Bytes;
use datafusion::common::not_impl_err;
use datafusion::common::parsers::CompressionTypeVariant;
use datafusion::common::runtime::SpawnedTask;
use datafusion::datasource::file_format::csv::CsvSink;
use datafusion::datasource::file_format::file_compression_type::FileCompressionType;
use datafusion::datasource::file_format::json::JsonSink;
use datafusion::datasource::file_format::write::BatchSerializer;
use datafusion::datasource::file_format::write::demux::DemuxedStreamReceiver;
use datafusion::datasource::file_format::write::orchestration::spawn_writer_tasks_and_join;
use datafusion::datasource::physical_plan::{FileSink, FileSinkConfig};
use datafusion::datasource::sink::{DataSink, DataSinkExec};
use datafusion::error::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::{DisplayAs, DisplayFormatType, ExecutionPlan};
use object_store::ObjectStore;

use super::csv::Csv;
use super::json;
use super::writer::with_unique_names;

type Plan = Arc<dyn ExecutionPlan>;

/// The plan of a `COPY`, with our sink in place of DataFusion's for CSV or JSON.
pub(super) fn with_our_encoders(plan: Plan, csv: impl FnOnce() -> Result<Csv>) -> Result<Plan> {
    let Some(writing) = plan.downcast_ref::<DataSinkExec>() else {
        return Ok(plan);
    };
    let (config, encoder, compression) =
        if let Some(sink) = writing.sink().downcast_ref::<CsvSink>() {
            (
                sink.config(),
                Encoder::Csv(Box::new(csv()?)),
                sink.writer_options().compression,
            )
        } else if let Some(sink) = writing.sink().downcast_ref::<JsonSink>() {
            (
                sink.config(),
                Encoder::Json,
                sink.writer_options().compression,
            )
        } else {
            return Ok(plan);
        };
    if compression != CompressionTypeVariant::UNCOMPRESSED {
        return not_impl_err!(
            "COPY does not compress CSV or JSON; write Parquet, or compress the file afterwards"
        );
    }
    let sink = Arc::new(TextSink {
        config: config.clone(),
        encoder: Arc::new(encoder),
    });
    Ok(Arc::new(DataSinkExec::new(
        Arc::clone(writing.input()),
        sink,
        writing.sort_order().clone(),
    )))
}

#[derive(Debug)]
enum Encoder {
    Csv(Box<Csv>),
    Json,
}

impl BatchSerializer for Encoder {
    fn serialize(&self, batch: RecordBatch, is_first: bool) -> Result<Bytes> {
        let schema = with_unique_names(batch.schema_ref());
        let bytes = match self {
            Self::Csv(csv) => csv.encode(is_first.then_some(&schema), &batch)?,
            Self::Json => json::encode(&schema, &batch)?,
        };
        Ok(bytes.into())
    }
}

#[derive(Debug)]
struct TextSink {
    config: FileSinkConfig,
    encoder: Arc<Encoder>,
}

impl DisplayAs for TextSink {
    fn fmt_as(&self, _: DisplayFormatType, f: &mut fmt::Formatter) -> fmt::Result {
        f.write_str("TextSink")
    }
}

#[async_trait]
impl DataSink for TextSink {
    fn schema(&self) -> &SchemaRef {
        self.config.output_schema()
    }

    async fn write_all(
        &self,
        rows: SendableRecordBatchStream,
        context: &Arc<TaskContext>,
    ) -> Result<u64> {
        FileSink::write_all(self, rows, context).await
    }
}

#[async_trait]
impl FileSink for TextSink {
    fn config(&self) -> &FileSinkConfig {
        &self.config
    }

    async fn spawn_writer_tasks_and_join(
        &self,
        context: &Arc<TaskContext>,
        dealer: SpawnedTask<Result<()>>,
        files: DemuxedStreamReceiver,
        store: Arc<dyn ObjectStore>,
    ) -> Result<u64> {
        let (encoder, plain) = (Arc::clone(&self.encoder), FileCompressionType::UNCOMPRESSED);
        spawn_writer_tasks_and_join(context, encoder, plain, None, store, dealer, files).await
    }
}
