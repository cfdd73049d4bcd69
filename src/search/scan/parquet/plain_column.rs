//! Reads any column by row number, with the `parquet` crate's decoder.
//!
//! From a local file it reads a page at a time. DataFusion's reader would hold the column's whole row group in memory, once for each core that
//! shares it. Beside vectors there is often the text that they stand for.

use std::fs::{File, Metadata};
use std::io::{self, Read};
use std::ops::Range;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use arrow::array::{Array, ArrayRef, RecordBatch, UInt64Array, new_empty_array};
use arrow::compute::{concat, take};
use bytes::Bytes;
use datafusion::common::Result;
use datafusion::parquet::arrow::arrow_reader::{
    ArrowReaderBuilder, ParquetRecordBatchReaderBuilder, RowSelection,
};
use datafusion::parquet::arrow::{ParquetRecordBatchStreamBuilder, ProjectionMask};
use datafusion::parquet::errors::Result as ParquetResult;
use datafusion::parquet::file::reader::{ChunkReader, Length};
use futures::{StreamExt, TryStreamExt, stream};

use super::footer::Footer;
use super::readers::{Readers, changed};
use super::rows::Batches;
use crate::search::pages::damaged;
use crate::search::pages::input::Input;

/// From a gap of this many batches on, a new reader is quicker than decoding the gap.
const LONG_GAP: usize = 4;

#[derive(Clone)]
pub(super) struct LocalFile {
    pub(super) file: Arc<File>,
    size: u64,
    modified: Option<SystemTime>,
    last_change: Option<Duration>,
}

impl LocalFile {
    pub(super) fn new(file: File) -> io::Result<Self> {
        let facts = file.metadata()?;
        Ok(Self {
            file: Arc::new(file),
            size: facts.len(),
            modified: facts.modified().ok(),
            last_change: last_change(&facts),
        })
    }

    /// Since 1970. Unlike the time of modification, no program can set it back.
    pub(super) fn last_change(&self) -> Option<Duration> {
        self.last_change
    }

    /// An open file stays as it is when another takes its name, but not when it is written over.
    pub(super) fn check_unchanged(&self) -> io::Result<()> {
        let facts = self.file.metadata()?;
        if (facts.len(), facts.modified().ok()) != (self.size, self.modified) {
            return Err(changed());
        }
        Ok(())
    }
}

#[cfg(unix)]
fn last_change(facts: &Metadata) -> Option<Duration> {
    use std::os::unix::fs::MetadataExt;
    Some(Duration::new(
        facts.ctime().try_into().ok()?,
        facts.ctime_nsec().try_into().ok()?,
    ))
}

#[cfg(not(unix))]
fn last_change(facts: &Metadata) -> Option<Duration> {
    facts
        .modified()
        .ok()?
        .duration_since(SystemTime::UNIX_EPOCH)
        .ok()
}

impl Length for LocalFile {
    fn len(&self) -> u64 {
        self.size
    }
}

impl ChunkReader for LocalFile {
    type T = Input;

    fn get_read(&self, start: u64) -> ParquetResult<Input> {
        Ok(Input::from_file(Arc::clone(&self.file), start..self.size))
    }

    fn get_bytes(&self, start: u64, length: usize) -> ParquetResult<Bytes> {
        let mut input = self.get_read(start)?;
        if length > input.len() {
            return Err(damaged!("the file ends early").into());
        }
        let mut bytes = vec![0; length];
        input.read_exact(&mut bytes)?;
        Ok(bytes.into())
    }
}

/// Whether these rising rows lie far apart.
pub(super) fn are_sparse(rows: &[i64]) -> bool {
    rows.len() * 64 < (rows[rows.len() - 1] - rows[0]) as usize
}

pub(super) struct PlainColumn {
    readers: Arc<Readers>,
    local: Option<LocalFile>,
    footer: Arc<Footer>,
    /// Its place in the file's schema.
    place: usize,
    /// A reader of one row group, and the rows of the file that it has yet to give.
    reader: Option<(Batches, Range<usize>)>,
    /// The batch that it gave last, and its rows.
    values: ArrayRef,
    held: Range<usize>,
}

impl PlainColumn {
    pub(super) fn new(
        readers: Arc<Readers>,
        local: Option<LocalFile>,
        footer: Arc<Footer>,
        place: usize,
    ) -> Self {
        Self {
            values: new_empty_array(footer.arrow.schema().field(place).data_type()),
            readers,
            local,
            footer,
            place,
            reader: None,
            held: 0..0,
        }
    }

