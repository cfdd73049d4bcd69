//! Compares the decoders with the libraries that write their input, and feeds them damaged pages.

use std::io::Result;
use std::ops::Range;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, ListArray, RecordBatch};
use arrow::datatypes::{Field, Float32Type};
use bytes::Bytes;
use datafusion::parquet::arrow::ArrowWriter;
use datafusion::parquet::basic::{Compression, Encoding};
use datafusion::parquet::file::properties::{WriterProperties, WriterVersion};
use rand::prelude::*;

use super::body::{Body, Spare};
use super::builder::Builder;
use super::chunk::{Chunk, Extent, Fetch, PageStart};
use super::input::Input;
use super::layout::{Codec, Layout};

/// Stretches of noise, of short patterns and of earlier bytes.
fn mixed_bytes(rng: &mut StdRng, size: usize) -> Vec<u8> {
    let mut bytes = vec![7];
    while bytes.len() < size {
        let longest = *[8, 200, 150_000].choose(rng).unwrap();
        let length = rng.random_range(1..longest);
        if rng.random() {
            bytes.extend((0..length).map(|_| rng.random::<u8>()));
        } else {
            let farthest = *[3, 20, 70_000].choose(rng).unwrap();
            let distance = rng.random_range(1..=bytes.len().min(farthest));
            (0..length).for_each(|_| bytes.push(bytes[bytes.len() - distance]));
        }
    }
    bytes.truncate(size);
    bytes
}

/// Reads and skips at random, both from memory and from a file.
fn assert_decompresses(rng: &mut StdRng, codec: Codec, stored: &[u8], plain: &[u8]) {
    let mut file = tempfile::tempfile().unwrap();
    std::io::Write::write_all(&mut file, stored).unwrap();
    for input in [
        Input::from_memory(Bytes::copy_from_slice(stored)),
        Input::from_file(Arc::new(file), 0..stored.len() as u64),
    ] {
        let mut body = Body::new(codec, input, plain.len(), &mut Spare::default()).unwrap();
        let mut rest = plain;
        while !rest.is_empty() {
            let longest = *[10, 5000, 200_000].choose(rng).unwrap();
            let count = rng.random_range(0..=rest.len().min(longest));
            let expected = rest.split_off(..count).unwrap();
            if rng.random_bool(0.3) {
                body.skip(count).unwrap();
            } else {
                assert!(body.read_vec(count).unwrap() == expected);
            }
        }
        body.verify().unwrap();
    }
}

#[test]
fn snappy_gives_what_the_snap_crate_compressed() {
    let rng = &mut StdRng::seed_from_u64(1);
    for size in [1, 60, 61, 65_535, 65_536, 65_537, 131_072, 700_000].repeat(8) {
        let plain = mixed_bytes(rng, size);
        let stored = snap::raw::Encoder::new().compress_vec(&plain).unwrap();
        assert_decompresses(rng, Codec::Snappy, &stored, &plain);
    }
}

/// Some compressors, such as Go's S2 in its Snappy mode, do not keep to blocks.
#[test]
fn snappy_follows_copies_into_earlier_blocks() {
    let rng = &mut StdRng::seed_from_u64(2);
    for literal_length in [65_536u32, 70_000, 131_072] {
        let size = literal_length + 64;
        let mut stored = vec![
            size as u8 | 0x80,
            (size >> 7) as u8 | 0x80,
            (size >> 14) as u8,
        ];
        stored.push(63 << 2);
        stored.extend((literal_length - 1).to_le_bytes());
        stored.extend((0..literal_length).map(|_| rng.random::<u8>()));
        stored.push(63 << 2 | 3);
        stored.extend((literal_length - 5).to_le_bytes());
        let plain = snap::raw::Decoder::new().decompress_vec(&stored).unwrap();
        for _ in 0..10 {
            assert_decompresses(rng, Codec::Snappy, &stored, &plain);
        }
    }
}

#[test]
fn the_older_lz4_codec_is_read_in_all_three_forms() {
    let rng = &mut StdRng::seed_from_u64(3);
    let plain = mixed_bytes(rng, 100_000);
    let mut hadoop = Vec::new();
    for block in plain.chunks(30_000) {
        let stored = lz4_flex::compress(block);
        hadoop.extend((block.len() as u32).to_be_bytes());
        hadoop.extend((stored.len() as u32).to_be_bytes());
        hadoop.extend(stored);
    }
    let mut frame = lz4_flex::frame::FrameEncoder::new(Vec::new());
    std::io::Write::write_all(&mut frame, &plain).unwrap();
    for stored in [hadoop, frame.finish().unwrap(), lz4_flex::compress(&plain)] {
        assert_decompresses(rng, Codec::HadoopLz4, &stored, &plain);
    }
}

impl Fetch for Bytes {
    async fn fetch(&mut self, range: Range<u64>, _: u64) -> Result<Input> {
        let range = range.start as usize..range.end as usize;
        Ok(Input::from_memory(self.slice(range)))
    }
}

#[derive(Clone)]
struct Sample {
    vectors: ArrayRef,
    file: Vec<u8>,
    extent: Extent,
}

