//! An index file is its blocks, their directory, and a trailer. `docs/indexes.md` gives the bytes.

use std::ops::Range;

use bytes::Bytes;
use datafusion::common::{Result, exec_datafusion_err};
use datafusion::object_store::{ObjectStoreExt, WriteMultipart};

use super::place::Place;
use crate::search::pages::chunk::PageStart;
use kernels::vector::codes::Block;

const FORMAT: u64 = 1;
const MAGIC: u64 = u64::from_le_bytes(*b"DFDINDEX");
const TRAILER_BYTES: u64 = 32;
/// How many parts of 5 MiB may be on their way to the store.
const PARTS_AT_ONCE: usize = 4;

/// A digest of all that tells one state of a data file from another.
pub(crate) type Version = [u8; 32];

#[derive(Debug, Default)]
pub(crate) struct Directory {
    pub(super) version: Version,
    /// In the order of their rows.
    pub(super) blocks: Vec<Entry>,
    /// Where the data file's pages of vectors start, each after its row group, and in order.
    pub(crate) pages: Vec<(usize, PageStart)>,
}

#[derive(Debug)]
pub(super) struct Entry {
    pub(super) rows: Range<u64>,
    bytes: Range<u64>,
    checksum: u64,
}

fn checksum(bytes: &[u8]) -> u64 {
    crc32fast::hash(bytes).into()
}

fn numbers(bytes: &[u8]) -> Vec<u64> {
    Vec::from_iter(
        bytes
            .as_chunks()
            .0
            .iter()
            .map(|&number| u64::from_le_bytes(number)),
    )
}

fn whole<T>(found: Option<T>) -> Result<T> {
    found.ok_or_else(|| exec_datafusion_err!("the index file is damaged, or of another format"))
}

impl Entry {
    pub(super) fn size(&self) -> usize {
        (self.bytes.end - self.bytes.start) as usize
    }

    pub(super) async fn read(&self, place: &Place, name: &str) -> Result<Block> {
        let bytes = place
            .store
            .get_range(&place.path_of(name), self.bytes.clone())
            .await?;
        let block = (checksum(&bytes) == self.checksum).then(|| Block::new(bytes.into()).ok());
        whole(
            block
                .flatten()
                .filter(|block| block.rows() as u64 == self.rows.end - self.rows.start),
        )
    }
}

impl Directory {
    pub(super) async fn read(place: &Place, name: &str) -> Result<Self> {
        let path = place.path_of(name);
        let end = whole(
            place
                .store
                .head(&path)
                .await?
                .size
                .checked_sub(TRAILER_BYTES),
        )?;
        let trailer = numbers(
            &place
                .store
                .get_range(&path, end..end + TRAILER_BYTES)
                .await?,
        );
        let (start, expected) = whole(match trailer[..] {
            [start, expected, FORMAT, MAGIC] if start < end => Some((start, expected)),
            _ => None,
        })?;
        let bytes = place.store.get_range(&path, start..end).await?;
        whole(Self::parse(&bytes, start).filter(|_| checksum(&bytes) == expected))
    }

    /// The blocks end at `end`.
    fn parse(bytes: &[u8], end: u64) -> Option<Self> {
        let (&version, rest) = bytes.split_first_chunk()?;
        let numbers = numbers(rest);
        let (&count, numbers) = numbers.split_first()?;
        let (blocks, pages) =
            numbers.split_at_checked(usize::try_from(count).ok()?.checked_mul(5)?)?;
        let entry = |&[first, last, start, end, checksum]: &[u64; 5]| Entry {
            rows: first..last,
            bytes: start..end,
            checksum,
        };
        let page = |&[group, offset, first_row]: &[u64; 3]| {
            (
                group as usize,
                PageStart {
                    offset,
                    first_row: first_row as usize,
                },
            )
        };
        let blocks = Vec::from_iter(blocks.as_chunks().0.iter().map(entry));
        let is_sound = |entry: &Entry| {
            !entry.rows.is_empty()
                && entry.rows.end <= i64::MAX as u64
                && !entry.bytes.is_empty()
                && entry.bytes.end <= end
        };
        let are_sound =
            blocks.iter().all(is_sound) && blocks.is_sorted_by(|a, b| a.rows.end <= b.rows.start);
        are_sound.then(|| Self {
            version,
            blocks,
            pages: Vec::from_iter(pages.as_chunks().0.iter().map(page)),
        })
    }

    fn to_bytes(&self) -> Vec<u8> {
        let blocks = self.blocks.iter().flat_map(
            |Entry {
                 rows,
                 bytes,
                 checksum,
             }| [rows.start, rows.end, bytes.start, bytes.end, *checksum],
        );
        let pages = self
            .pages
            .iter()
            .flat_map(|(group, page)| [*group as u64, page.offset, page.first_row as u64]);
        let numbers = [self.blocks.len() as u64]
            .into_iter()
            .chain(blocks)
            .chain(pages);
        self.version
            .into_iter()
            .chain(numbers.flat_map(u64::to_le_bytes))
            .collect()
    }
}

/// Whether the file is there, made from that version of the data, and right in every block.
pub(crate) async fn is_whole(place: &Place, name: &str, version: Version) -> bool {
    let Some(directory) = Directory::read(place, name)
        .await
        .ok()
        .filter(|directory| directory.version == version)
    else {
        return false;
    };
    for entry in &directory.blocks {
        if entry.read(place, name).await.is_err() {
            return false;
        }
    }
    true
}

/// The file appears when it is finished, and not before.
pub(crate) struct Writer {
    upload: WriteMultipart,
    pub(crate) directory: Directory,
    written: u64,
}

impl Writer {
    pub(crate) async fn new(place: &Place, name: &str, version: Version) -> Result<Self> {
        Ok(Self {
            upload: WriteMultipart::new(place.store.put_multipart(&place.path_of(name)).await?),
            directory: Directory {
                version,
                ..Directory::default()
            },
            written: 0,
        })
    }

    /// Blocks may come in any order.
    pub(crate) async fn push(&mut self, rows: Range<u64>, block: Vec<u8>) -> Result<()> {
        let bytes = self.written..self.written + block.len() as u64;
        self.written = bytes.end;
        self.directory.blocks.push(Entry {
            rows,
            bytes,
            checksum: checksum(&block),
        });
        self.upload.wait_for_capacity(PARTS_AT_ONCE).await?;
        self.upload.put(Bytes::from(block));
        Ok(())
    }

    pub(crate) async fn finish(mut self, place: &Place, name: &str) -> Result<()> {
        self.directory.blocks.sort_by_key(|entry| entry.rows.start);
        self.directory
            .pages
            .sort_by_key(|(group, page)| (*group, page.offset));
        let directory = self.directory.to_bytes();
        self.upload.write(&directory);
        self.upload.write(
            [self.written, checksum(&directory), FORMAT, MAGIC]
                .map(u64::to_le_bytes)
                .as_flattened(),
        );
        // Another process may have built the same file meanwhile, and removed this one.
        if let Err(error) = self.upload.finish().await
            && !is_whole(place, name, self.directory.version).await
        {
            return Err(error.into());
        }
        place.remove_unfinished(|own| own == name);
        place.protect(name)
    }

    pub(crate) async fn abort(self) {
        _ = self.upload.abort().await;
    }
}
