//! Prints what each vector function allocates beyond its result, for a small and a large batch.

#[path = "functions/prepared.rs"]
mod prepared;

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, BinaryArray, ListArray, RecordBatch};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{DataType, Float32Type};
use prepared::Prepared;

const DIMENSIONS: usize = 768;

fn batch(rows: usize) -> RecordBatch {
    let vector = || Some((0..DIMENSIONS).map(|index| Some(index as f32 % 9.0)));
    let floats: ArrayRef = Arc::new(ListArray::from_iter_primitive::<Float32Type, _, _>(
        (0..rows).map(|_| vector()),
    ));
    let bytes = cast(&floats, &DataType::new_list(DataType::Int8, true)).unwrap();
    let bits = Arc::new(BinaryArray::from_iter_values(
        (0..rows).map(|_| [7; DIMENSIONS / 8]),
    ));
    RecordBatch::try_from_iter([("v", floats), ("i", bytes), ("b", bits)]).unwrap()
}

fn main() {
    let (batches, query) = (
        [1024, 65_536].map(batch),
        format!("{:?}", [0.5; DIMENSIONS]),
    );
    println!(
        "{:28} {:>12} {:>12}",
        "bytes beyond the result", "1,024 rows", "65,536 rows"
    );
    for call in [
        "dot_product(v, Q)",
        "dot_product(i, Q)",
        "cosine_similarity(v, Q)",
        "cosine_similarity(v, v)",
        "l2_distance(v, Q)",
        "l1_distance(v, Q)",
        "vector_norm(v)",
        "l2_normalize(v)",
        "binary_quantize(v)",
        "hamming_similarity(b, b)",
        "hamming_distance(b, b)",
        "jaccard_distance(b, b)",
    ] {
        let prepared = Prepared::new("ours", &call.replace('Q', &query), &batches[0]);
        let [small, large] = batches.each_ref().map(|batch| {
            let mut result = None;
            let counted = allocation_counter::measure(|| result = Some(prepared.evaluate(batch)));
            counted.bytes_total as i64 - counted.bytes_current
        });
        println!("{call:28} {small:12} {large:12}");
    }
}
