//! A stretch of a file's bytes, read from front to back.

use std::fs::File;
use std::io::{BufRead, Read, Result};
use std::ops::Range;
use std::sync::Arc;

use bytes::{Buf, Bytes};

/// From this size on, a read goes straight to its destination. Below it, the system call would cost
/// more than a second copy.
const DIRECT_READ: usize = 2048;
const SMALL_BUFFER: usize = 16 << 10;
const STREAM_BUFFER: usize = 256 << 10;
/// Most writers end a page soon after 1 MiB.
const HELD_FOR_CHECKSUM: usize = 2 << 20;

#[derive(Debug, Clone)]
pub(crate) struct Input {
    buffered: Bytes,
    /// Holds the bytes that follow `buffered`, at `unread`.
    file: Option<Arc<File>>,
    unread: Range<u64>,
}

impl Input {
    pub(crate) fn from_memory(bytes: Bytes) -> Self {
        Self {
            buffered: bytes,
            file: None,
            unread: 0..0,
        }
    }

    pub(crate) fn from_file(file: Arc<File>, range: Range<u64>) -> Self {
        Self {
            buffered: Bytes::new(),
            file: Some(file),
            unread: range,
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.buffered.len().saturating_add(self.unread_len())
    }

    fn unread_len(&self) -> usize {
        usize::try_from(self.unread.end.saturating_sub(self.unread.start)).unwrap_or(usize::MAX)
    }

    pub(super) fn buffered(&self) -> &[u8] {
        &self.buffered
    }

    /// At least the next `count` bytes, or all that are left, without passing them.
    pub(super) fn peek(&mut self, count: usize) -> Result<&[u8]> {
        let held = self.buffered.len();
        let wanted = count.min(self.len());
        if held < wanted {
            let mut buffer = vec![0; wanted];
            buffer[..held].copy_from_slice(&self.buffered);
            self.read_file(&mut buffer[held..])?;
            self.buffered = buffer.into();
        }
        Ok(&self.buffered)
    }

    /// The CRC-32 of all the bytes, without passing them. Many are read twice, rather than held.
    pub(super) fn checksum(&mut self) -> Result<u32> {
        if self.len() <= HELD_FOR_CHECKSUM {
            return self.peek(usize::MAX).map(crc32fast::hash);
        }
        let mut rest = self.clone();
        let mut sum = crc32fast::Hasher::new();
        while rest.len() > 0 {
            let bytes = rest.fill_buf()?;
            sum.update(bytes);
            rest.consume(rest.buffered.len());
        }
        Ok(sum.finalize())
    }

    pub(super) fn skip(&mut self, count: usize) -> Result<()> {
        if count > self.len() {
            return Err(damaged!("a page ends early"));
        }
        let held = count.min(self.buffered.len());
        self.buffered.advance(held);
        self.unread.start += (count - held) as u64;
        Ok(())
    }

    fn read_file(&mut self, out: &mut [u8]) -> Result<()> {
        if let Some(file) = &self.file {
            read_at(file, out, self.unread.start).map_err(|error| match error.kind() {
                std::io::ErrorKind::UnexpectedEof => damaged!("the file ends early"),
                _ => error,
            })?;
            self.unread.start += out.len() as u64;
        }
        Ok(())
    }
}

#[cfg(unix)]
fn read_at(file: &File, out: &mut [u8], offset: u64) -> Result<()> {
    std::os::unix::fs::FileExt::read_exact_at(file, out, offset)
}

/// Readers share a file's position, so they take turns.
#[cfg(not(unix))]
fn read_at(mut file: &File, out: &mut [u8], offset: u64) -> Result<()> {
    static TURN: std::sync::Mutex<()> = std::sync::Mutex::new(());
    let _turn = TURN.lock();
    std::io::Seek::seek(&mut file, std::io::SeekFrom::Start(offset))?;
    file.read_exact(out)
}

impl Read for Input {
    fn read(&mut self, out: &mut [u8]) -> Result<usize> {
        if self.buffered.is_empty() {
            if out.len() >= DIRECT_READ {
                let count = out.len().min(self.unread_len());
                self.read_file(&mut out[..count])?;
                return Ok(count);
            }
            self.peek(SMALL_BUFFER)?;
        }
        let count = out.len().min(self.buffered.len());
        self.buffered.copy_to_slice(&mut out[..count]);
        Ok(count)
    }
}

impl BufRead for Input {
    fn fill_buf(&mut self) -> Result<&[u8]> {
        if self.buffered.is_empty() {
            self.peek(STREAM_BUFFER)?;
        }
        Ok(&self.buffered)
    }

    fn consume(&mut self, count: usize) {
        self.buffered.advance(count);
    }
}
