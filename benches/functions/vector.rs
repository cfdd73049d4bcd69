//! The vector kernels on one core, beside `simsimd` and a plain read of the same bytes.

use std::hint::black_box;
use std::sync::Arc;

use criterion::{Criterion, Throughput};
use datafusion::arrow::array::{
    Array, ArrayRef, AsArray, FixedSizeListArray, Float32Array, RecordBatch,
};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{DataType, Field};
use fearless_simd::{Level, dispatch};
use rand::prelude::*;
use simsimd::{BinarySimilarity, SpatialSimilarity};

use crate::prepared::Prepared;

/// Within a core's own cache, and far beyond the shared one.
const PLACES: [(&str, usize); 2] = [("cache", 512 << 10), ("memory", 512 << 20)];
const BATCH_ROWS: usize = 8192;

fn batches(rows: usize, dimensions: usize, element: &DataType) -> Vec<RecordBatch> {
    let mut rng = SmallRng::seed_from_u64(1);
    let mut batch = |rows: usize| {
        let values = Float32Array::from_iter_values(
            (0..rows * dimensions).map(|_| rng.random::<f32>() - 0.5),
        );
        let field = Arc::new(Field::new_list_field(element.clone(), false));
        let vectors: ArrayRef = Arc::new(FixedSizeListArray::new(
            field,
            dimensions as i32,
            cast(&values, element).unwrap(),
            None,
        ));
        RecordBatch::try_from_iter([("v", vectors)]).unwrap()
    };
    (0..rows)
        .step_by(BATCH_ROWS)
        .map(|start| batch(BATCH_ROWS.min(rows - start)))
        .collect()
}

fn query(dimensions: usize) -> String {
    format!(
        "{:?}",
        (0..dimensions)
            .map(|index| (index as f32).sin())
            .collect::<Vec<_>>()
    )
}

#[inline(always)]
fn read(words: &[u64]) -> u64 {
    words.iter().fold(0, |sum, word| sum ^ word)
}

fn simsimd_scores<T: SpatialSimilarity>(values: &[T], dimensions: usize, metric: &str) -> f64 {
    let score = if metric == "dot_product" {
        T::dot
    } else {
        T::cos
    };
    values
        .chunks(dimensions)
        .map(|row| score(row, &values[..dimensions]).unwrap())
        .sum()
}

pub fn scores(criterion: &mut Criterion) {
    for element in [DataType::Float32, DataType::Float64, DataType::Float16] {
        for (dimensions, (place, bytes)) in [128, 768, 1536]
            .into_iter()
            .flat_map(|dimensions| PLACES.map(|place| (dimensions, place)))
        {
            let row_bytes = dimensions * element.primitive_width().unwrap();
            let batches = batches(bytes / row_bytes, dimensions, &element);
            let buffers: Vec<_> = batches
                .iter()
                .map(|batch| {
                    batch
                        .column(0)
                        .as_fixed_size_list()
                        .values()
                        .to_data()
                        .buffers()[0]
                        .clone()
                })
                .collect();
            let halves: Vec<Vec<_>> = match element {
                DataType::Float16 => buffers
                    .iter()
                    .map(|buffer| {
                        buffer
                            .typed_data::<u16>()
                            .iter()
                            .map(|&bits| simsimd::f16(bits))
                            .collect()
                    })
                    .collect(),
                _ => Vec::new(),
            };
            let mut group =
                criterion.benchmark_group(format!("vector/{element}/{dimensions}/{place}"));
            group.throughput(Throughput::Bytes((bytes / row_bytes * row_bytes) as u64));
            group.bench_function("read", |b| {
                b.iter(|| {
                    buffers.iter().fold(0, |sum, buffer| {
                        sum ^ dispatch!(Level::new(), _simd => read(black_box(buffer.typed_data())))
                    })
                })
            });
            for metric in ["dot_product", "cosine_similarity"] {
                let ours = Prepared::new(
                    "ours",
                    &format!("{metric}(v, {})", query(dimensions)),
                    &batches[0],
                );
                group.bench_function(format!("{metric}/ours"), |b| {
                    b.iter(|| {
                        batches
                            .iter()
                            .map(|batch| ours.evaluate(batch).len())
                            .sum::<usize>()
                    })
                });
                let peer = |index: usize| match element {
                    DataType::Float16 => simsimd_scores(&halves[index], dimensions, metric),
                    DataType::Float32 => {
                        simsimd_scores(buffers[index].typed_data::<f32>(), dimensions, metric)
                    }
                    _ => simsimd_scores(buffers[index].typed_data::<f64>(), dimensions, metric),
                };
                group.bench_function(format!("{metric}/simsimd"), |b| {
                    b.iter(|| (0..buffers.len()).map(peer).sum::<f64>())
                });
            }
        }
    }
}

/// The same rows as Float32 and as bits.
pub fn hamming(criterion: &mut Criterion) {
    for dimensions in [128, 768, 1536] {
        let floats = batches(20 * BATCH_ROWS, dimensions, &DataType::Float32);
        let quantize = Prepared::new("ours", "binary_quantize(v)", &floats[0]);
        let bits: Vec<_> = floats
            .iter()
            .map(|batch| RecordBatch::try_from_iter([("v", quantize.evaluate(batch))]).unwrap())
            .collect();
        let mut group = criterion.benchmark_group(format!("vector/hamming/{dimensions}"));
        group.throughput(Throughput::Elements(20 * BATCH_ROWS as u64));
        let query = query(dimensions);
        for (name, sql, batches) in [
            ("dot_product", format!("dot_product(v, {query})"), &floats),
            (
                "ours",
                format!("hamming_similarity(v, binary_quantize({query}))"),
                &bits,
            ),
        ] {
            let prepared = Prepared::new("ours", &sql, &batches[0]);
            group.bench_function(name, |b| {
                b.iter(|| {
                    batches
                        .iter()
                        .map(|batch| prepared.evaluate(batch).len())
                        .sum::<usize>()
                })
            });
        }
        let rows = || {
            bits.iter().flat_map(|batch| {
                batch
                    .column(0)
                    .as_binary::<i32>()
                    .values()
                    .chunks(dimensions / 8)
            })
        };
        let first = rows().next().unwrap();
        group.bench_function("simsimd", |b| {
            b.iter(|| {
                rows()
                    .map(|row| u8::hamming(row, first).unwrap())
                    .sum::<f64>()
            })
        });
    }
}
