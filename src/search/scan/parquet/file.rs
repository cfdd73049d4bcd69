//! Opens one file, and chooses a reader for each of its columns.

use std::collections::VecDeque;
use std::panic::AssertUnwindSafe;
use std::sync::Arc;

use arrow::array::RecordBatch;
use datafusion::common::{Result, exec_datafusion_err};
use datafusion::datasource::listing::PartitionedFile;
use datafusion::datasource::physical_plan::FileSource;
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_expr::expressions::{Column, lit};
use datafusion::physical_expr::utils::{collect_columns, reassign_expr_columns};
use datafusion::physical_expr_adapter::{
    DefaultPhysicalExprAdapterFactory, PhysicalExprAdapter, PhysicalExprAdapterFactory,
};
use datafusion::physical_optimizer::pruning::FilePruner;
use datafusion::physical_plan::metrics::{Count, MetricBuilder};
use futures::{StreamExt, TryStreamExt, stream};

use super::ahead::read_ahead;
use super::batches::{PartReader, in_file};
use super::footer::{Footer, StoredVectors};
use super::indexed::{Indexable, OpenIndex};
use super::inputs::{Conversion, InputReader, Inputs};
use super::plain_column::{LocalFile, PlainColumn};
use super::readers::{Readers, Reading, WithFooter};
use super::rows::{Batches, read_rows, row_number};
use super::settings::Settings;
use super::split::{Part, Parts, split};
use super::store::{Requests, Store};
use super::vector_column::VectorColumn;
use crate::adapter::errors::panic_message;
use crate::search::scan::program::Program;

pub(super) fn read_file(
    file: PartitionedFile,
    settings: Arc<Settings>,
    reading: Arc<Reading>,
) -> Batches {
    let readers = Arc::new(Readers::new(file, settings, reading));
    let name = file_name(&readers);
    let name_for_panic = name.clone();
    let opened = async move { open(readers).await.map_err(|error| in_file(&name, error)) };
    // The `parquet` crate panics on some damaged footers and pages.
    AssertUnwindSafe(stream::once(opened).try_flatten())
        .catch_unwind()
        .map(move |outcome| {
            outcome.unwrap_or_else(|panic| {
                let cause = exec_datafusion_err!("{}", panic_message(&*panic));
                Err(in_file(&name_for_panic, cause))
            })
        })
        .boxed()
}

pub(super) fn file_name(readers: &Readers) -> String {
    format!(
        "{}{}",
        readers.settings.files.object_store_url,
        readers.file.path()
    )
}

async fn open(readers: Arc<Readers>) -> Result<Batches> {
    if is_pruned(&readers)? {
        return Ok(stream::empty().boxed());
    }
    let memory = readers
        .settings
        .runtime
        .get()
        .map(|runtime| Arc::clone(&runtime.memory_pool));
    let file = Arc::new(OpenFile::new(readers).await?.with_index().await?);
    let Parts { parts, at_once } = file.split();
    let parts: Vec<_> = parts
        .into_iter()
        .map(|part| Arc::clone(&file).read(part))
        .collect();
    Ok(match memory {
        Some(memory) if at_once > 1 => read_ahead(parts, at_once, &memory),
        _ => stream::iter(parts).flatten().boxed(),
    })
}

/// Whether the table's statistics show that no row passes, so that the footer need not be read.
fn is_pruned(readers: &Readers) -> Result<bool> {
    let Some(predicate) = readers.settings.parquet.filter() else {
        return Ok(false);
    };
    let schema = readers.settings.files.file_schema();
    let is_pruned = match FilePruner::try_new(predicate, schema, &readers.file, Count::new()) {
        Some(mut pruner) => pruner.should_prune()?,
        None => false,
    };
    if is_pruned {
        readers.metrics.files_ranges_pruned_statistics.add_pruned(1);
    }
    Ok(is_pruned)
}

pub(super) struct OpenFile {
    pub(super) readers: Arc<Readers>,
    pub(super) footer: Arc<Footer>,
    index: Option<OpenIndex>,
    pub(super) local: Option<LocalFile>,
    adapter: Arc<dyn PhysicalExprAdapter>,
    /// The columns of vectors that we read ourselves. The others are inputs like any column. If there
    /// are none, DataFusion's reader reads everything.
    vectors: Vec<(StoredVectors, Conversion)>,
    program: Arc<Program>,
}

