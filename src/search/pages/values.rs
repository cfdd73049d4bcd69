//! The values of one page, in any of the encodings of floats.

use std::io::Result;
use std::sync::Arc;

use super::body::{Body, Spare};
use super::header::ValueEncoding;
use super::runs::{Run, Runs};

/// The plain bytes of a dictionary's entries.
pub(super) type Dictionary = Arc<Vec<u8>>;

/// What reading the values takes, beside the body.
enum Decoder {
    Plain,
    Dictionary(Runs, Dictionary),
    /// All first bytes, then all second bytes and so on, and the next value's place among them.
    Split(Vec<u8>, usize),
}

pub(super) struct Values {
    body: Body,
    encoding: ValueEncoding,
    dictionary: Option<Dictionary>,
    /// The bytes of one value: 2, 4 or 8.
    width: usize,
    /// Made at the first read, so that a page which is only skipped costs nothing.
    decoder: Option<Decoder>,
    /// Values to pass before the next read.
    skipped: usize,
}

impl Values {
    pub(super) fn new(
        body: Body,
        encoding: ValueEncoding,
        dictionary: Option<Dictionary>,
        width: usize,
    ) -> Self {
        Self {
            body,
            encoding,
            dictionary,
            width,
            decoder: None,
            skipped: 0,
        }
    }

    pub(super) fn skip(&mut self, count: usize) {
        self.skipped += count;
    }

    /// Fills `out` with the next values.
    pub(super) fn read(&mut self, out: &mut [u8]) -> Result<()> {
        match self.width {
            2 => self.read_values::<2>(out.as_chunks_mut().0),
            4 => self.read_values::<4>(out.as_chunks_mut().0),
            _ => self.read_values::<8>(out.as_chunks_mut().0),
        }
    }

    fn read_values<const WIDTH: usize>(&mut self, out: &mut [[u8; WIDTH]]) -> Result<()> {
        if self.decoder.is_none() {
            self.decoder = Some(self.start()?);
        }
        let skipped = std::mem::take(&mut self.skipped);
        match &mut self.decoder {
            None | Some(Decoder::Plain) => {
                self.body.skip(skipped.saturating_mul(WIDTH))?;
                self.body.read(out.as_flattened_mut())
            }
            Some(Decoder::Dictionary(indexes, entries)) => {
                let mut left = skipped;
                while left > 0 {
                    left -= indexes.take(left)?.1;
                }
                look_up(indexes, entries.as_chunks().0, out)
            }
            Some(Decoder::Split(streams, next)) => {
                let first = *next + skipped;
                *next = first + out.len();
                join_streams(streams, first, out)
            }
        }
    }

    fn start(&mut self) -> Result<Decoder> {
        match self.encoding {
            ValueEncoding::Plain => Ok(Decoder::Plain),
            ValueEncoding::ByteStreamSplit => {
                Ok(Decoder::Split(self.body.read_vec(self.body.len())?, 0))
            }
            ValueEncoding::Dictionary => {
                let Some(entries) = self.dictionary.clone() else {
                    return Err(damaged!("a page needs a dictionary, and there is none"));
                };
                let mut index_width = [0];
                self.body.read(&mut index_width)?;
                let [index_width @ 0..=32] = index_width else {
                    return Err(damaged!("a page's dictionary indexes are too wide"));
                };
                let indexes = self.body.read_vec(self.body.len())?;
                let indexes = Runs::new(indexes, index_width.into());
                Ok(Decoder::Dictionary(indexes, entries))
            }
        }
    }

    pub(super) fn finish(mut self, spare: &mut Spare) -> Result<()> {
        if self.decoder.is_some() {
            self.body.verify()?;
        }
        self.body.hand_on(spare);
        Ok(())
    }
}

fn look_up<T: Copy>(indexes: &mut Runs, entries: &[T], mut out: &mut [T]) -> Result<()> {
    let entry = |index: usize| match entries.get(index) {
        Some(&entry) => Ok(entry),
        None => Err(damaged!(
            "a page refers to an entry that its dictionary lacks"
        )),
    };
    let width = indexes.width;
    let mask = (1 << indexes.width) - 1;
    while !out.is_empty() {
        let (run, count) = indexes.take(out.len())?;
        let (values, rest) = out.split_at_mut(count);
        match run {
            Run::Repeated { value } => values.fill(entry(value as usize)?),
            Run::Packed { first_bit } => {
                for (place, value) in values.iter_mut().enumerate() {
                    *value = entry((indexes.bits_at(first_bit + place * width) & mask) as usize)?;
                }
            }
        }
        out = rest;
    }
    Ok(())
}

fn join_streams<const WIDTH: usize>(
    streams: &[u8],
    first: usize,
    out: &mut [[u8; WIDTH]],
) -> Result<()> {
    let stored = streams.len() / WIDTH;
    if !streams.len().is_multiple_of(WIDTH) || first + out.len() > stored {
        return Err(damaged!("a page holds fewer values than its header says"));
    }
    let streams: [&[u8]; WIDTH] =
        std::array::from_fn(|byte| &streams[byte * stored + first..][..out.len()]);
    for (index, value) in out.iter_mut().enumerate() {
        *value = std::array::from_fn(|byte| streams[byte][index]);
    }
    Ok(())
}
