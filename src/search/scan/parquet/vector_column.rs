//! Reads a column of vectors by row number.

use std::io::{ErrorKind, Result};
use std::sync::Arc;

use arrow::array::ArrayRef;

use super::footer::{Footer, StoredVectors};
use super::plain_column::PlainColumn;
use super::store::Store;
use crate::search::pages::builder::Builder;
use crate::search::pages::chunk::{Chunk, PageStart};

pub(super) struct VectorColumn {
    footer: Arc<Footer>,
    stored: StoredVectors,
    store: Store,
    builder: Builder,
    /// The row group that was read last, and the place in it.
    current: Option<(usize, Chunk)>,
    /// The same column, for good from the first page on that we do not understand.
    general: PlainColumn,
    needs_general: bool,
    /// Those that have been opened, each after its row group.
    pages: Vec<(usize, PageStart)>,
}

impl VectorColumn {
    pub(super) fn new(
        footer: Arc<Footer>,
        stored: StoredVectors,
        store: Store,
        general: PlainColumn,
        max_batch_bytes: usize,
    ) -> Self {
        Self {
            builder: Builder::new(stored.layout.clone(), max_batch_bytes),
            footer,
            stored,
            store,
            current: None,
            general,
            needs_general: false,
            pages: Vec::new(),
        }
    }

    /// Those opened since the last call. `None` if some were left to the general reader.
    pub(super) fn take_pages(&mut self) -> Option<Vec<(usize, PageStart)>> {
        (!self.needs_general).then(|| std::mem::take(&mut self.pages))
    }

    /// The mean size in memory of the rows around `row`.
    pub(super) fn row_bytes(&self, row: usize) -> Result<usize> {
        let group = self.footer.group_of(row)?;
        let elements = self.stored.layout.fixed_length().unwrap_or_else(|| {
            let column = self
                .footer
                .metadata()
                .row_group(group)
                .column(self.stored.leaf);
            let slots = usize::try_from(column.num_values()).unwrap_or(0);
            slots.div_ceil(self.footer.rows_of(group).len())
        });
        Ok(elements.saturating_mul(self.stored.layout.width))
    }

    /// `rows` are numbers in the file. There is at least one. Nothing is fetched ahead for the rows
    /// from `end_row` on.
    pub(super) async fn read(
        &mut self,
        rows: &[i64],
        end_row: usize,
    ) -> datafusion::common::Result<ArrayRef> {
        if !self.needs_general {
            match self.read_pages(rows, end_row).await {
                Err(error) if error.kind() == ErrorKind::Unsupported => self.needs_general = true,
                outcome => return Ok(outcome?),
            }
        }
        self.general.read(rows).await
    }

    async fn read_pages(&mut self, mut rows: &[i64], end_row: usize) -> Result<ArrayRef> {
        let expected_bytes = self.row_bytes(rows[0] as usize)?.saturating_mul(rows.len());
        self.builder.start(expected_bytes);
        while let Some(&first) = rows.first() {
            let group = self.footer.group_of(first as usize)?;
            let in_file = self.footer.rows_of(group);
            let neighbours = rows.iter().zip(first..in_file.end as i64);
            let count = neighbours.take_while(|(row, next)| *row == next).count();
            rows = &rows[count..];

            let start = first as usize - in_file.start;
            let chunk = match &mut self.current {
                Some((current, chunk)) if *current == group && chunk.next_row() <= start => chunk,
                other => {
                    let extent = self.footer.extent(group, self.stored.leaf);
                    let chunk = Chunk::new(self.stored.layout.clone(), extent);
                    &mut other.insert((group, chunk)).1
                }
            };
            chunk.expect_end(end_row.saturating_sub(in_file.start));
            chunk
                .read(start..start + count, &mut self.store, &mut self.builder)
                .await?;
            self.pages
                .extend(chunk.opened.drain(..).map(|page| (group, page)));
        }
        self.builder.finish()
    }
}