impl OpenFile {
    pub(super) async fn new(readers: Arc<Readers>) -> Result<Self> {
        let settings = Arc::clone(&readers.settings);
        let table = settings.files.file_schema();
        let local = readers.open_local().await?;
        let mut reader = readers.open()?;
        let mut footer = Footer::load(&mut reader, &readers.file, table).await?;
        let adapters: &dyn PhysicalExprAdapterFactory = match &settings.files.expr_adapter_factory {
            Some(adapters) => adapters.as_ref(),
            None => &DefaultPhysicalExprAdapterFactory,
        };
        let adapter = adapters.create(Arc::clone(table), Arc::clone(footer.arrow.schema()))?;

        let mut vectors = Vec::new();
        let mut places = Vec::new();
        for &place in &settings.vector_columns {
            let column = Column::new(table.field(place).name(), place);
            if let Some((stored_place, conversion)) =
                find_stored(column, adapter.as_ref(), &footer)?
                && let Some(stored) = footer.vectors(stored_place)
                && footer.is_worth_numbering(stored.leaf)
            {
                vectors.push((stored, conversion));
                places.push(place);
            }
        }
        // Under a bare limit, rows are read from the start and none is skipped.
        let may_skip_rows = settings.files.limit.is_none() || !settings.work.filters.is_empty();
        if may_skip_rows && !vectors.is_empty() {
            footer.load_offset_index(&mut reader).await?;
        }
        Ok(Self {
            program: Arc::new(Program::new(
                &settings.work,
                settings.parquet.table_schema().table_schema(),
                &places,
            )?),
            local: local.map(LocalFile::new).transpose()?,
            footer: Arc::new(footer),
            index: None,
            readers,
            adapter,
            vectors,
        })
    }

