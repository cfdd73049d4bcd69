//! Gets a file's bytes: in small reads from a local file, and in large requests from all else.

use std::fs::File;
use std::io;
use std::ops::Range;
use std::sync::Arc;

use bytes::{Bytes, BytesMut};
use datafusion::common::runtime::SpawnedTask;
use datafusion::physical_plan::metrics::Count;

use super::readers::Reader;
use crate::search::pages::chunk::Fetch;
use crate::search::pages::damaged;
use crate::search::pages::input::Input;

/// Object stores reach their full speed at about this size of request.
const REQUEST_BYTES: u64 = 16 << 20;

pub(super) enum Store {
    Local { file: Arc<File>, scanned: Count },
    Remote(Requests),
}

impl Fetch for Store {
    async fn fetch(&mut self, range: Range<u64>, likely_end: u64) -> io::Result<Input> {
        match self {
            Self::Local { file, scanned } => {
                scanned.add((range.end - range.start) as usize);
                Ok(Input::from_file(Arc::clone(file), range))
            }
            Self::Remote(requests) => {
                let bytes = requests.fetch(range, likely_end).await?;
                Ok(Input::from_memory(bytes))
            }
        }
    }
}

/// Bytes of the file, and where they start.
#[derive(Default)]
struct Block {
    start: u64,
    bytes: Bytes,
}

impl Block {
    fn end(&self) -> u64 {
        self.start + self.bytes.len() as u64
    }

    /// What the block has of the start of `range`.
    fn prefix_of(&self, range: &Range<u64>) -> Bytes {
        if !(self.start..self.end()).contains(&range.start) {
            return Bytes::new();
        }
        let end = range.end.min(self.end());
        self.bytes
            .slice((range.start - self.start) as usize..(end - self.start) as usize)
    }
}

/// Reads ahead through a file in large blocks.
pub(super) struct Requests {
    /// `None` while `next` has it.
    reader: Option<Reader>,
    /// A page is asked for twice, first its header and then its body, and the first may have reached
    /// into the next block. So this is the end of the block before `current`.
    previous: Block,
    current: Block,
    next: Option<SpawnedTask<(Reader, io::Result<Block>)>>,
}

impl Requests {
    pub(super) fn new(reader: Reader) -> Self {
        Self {
            reader: Some(reader),
            previous: Block::default(),
            current: Block::default(),
            next: None,
        }
    }

    async fn fetch(&mut self, mut range: Range<u64>, likely_end: u64) -> io::Result<Bytes> {
        let mut joined = BytesMut::new();
        while !range.is_empty() {
            let mut piece = self.previous.prefix_of(&range);
            if piece.is_empty() {
                piece = self.current.prefix_of(&range);
            }
            if piece.is_empty() {
                self.load(range.start, likely_end.max(range.end)).await?;
                continue;
            }
            range.start += piece.len() as u64;
            if range.is_empty() && joined.is_empty() {
                return Ok(piece);
            }
            joined.extend_from_slice(&piece);
        }
        Ok(joined.freeze())
    }

    /// Makes `current` a block that holds the byte at `start`.
    async fn load(&mut self, start: u64, likely_end: u64) -> io::Result<()> {
        let kept = self
            .current
            .end()
            .saturating_sub(crate::search::pages::header::LONGEST_HEADER);
        let kept = kept.max(self.current.start)..self.current.end();
        let is_next_in_line = start == kept.end;
        self.previous = Block {
            start: kept.start,
            bytes: Bytes::copy_from_slice(&self.current.prefix_of(&kept)),
        };
        self.current = Block::default();

        if let Some(task) = self.next.take() {
            let (reader, block) = task.join_unwind().await.map_err(io::Error::other)?;
            (self.reader, self.current) = (Some(reader), block?);
        }
        let Some(mut reader) = self.reader.take() else {
            return Err(io::Error::other("an earlier request failed"));
        };
        if !(self.current.start..self.current.end()).contains(&start) {
            self.current = request(&mut reader, start..likely_end).await?;
        }

        // A query that stops early, or reads a page here and there, has no use for the next block.
        let rest = self.current.end()..likely_end;
        if !is_next_in_line || rest.is_empty() {
            self.reader = Some(reader);
            return Ok(());
        }
        self.next = Some(SpawnedTask::spawn(async move {
            let block = request(&mut reader, rest).await;
            (reader, block)
        }));
        Ok(())
    }
}

/// The first block of `range`.
async fn request(reader: &mut Reader, range: Range<u64>) -> io::Result<Block> {
    let start = range.start;
    let end = range.end.min(range.start + REQUEST_BYTES);
    let bytes = reader.get_bytes(start..end).await?;
    if bytes.len() as u64 != end - start {
        return Err(damaged!("the file ends early"));
    }
    Ok(Block { start, bytes })
}
