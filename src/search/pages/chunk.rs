//! Walks the pages of one column in one row group, from front to back.

use std::io::Result;
use std::ops::Range;
use std::sync::Arc;

use super::body::{Body, Spare};
use super::builder::Builder;
use super::header::{Content, DataHeader, Header, LONGEST_HEADER, LevelPlace};
use super::input::Input;
use super::layout::{Codec, Layout};
use super::page::{Levels, Page};
use super::values::{Dictionary, Values};

/// Where a file's bytes come from.
pub(crate) trait Fetch {
    /// The bytes after `range` and before `likely_end` will probably be wanted next.
    async fn fetch(&mut self, range: Range<u64>, likely_end: u64) -> Result<Input>;
}

/// An entry of the offset index.
#[derive(Debug, Clone, Copy)]
pub(crate) struct PageStart {
    pub(crate) offset: u64,
    pub(crate) first_row: usize,
}

/// What the footer says of a column chunk.
#[derive(Debug, Clone)]
pub(crate) struct Extent {
    pub(crate) bytes: Range<u64>,
    pub(crate) codec: Codec,
    pub(crate) rows: usize,
    pub(crate) slots: usize,
    /// Empty if the file has no offset index.
    pub(crate) index: Vec<PageStart>,
}

pub(crate) struct Chunk {
    layout: Layout,
    extent: Extent,
    /// The end of the last page that will be read, as far as the index tells.
    likely_end: u64,
    next_offset: u64,
    next_row: usize,
    slots_seen: usize,
    page: Option<Page>,
    dictionary: Option<Dictionary>,
    spare: Spare,
    /// The data pages that have been opened, until someone takes them.
    pub(crate) opened: Vec<PageStart>,
}

impl Chunk {
    pub(crate) fn new(layout: Layout, extent: Extent) -> Self {
        Self {
            layout,
            likely_end: extent.bytes.end,
            next_offset: extent.bytes.start,
            extent,
            next_row: 0,
            slots_seen: 0,
            page: None,
            dictionary: None,
            spare: Spare::default(),
            opened: Vec::new(),
        }
    }

    /// Says that the rows from `end_row` on will probably not be read, and need not be fetched ahead.
    pub(crate) fn expect_end(&mut self, end_row: usize) {
        let index = &self.extent.index;
        // The page after the last row is opened too, in case the row goes on there.
        let unneeded = index.get(index.partition_point(|page| page.first_row < end_row) + 1);
        self.likely_end = unneeded
            .map_or(u64::MAX, |page| page.offset)
            .min(self.extent.bytes.end);
    }

    pub(crate) fn next_row(&self) -> usize {
        self.next_row
    }

    /// Appends `rows`, which must not start before [`Self::next_row`], to `out`.
    pub(crate) async fn read(
        &mut self,
        rows: Range<usize>,
        file: &mut impl Fetch,
        out: &mut Builder,
    ) -> Result<()> {
        if rows.start > self.next_row {
            self.jump_towards(rows.start, file).await?;
            self.pass(rows.start - self.next_row, file, None).await?;
        }
        self.pass(rows.len(), file, Some(out)).await
    }

    /// Goes to the page in which `row` starts, if the index knows it and it lies ahead.
    async fn jump_towards(&mut self, row: usize, file: &mut impl Fetch) -> Result<()> {
        let index = &self.extent.index;
        let pages_up_to_row = &index[..index.partition_point(|page| page.first_row <= row)];
        let &[first, .., target] = pages_up_to_row else {
            return Ok(());
        };
        if target.offset <= self.next_offset {
            return Ok(());
        }
        if !(self.next_row..=row).contains(&target.first_row) {
            return Err(damaged!("the offset index does not match the pages"));
        }
        self.close_page()?;
        // The index lists data pages only, so anything before them is the dictionary.
        if self.next_offset < first.offset {
            self.open_page(file, first.offset).await?;
            self.close_page()?;
        }
        (self.next_offset, self.next_row) = (target.offset, target.first_row);
        Ok(())
    }

    /// Passes `count` rows, and stops where the next one starts.
    async fn pass(
        &mut self,
        count: usize,
        file: &mut impl Fetch,
        mut out: Option<&mut Builder>,
    ) -> Result<()> {
        let end_row = self.next_row + count;
        loop {
            if let Some(page) = &mut self.page {
                self.next_row += page.pass(end_row - self.next_row, out.as_deref_mut())?;
                if !page.is_spent() {
                    return Ok(());
                }
                self.close_page()?;
            }
            // Some writers count bytes after the last page as the chunk's.
            if self.next_offset >= self.extent.bytes.end || self.slots_seen == self.extent.slots {
                break;
            }
            self.open_page(file, self.likely_end).await?;
        }
        if self.next_row < end_row.max(self.extent.rows) {
            return Err(damaged!("a column has fewer rows than its row group"));
        }
        Ok(())
    }