    /// The column of vectors at that place among those that we read.
    pub(super) fn indexable(&self, place: usize) -> Option<Indexable<'_>> {
        let (stored, conversion) = self.vectors.get(place)?;
        Some(Indexable {
            readers: &self.readers,
            local: self.local.as_ref(),
            footer: &self.footer,
            stored,
            column: self.program.vectors[place],
            conversion: &conversion.expr,
        })
    }

    async fn with_index(mut self) -> Result<Self> {
        let asking = self
            .program
            .asking
            .as_ref()
            .ok()
            .filter(|asking| asking.has_questions());
        let place = asking.and_then(|asking| {
            self.program
                .vectors
                .iter()
                .position(|&own| own == asking.column)
        });
        let Some(column) = place.and_then(|place| self.indexable(place)) else {
            return Ok(self);
        };
        let (leaf, index) = (column.stored.leaf, column.open_index().await?);
        if let (Some(footer), Some(index)) = (Arc::get_mut(&mut self.footer), &index) {
            footer.known_pages = Some((leaf, Arc::clone(&index.file)));
        }
        Ok(Self { index, ..self })
    }

    fn split(&self) -> Parts {
        let file = self.readers.file.clone();
        let settings = &self.readers.settings;
        // Without an index, a part finds its first row by visiting the pages before it. That is
        // quick in a local file, but would download the start of a remote one again and again.
        let can_seek = self.local.is_some() || self.footer.metadata().offset_index().is_some();
        let reads_all_vectors = self.vectors.len() == settings.vector_columns.len();
        match self.vectors.first() {
            Some((stored, _)) if can_seek && reads_all_vectors => {
                split(file, &self.footer, stored.leaf, settings)
            }
            _ => Parts::unsplit(file),
        }
    }

    /// Nothing is read until the stream is polled.
    fn read(self: Arc<Self>, part: Part) -> Batches {
        let started = async move {
            let reader = self.start(part).await;
            let reader = reader.map_err(|error| in_file(&file_name(&self.readers), error))?;
            Result::<_>::Ok(stream::try_unfold(reader, |mut reader| async move {
                Result::<_>::Ok(reader.next().await?.map(|batch| (batch, reader)))
            }))
        };
        let has_rows = |batch: &RecordBatch| std::future::ready(batch.num_rows() > 0);
        stream::once(started)
            .try_flatten()
            .try_filter(has_rows)
            .boxed()
    }

    async fn start(&self, part: Part) -> Result<PartReader> {
        let (settings, reading) = (&self.readers.settings, &self.readers.reading);
        let metrics = settings.parquet.metrics();
        let mut inputs = Vec::new();
        let mut with_rows = Vec::new();
        for input in &self.program.inputs {
            inputs.push(self.plain_reader(input)?.unwrap_or_else(|| {
                with_rows.push(Arc::clone(input));
                InputReader::WithRows(with_rows.len())
            }));
        }
        let vectors = self.vector_readers()?;
        let numbers = if vectors.is_empty() {
            lit(0i64)
        } else {
            row_number()
        };
        let factory = WithFooter {
            readers: Arc::clone(&self.readers),
            footer: Arc::clone(self.footer.metadata()),
        };
        Ok(PartReader {
            file_name: file_name(&self.readers),
            local: self.local.clone(),
            program: Arc::clone(&self.program),
            rows: Some(read_rows(part.file, numbers, with_rows, factory).await?),
            inputs: Inputs::new(inputs, &self.program)?,
            vectors,
            reading: Arc::clone(reading),
            sieve: (self.index.clone()).and_then(|index| {
                Some((
                    self.program
                        .sieve(&reading.sure, metrics, reading.partition)?,
                    index,
                ))
            }),
            part_end: part.end_row,
            likely_end: part.end_row,
            vectors_read: MetricBuilder::new(metrics).counter("vectors_read", reading.partition),
            chosen: VecDeque::new(),
            waiting: None,
        })
    }

    pub(super) fn vector_readers(&self) -> Result<Vec<(VectorColumn, Conversion)>> {
        let mut vectors = Vec::new();
        for (stored, conversion) in &self.vectors {
            let column = VectorColumn::new(
                Arc::clone(&self.footer),
                stored.clone(),
                self.new_store()?,
                self.plain_column(stored.place),
                self.readers.settings.max_batch_bytes,
            );
            vectors.push((column, conversion.clone()));
        }
        Ok(vectors)
    }

    fn new_store(&self) -> Result<Store> {
        Ok(match &self.local {
            Some(local) => Store::Local {
                file: Arc::clone(&local.file),
                scanned: self.readers.metrics.bytes_scanned.clone(),
            },
            None => Store::Remote(Requests::new(self.readers.open()?)),
        })
    }

    fn plain_column(&self, place: usize) -> PlainColumn {
        let (readers, footer) = (Arc::clone(&self.readers), Arc::clone(&self.footer));
        PlainColumn::new(readers, self.local.clone(), footer, place)
    }

    /// `None` if the input is left to DataFusion's reader.
    fn plain_reader(&self, input: &Arc<dyn PhysicalExpr>) -> Result<Option<InputReader>> {
        let Some(column) = input.downcast_ref::<Column>() else {
            return Ok(None);
        };
        // The columns of partition folders come after the file's own.
        let is_stored = column.index() < self.readers.settings.files.file_schema().fields().len();
        if !is_stored || (self.local.is_none() && self.index.is_none()) || self.vectors.is_empty() {
            return Ok(None);
        }
        match find_stored(column.clone(), self.adapter.as_ref(), &self.footer)? {
            Some((place, conversion)) if self.footer.is_plain(place) => {
                let column = Box::new(self.plain_column(place));
                Ok(Some(InputReader::Plain(column, conversion)))
            }
            _ => Ok(None),
        }
    }
}

/// The place in the file of the one column that the table's `column` is made from, and how.
fn find_stored(
    column: Column,
    adapter: &dyn PhysicalExprAdapter,
    footer: &Footer,
) -> Result<Option<(usize, Conversion)>> {
    let expr = adapter.rewrite(Arc::new(column))?;
    let sources = Vec::from_iter(collect_columns(&expr));
    let [source] = sources.as_slice() else {
        return Ok(None);
    };
    let place = footer.arrow.schema().index_of(source.name())?;
    let stored = Arc::new(footer.arrow.schema().project(&[place])?);
    let expr = reassign_expr_columns(expr, &stored)?;
    Ok(Some((place, Conversion { stored, expr })))
}
