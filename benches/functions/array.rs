//! The array functions beside DataFusion's own, on the same elements cut into rows of three lengths.

use std::sync::Arc;

use criterion::{Criterion, Throughput};
use datafusion::arrow::array::{ArrayRef, Int64Array, ListArray, RecordBatch, StringArray};
use datafusion::arrow::buffer::OffsetBuffer;
use datafusion::arrow::datatypes::Field;
use rand::prelude::*;

use crate::prepared::Prepared;

const ELEMENTS: usize = 100_000;

/// Our call, and DataFusion's where it is spelt differently.
const CALLS: [(&str, Option<&str>); 15] = [
    ("array_contains(a, 7)", None),
    ("array_position(a, 7)", None),
    ("array_has_any(a, b)", None),
    ("array_remove(a, 7)", Some("array_remove_all(a, 7)")),
    ("array_append(a, 7)", None),
    ("array_concat(a, b)", None),
    ("array_slice(a, 2, -2)", None),
    ("array_reverse(a)", None),
    ("array_max(a)", None),
    ("array_distinct(a)", None),
    ("array_distinct(s)", None),
    ("array_intersect(a, b)", None),
    ("array_union(a, b)", None),
    ("array_sort(a)", None),
    ("array_to_string(s, ',')", None),
];

/// Longer rows draw from more values, so that sets grow with them.
fn batch(length: usize) -> RecordBatch {
    let mut rng = SmallRng::seed_from_u64(1);
    let mut numbers = || {
        (0..ELEMENTS)
            .map(|_| rng.random_range(0..5 * length as i64))
            .collect::<Vec<_>>()
    };
    let lists = |values: ArrayRef| -> ArrayRef {
        let field = Arc::new(Field::new_list_field(values.data_type().clone(), true));
        Arc::new(ListArray::new(
            field,
            OffsetBuffer::from_repeated_length(length, ELEMENTS / length),
            values,
            None,
        ))
    };
    let words = StringArray::from_iter_values(numbers().iter().map(|number| format!("w{number}")));
    let [a, b] = [0, 1].map(|_| lists(Arc::new(Int64Array::from(numbers()))));
    RecordBatch::try_from_iter([("a", a), ("b", b), ("s", lists(Arc::new(words)))]).unwrap()
}

pub fn arrays(criterion: &mut Criterion) {
    let batches = [10, 1000, 100_000].map(|length| (length, batch(length)));
    for (ours, theirs) in CALLS {
        let mut group = criterion.benchmark_group(format!("array/{ours}"));
        group.throughput(Throughput::Elements(ELEMENTS as u64));
        for (length, batch) in &batches {
            for (engine, sql) in [("ours", ours), ("datafusion", theirs.unwrap_or(ours))] {
                let prepared = Prepared::new(engine, sql, batch);
                group.bench_function(format!("{length}/{engine}"), |b| {
                    b.iter(|| prepared.evaluate(batch))
                });
            }
        }
    }
}
