//! The cost of validating text, and of reading vectors from it.

use std::sync::Arc;

use criterion::{Criterion, Throughput};
use datafusion::arrow::array::{
    ArrayRef, AsArray, Float32Array, RecordBatch, StringArray, StringViewArray,
};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::DataType;
use rand::prelude::*;

use crate::prepared::Prepared;

const ROWS: usize = 8192;

fn batch(alphabet: &str) -> RecordBatch {
    let (mut rng, alphabet) = (
        SmallRng::seed_from_u64(1),
        alphabet.chars().collect::<Vec<_>>(),
    );
    let mut text = || {
        (0..rng.random_range(0..160))
            .map(|_| *alphabet.choose(&mut rng).unwrap())
            .collect::<String>()
    };
    RecordBatch::try_from_iter([(
        "s",
        Arc::new(StringViewArray::from_iter_values((0..ROWS).map(|_| text()))) as ArrayRef,
    )])
    .unwrap()
}

/// What the `unsafe` constructors of results save: Arrow's own validation of the same text.
pub fn validation(criterion: &mut Criterion) {
    let batches = [
        ("ascii", "abcdefgHIJklmn  "),
        ("latin", "abcdéfgHIJklmn  "),
        ("cyrillic", "abвгдежЗИЙклмн  "),
    ]
    .map(|(name, alphabet)| (name, batch(alphabet)));
    let mut group = criterion.benchmark_group("string/validation");
    for (name, batch) in &batches {
        let (views, offsets) = (
            batch.column(0).as_string_view(),
            cast(batch.column(0), &DataType::Utf8).unwrap(),
        );
        let offsets = offsets.as_string::<i32>();
        group.bench_function(format!("{name}/views"), |b| {
            b.iter(|| {
                StringViewArray::try_new(views.views().clone(), views.data_buffers().to_vec(), None)
            })
        });
        group.bench_function(format!("{name}/offsets"), |b| {
            b.iter(|| {
                StringArray::try_new(offsets.offsets().clone(), offsets.values().clone(), None)
            })
        });
    }
}

/// Embeddings stored as text, beside `str::parse` on numbers that are split already.
pub fn array_text(criterion: &mut Criterion) {
    let mut rng = SmallRng::seed_from_u64(2);
    let rows: Vec<Vec<_>> = (0..256)
        .map(|_| {
            (0..768)
                .map(|_| (rng.random::<f32>() - 0.5).to_string())
                .collect()
        })
        .collect();
    let texts =
        StringArray::from_iter_values(rows.iter().map(|row| format!("[{}]", row.join(", "))));
    let mut group = criterion.benchmark_group("string/array text");
    group.throughput(Throughput::Bytes(texts.values().len() as u64));
    let batch = RecordBatch::try_from_iter([("s", Arc::new(texts) as ArrayRef)]).unwrap();
    let prepared = Prepared::new("ours", "hyper.parse_array(s, NULL::real[])", &batch);
    group.bench_function("ours", |b| b.iter(|| prepared.evaluate(&batch)));
    group.bench_function("str::parse", |b| {
        b.iter(|| {
            Float32Array::from_iter_values(
                rows.iter().flatten().map(|number| number.parse().unwrap()),
            )
            .len()
        })
    });
}