impl Sample {
    fn new(
        rng: &mut StdRng,
        compression: Compression,
        codec: Codec,
        encoding: Option<Encoding>,
    ) -> Self {
        let element = |rng: &mut StdRng| {
            rng.random_bool(0.97)
                .then(|| rng.random_range(0..90) as f32)
        };
        let row = |_| {
            let length = *[0, 1, 20, 20, 20].choose(rng).unwrap();
            rng.random_bool(0.9)
                .then(|| (0..length).map(|_| element(rng)).collect::<Vec<_>>())
        };
        let vectors: ArrayRef = Arc::new(ListArray::from_iter_primitive::<Float32Type, _, _>(
            (0..40).map(row),
        ));
        let batch =
            RecordBatch::try_from_iter_with_nullable([("v", vectors.clone(), true)]).unwrap();
        let version = [WriterVersion::PARQUET_1_0, WriterVersion::PARQUET_2_0];
        let properties = WriterProperties::builder()
            .set_writer_version(*version.choose(rng).unwrap())
            .set_compression(compression)
            .set_dictionary_enabled(encoding.is_none())
            .set_encoding(encoding.unwrap_or(Encoding::PLAIN))
            .set_write_batch_size(1)
            .set_data_page_row_count_limit(12);
        let mut file = Vec::new();
        let mut writer =
            ArrowWriter::try_new(&mut file, batch.schema(), Some(properties.build())).unwrap();
        writer.write(&batch).unwrap();
        let footer = writer.close().unwrap();
        let column = footer.row_group(0).column(0);
        let (start, length) = column.byte_range();
        let pages = footer.offset_index().unwrap()[0][0].page_locations().iter();
        let index = pages.map(|page| PageStart {
            offset: page.offset as u64,
            first_row: page.first_row_index as usize,
        });
        let extent = Extent {
            bytes: start..start + length,
            codec,
            rows: vectors.len(),
            slots: column.num_values() as usize,
            index: index.collect(),
        };
        Self {
            vectors,
            file,
            extent,
        }
    }

    fn read(&self, rows: Range<usize>) -> Result<ArrayRef> {
        let layout = Layout::of(&Field::new("v", self.vectors.data_type().clone(), true)).unwrap();
        let mut builder = Builder::new(layout.clone(), 1 << 30);
        let mut chunk = Chunk::new(layout, self.extent.clone());
        let mut file = Bytes::copy_from_slice(&self.file);
        builder.start(0);
        futures::executor::block_on(chunk.read(rows, &mut file, &mut builder))?;
        builder.finish()
    }

    fn damage(&mut self, rng: &mut StdRng) {
        // Headers and levels are at a page's start, and most of what can go wrong is there.
        let page = self
            .extent
            .index
            .choose(rng)
            .map_or(4, |page| page.offset as usize);
        let place = match rng.random_range(0..3) {
            0 => rng.random_range(4..self.extent.bytes.end as usize),
            _ => page.wrapping_add(rng.random_range(0..60)) % self.file.len(),
        };
        match rng.random_range(0..8) {
            0 | 1 => self.file[place] ^= 1 << rng.random_range(0..8),
            2 | 3 => self.file[place] = rng.random(),
            4 => drop(
                self.file
                    .splice(place..place, [0xfe, 0xff, 0xff, 0xff, 0x0f]),
            ),
            5 => self.file[place..]
                .iter_mut()
                .take(12)
                .for_each(|byte| *byte = 0xff),
            6 => self.extent.index.clear(),
            _ => {
                if let Some(page) = self.extent.index.choose_mut(rng) {
                    page.first_row = *[0, 1, 39, usize::MAX].choose(rng).unwrap();
                    page.offset = *[page.offset, place as u64, u64::MAX].choose(rng).unwrap();
                }
            }
        }
    }
}

#[test]
fn damaged_pages_give_an_error_or_the_right_number_of_rows() {
    let rng = &mut StdRng::seed_from_u64(4);
    let mut samples = Vec::new();
    for (compression, codec) in [
        (Compression::UNCOMPRESSED, Codec::None),
        (Compression::UNCOMPRESSED, Codec::None),
        (Compression::SNAPPY, Codec::Snappy),
        (Compression::SNAPPY, Codec::Snappy),
        (Compression::ZSTD(Default::default()), Codec::Zstd),
        (Compression::GZIP(Default::default()), Codec::Gzip),
        (Compression::BROTLI(Default::default()), Codec::Brotli),
        (Compression::LZ4_RAW, Codec::Lz4),
        (Compression::LZ4, Codec::HadoopLz4),
    ] {
        for encoding in [
            None,
            Some(Encoding::PLAIN),
            Some(Encoding::BYTE_STREAM_SPLIT),
        ] {
            let sample = Sample::new(rng, compression, codec, encoding);
            assert_eq!(&sample.read(15..40).unwrap(), &sample.vectors.slice(15, 25));
            samples.push(sample);
        }
    }

    let rounds = std::env::var("FUZZ_ROUNDS").map_or(20_000, |rounds| rounds.parse().unwrap());
    let mut refused = 0;
    for round in 0..rounds {
        let mut sample = samples.choose(rng).unwrap().clone();
        (0..rng.random_range(1..4)).for_each(|_| sample.damage(rng));
        let first = *[0, 0, 5, 30].choose(rng).unwrap();
        let memory = allocation_counter::measure(|| match sample.read(first..40) {
            Ok(vectors) => {
                assert_eq!(vectors.len(), 40 - first, "round {round}");
                vectors.to_data().validate_full().unwrap();
            }
            Err(_) => refused += 1,
        });
        // Brotli's window may take 16 MB.
        assert!(memory.bytes_max < 40 << 20, "round {round}: {memory:?}");
    }
    assert!(refused > rounds / 4, "{refused}");
}