    /// `rows` are numbers in the file, in rising order. There is at least one.
    pub(super) async fn read(&mut self, mut rows: &[i64]) -> Result<ArrayRef> {
        let span = (rows[rows.len() - 1] - rows[0]) as usize;
        if are_sparse(rows) && span / LONG_GAP > self.readers.reading.batch_size {
            return self.read_each(rows).await;
        }
        let mut pieces = Vec::new();
        while let Some(&first) = rows.first() {
            while !self.held.contains(&(first as usize)) {
                self.read_towards(first as usize).await?;
            }
            let (here, later) =
                rows.split_at(rows.partition_point(|&row| (row as usize) < self.held.end));
            let place = |row: i64| row as usize - self.held.start;
            if place(here[here.len() - 1]) - place(first) + 1 == here.len() {
                pieces.push(self.values.slice(place(first), here.len()));
            } else {
                let places =
                    UInt64Array::from_iter_values(here.iter().map(|&row| place(row) as u64));
                pieces.push(take(&self.values, &places, None)?);
            }
            rows = later;
        }
        Ok(concat(
            &pieces.iter().map(AsRef::as_ref).collect::<Vec<_>>(),
        )?)
    }

    /// Decodes just these rows, and skips the pages that have none of them.
    async fn read_each(&mut self, mut rows: &[i64]) -> Result<ArrayRef> {
        let mut pieces: Vec<RecordBatch> = Vec::new();
        while let Some(&first) = rows.first() {
            let group = self.footer.group_of(first as usize)?;
            let in_file = self.footer.rows_of(group);
            let (here, later) =
                rows.split_at(rows.partition_point(|&row| (row as usize) < in_file.end));
            let places = here.iter().map(|&row| row as usize - in_file.start);
            let selection = RowSelection::from_consecutive_ranges(
                places.map(|place| place..place + 1),
                in_file.len(),
            );
            pieces.extend(
                self.reader_of(group, selection)?
                    .try_collect::<Vec<_>>()
                    .await?,
            );
            rows = later;
        }
        Ok(concat(&Vec::from_iter(
            pieces.iter().map(|piece| piece.column(0).as_ref()),
        ))?)
    }

    /// Reads the next batch on the way to `row`.
    async fn read_towards(&mut self, row: usize) -> Result<()> {
        let batch_size = self.readers.reading.batch_size;
        let (mut reader, unread) = match self.reader.take() {
            Some((reader, unread))
                if unread.contains(&row) && (row - unread.start) / LONG_GAP < batch_size =>
            {
                (reader, unread)
            }
            _ => self.reader_at(row)?,
        };
        let Some(batch) = reader.try_next().await? else {
            return Err(damaged!("a column has fewer rows than its row group").into());
        };
        self.values = Arc::clone(batch.column(0));
        self.held = unread.start..unread.end.min(unread.start + self.values.len());
        self.reader = Some((reader, self.held.end..unread.end));
        Ok(())
    }

    fn reader_at(&self, row: usize) -> Result<(Batches, Range<usize>)> {
        let group = self.footer.group_of(row)?;
        let in_file = self.footer.rows_of(group);
        let rest = RowSelection::from_consecutive_ranges(
            std::iter::once(row - in_file.start..in_file.len()),
            in_file.len(),
        );
        Ok((self.reader_of(group, rest)?, row..in_file.end))
    }

    fn reader_of(&self, group: usize, rows: RowSelection) -> Result<Batches> {
        let arrow = self.footer.arrow.clone();
        Ok(match self.local.clone() {
            Some(file) => {
                let builder = ParquetRecordBatchReaderBuilder::new_with_metadata(file, arrow);
                let reader = self.selecting(builder, group, rows).build()?;
                stream::iter(reader).err_into().boxed()
            }
            None => {
                let file = self.readers.open()?;
                let builder = ParquetRecordBatchStreamBuilder::new_with_metadata(file, arrow);
                self.selecting(builder, group, rows)
                    .build()?
                    .err_into()
                    .boxed()
            }
        })
    }

    fn selecting<T>(
        &self,
        builder: ArrowReaderBuilder<T>,
        group: usize,
        rows: RowSelection,
    ) -> ArrowReaderBuilder<T> {
        builder
            .with_projection(ProjectionMask::roots(
                self.footer.arrow.parquet_schema(),
                [self.place],
            ))
            .with_row_groups(vec![group])
            .with_row_selection(rows)
            .with_batch_size(self.readers.reading.batch_size)
    }
}