    fn close_page(&mut self) -> Result<()> {
        match self.page.take() {
            Some(page) => page.into_values().finish(&mut self.spare),
            None => Ok(()),
        }
    }

    async fn open_page(&mut self, file: &mut impl Fetch, likely_end: u64) -> Result<()> {
        let start = self.next_offset;
        let end = self.extent.bytes.end;
        let head = start..end.min(start + LONGEST_HEADER);
        let header = Header::read(file.fetch(head, likely_end).await?)?;
        let body_start = start + header.length as u64;
        self.next_offset = body_start + header.stored_bytes as u64;
        if self.next_offset > end {
            return Err(damaged!("a page runs past the end of its column"));
        }
        let mut input = file.fetch(body_start..self.next_offset, likely_end).await?;
        if let Some(expected) = header.checksum
            && input.checksum()? != expected
        {
            return Err(damaged!("a page does not match its checksum"));
        }
        match header.content {
            Content::Dictionary { entries } => {
                let codec = self.extent.codec;
                let mut body = Body::new(codec, input, header.plain_bytes, &mut self.spare)?;
                let bytes = body.read_vec(entries.saturating_mul(self.layout.width))?;
                body.verify()?;
                body.hand_on(&mut self.spare);
                self.dictionary = Some(Arc::new(bytes));
            }
            Content::Data(data) => {
                let page = self.data_page(data, input, header.plain_bytes)?;
                self.check_rows(&page, start)?;
                self.opened.push(PageStart {
                    offset: start,
                    first_row: self.next_row,
                });
                self.page = Some(page);
            }
            Content::Other => {}
        }
        Ok(())
    }

    fn data_page(&mut self, header: DataHeader, input: Input, plain_bytes: usize) -> Result<Page> {
        if header.slots > self.extent.slots - self.slots_seen {
            return Err(damaged!("a column has more values than the footer says"));
        }
        self.slots_seen += header.slots;
        let (levels, body) = self.split_levels(header.levels, input, plain_bytes)?;
        let dictionary = self.dictionary.clone();
        let values = Values::new(body, header.encoding, dictionary, self.layout.width);
        let most_rows = self.extent.rows.saturating_sub(self.next_row);
        Page::new(&self.layout, header.slots, levels, values, most_rows)
    }

    /// The levels, and the body at its first value.
    fn split_levels(
        &mut self,
        place: LevelPlace,
        mut input: Input,
        plain_bytes: usize,
    ) -> Result<(Levels, Body)> {
        let codec = self.extent.codec;
        let spare = &mut self.spare;
        match place {
            LevelPlace::InBody => {
                let mut body = Body::new(codec, input, plain_bytes, spare)?;
                let levels = Levels {
                    repetition: read_with_length(&mut body)?,
                    definition: read_with_length(&mut body)?,
                };
                Ok((levels, body))
            }
            LevelPlace::BeforeBody {
                repetition_bytes,
                definition_bytes,
                is_body_compressed,
            } => {
                let level_bytes = repetition_bytes + definition_bytes;
                if level_bytes > plain_bytes.min(input.len()) {
                    return Err(damaged!("a page's levels are longer than the page"));
                }
                let stored = input.peek(level_bytes)?;
                let levels = Levels {
                    repetition: stored[..repetition_bytes].to_vec(),
                    definition: stored[repetition_bytes..level_bytes].to_vec(),
                };
                input.skip(level_bytes)?;
                let codec = if is_body_compressed {
                    codec
                } else {
                    Codec::None
                };
                let body = Body::new(codec, input, plain_bytes - level_bytes, spare)?;
                Ok((levels, body))
            }
        }
    }

    /// A wrong count of rows would pair vectors with other rows' columns.
    fn check_rows(&self, page: &Page, offset: u64) -> Result<()> {
        if self.next_row == 0 && page.continues_a_row() {
            return Err(damaged!("a column starts in the middle of a row"));
        }
        let index = &self.extent.index;
        if let Ok(place) = index.binary_search_by_key(&offset, |page| page.offset) {
            let end_row = index
                .get(place + 1)
                .map_or(self.extent.rows, |next| next.first_row);
            if (index[place].first_row, end_row) != (self.next_row, self.next_row + page.rows()) {
                return Err(damaged!("the offset index does not match the pages"));
            }
        }
        Ok(())
    }
}

fn read_with_length(body: &mut Body) -> Result<Vec<u8>> {
    let mut length = [0; 4];
    body.read(&mut length)?;
    body.read_vec(u32::from_le_bytes(length) as usize)
}
