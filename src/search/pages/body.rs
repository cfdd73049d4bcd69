//! The bytes of a page, decompressed as they are read.

use std::io::{self, BufRead, Read, Result};

use zstd::stream::raw::{self, Operation};

use super::input::Input;
use super::layout::Codec;
use super::snappy::Snappy;

/// A Zstandard decoder's buffers take as long to allocate as a third of a page takes to decode, so
/// each page hands its decoder on to the next.
#[derive(Default)]
pub(super) struct Spare(Option<raw::Decoder<'static>>);

enum Decoder {
    Stored(Input),
    Snappy(Box<Snappy>),
    Zstd(Zstd),
    Gzip(Box<flate2::bufread::MultiGzDecoder<Input>>),
    Brotli(Box<brotli::Decompressor<Input>>),
}

pub(super) struct Body {
    decoder: Decoder,
    left: usize,
}

impl Body {
    pub(super) fn new(codec: Codec, input: Input, size: usize, spare: &mut Spare) -> Result<Self> {
        let decoder = match codec {
            // A page without values may have nothing to decompress.
            _ if size == 0 => Decoder::Stored(input),
            Codec::None if size != input.len() => {
                return Err(damaged!("a page's size is not what its header says"));
            }
            Codec::None => Decoder::Stored(input),
            Codec::Snappy => Decoder::Snappy(Box::new(Snappy::new(input, size)?)),
            Codec::Zstd => Decoder::Zstd(Zstd::new(input, spare)?),
            Codec::Gzip => Decoder::Gzip(Box::new(flate2::bufread::MultiGzDecoder::new(input))),
            Codec::Brotli => Decoder::Brotli(Box::new(brotli::Decompressor::new(input, 32 << 10))),
            Codec::Lz4 | Codec::HadoopLz4 => {
                Decoder::Stored(Input::from_memory(lz4(codec, input, size)?.into()))
            }
        };
        Ok(Self {
            decoder,
            left: size,
        })
    }

    pub(super) fn len(&self) -> usize {
        self.left
    }

    fn count_off(&mut self, count: usize) -> Result<()> {
        match self.left.checked_sub(count) {
            Some(left) => self.left = left,
            None => return Err(damaged!("a page holds fewer values than its header says")),
        }
        Ok(())
    }

    pub(super) fn read(&mut self, out: &mut [u8]) -> Result<()> {
        self.count_off(out.len())?;
        match &mut self.decoder {
            Decoder::Stored(input) => input.read_exact(out),
            Decoder::Snappy(snappy) => snappy.pass(out.len(), Some(out)),
            Decoder::Zstd(zstd) => zstd.read_exact(out),
            Decoder::Gzip(gzip) => gzip.read_exact(out),
            Decoder::Brotli(brotli) => brotli.read_exact(out),
        }
    }

    pub(super) fn read_vec(&mut self, count: usize) -> Result<Vec<u8>> {
        const FIRST_STEP: usize = 2 << 20;
        if count > self.left {
            return Err(damaged!("a page holds fewer values than its header says"));
        }
        let mut bytes = Vec::new();
        while bytes.len() < count {
            let start = bytes.len();
            bytes.resize(count.min(FIRST_STEP.max(2 * start)), 0);
            self.read(&mut bytes[start..])?;
        }
        Ok(bytes)
    }

    pub(super) fn skip(&mut self, count: usize) -> Result<()> {
        self.count_off(count)?;
        let stream: &mut dyn Read = match &mut self.decoder {
            Decoder::Stored(input) => return input.skip(count),
            Decoder::Snappy(snappy) => return snappy.pass(count, None),
            Decoder::Zstd(zstd) => zstd,
            Decoder::Gzip(gzip) => gzip,
            Decoder::Brotli(brotli) => brotli,
        };
        if io::copy(&mut stream.take(count as u64), &mut io::sink())? < count as u64 {
            return Err(damaged!("a page ends early"));
        }
        Ok(())
    }

    /// Reads to the end where that checks what was read before: gzip ends with a checksum, and
    /// Zstandard may.
    pub(super) fn verify(&mut self) -> Result<()> {
        if matches!(self.decoder, Decoder::Gzip(_)) {
            self.skip(self.left)?;
        }
        let excess = match &mut self.decoder {
            _ if self.left > 0 => 0,
            Decoder::Stored(_) | Decoder::Snappy(_) => 0,
            Decoder::Zstd(zstd) => zstd.read(&mut [0])?,
            Decoder::Gzip(gzip) => gzip.read(&mut [0])?,
            Decoder::Brotli(brotli) => brotli.read(&mut [0])?,
        };
        if excess > 0 {
            return Err(damaged!("a page's size is not what its header says"));
        }
        Ok(())
    }

    pub(super) fn hand_on(self, spare: &mut Spare) {
        if let Decoder::Zstd(zstd) = self.decoder {
            spare.0 = Some(zstd.decoder);
        }
    }
}

struct Zstd {
    decoder: raw::Decoder<'static>,
    input: Input,
}

impl Zstd {
    fn new(input: Input, spare: &mut Spare) -> Result<Self> {
        let mut decoder = match spare.0.take() {
            Some(decoder) => decoder,
            None => raw::Decoder::new()?,
        };
        decoder.reinit()?;
        Ok(Self { decoder, input })
    }
}

impl Read for Zstd {
    fn read(&mut self, out: &mut [u8]) -> Result<usize> {
        loop {
            let status = self.decoder.run_on_buffers(self.input.fill_buf()?, out)?;
            self.input.consume(status.bytes_read);
            if status.bytes_written > 0 || status.bytes_read == 0 {
                return Ok(status.bytes_written);
            }
        }
    }
}

/// An LZ4 block can only be decompressed whole.
fn lz4(codec: Codec, mut input: Input, size: usize) -> Result<Vec<u8>> {
    const BEST_RATIO: usize = 255;
    let stored = input.peek(usize::MAX)?;
    if size / BEST_RATIO > stored.len() {
        return Err(damaged!("a page's size is not what its header says"));
    }
    let mut plain = vec![0; size];
    // Writers disagree on what the older codec means: Hadoop's blocks, a frame, or one block.
    let is_read = codec == Codec::HadoopLz4
        && (hadoop_blocks(stored, &mut plain).is_some()
            || lz4_flex::frame::FrameDecoder::new(stored)
                .read_exact(&mut plain)
                .is_ok());
    if !is_read && lz4_flex::decompress_into(stored, &mut plain).ok() != Some(size) {
        return Err(damaged!("a page is not valid LZ4"));
    }
    Ok(plain)
}

/// Each block follows its plain and its stored size.
fn hadoop_blocks(mut stored: &[u8], mut plain: &mut [u8]) -> Option<()> {
    while !plain.is_empty() {
        let (&plain_size, rest) = stored.split_first_chunk()?;
        let (&stored_size, rest) = rest.split_first_chunk()?;
        let (block, rest) = rest.split_at_checked(u32::from_be_bytes(stored_size) as usize)?;
        let out = plain.split_off_mut(..u32::from_be_bytes(plain_size) as usize)?;
        if lz4_flex::decompress_into(block, out).ok()? != out.len() {
            return None;
        }
        stored = rest;
    }
    Some(())
}
