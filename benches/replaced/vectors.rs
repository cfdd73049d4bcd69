//! Calls of the vector functions, and the data for them.

use std::sync::Arc;

use datafusion::arrow::array::{ArrayRef, FixedSizeListArray, Float64Array, RecordBatch};
use datafusion::arrow::compute::cast;
use datafusion::arrow::datatypes::{DataType, Field};
use rand::prelude::*;

use crate::shape::{ELEMENTS, NULL_SHARES, ROWS, Shape, with_nulls};

/// `u` and `v` are vectors, and `#` is a constant one.
pub const CALLS: &[&str] = &[
    "array_distance(u, v)",
    "array_distance(u, #)",
    "cosine_distance(u, v)",
    "cosine_distance(u, #)",
    "inner_product(u, v)",
    "inner_product(u, #)",
];

const KINDS: [(&str, DataType); 3] = [
    ("f32", DataType::Float32),
    ("f64", DataType::Float64),
    ("i32", DataType::Int32),
];

fn number(rng: &mut SmallRng) -> f64 {
    rng.random_range(-100.0..100.0)
}

fn batch(rng: &mut SmallRng, data_type: &DataType, length: usize, null_share: f64) -> RecordBatch {
    let rows = (ELEMENTS / length).min(ROWS);
    let mut vectors = || -> ArrayRef {
        let numbers = Float64Array::from_iter_values((0..rows * length).map(|_| number(rng)));
        let field = Arc::new(Field::new_list_field(DataType::Float64, true));
        let vectors = FixedSizeListArray::new(field, length as i32, Arc::new(numbers), None);
        with_nulls(rng, cast(&vectors, data_type).unwrap(), null_share)
    };
    RecordBatch::try_from_iter([("u", vectors()), ("v", vectors())]).unwrap()
}

fn shape(name: String, data_type: DataType, length: usize, null_share: f64) -> Shape {
    let rng = &mut SmallRng::seed_from_u64(2);
    let numbers: Vec<_> = (0..length).map(|_| number(rng)).collect();
    Shape {
        name,
        make_batch: Box::new(move |rng| batch(rng, &data_type, length, null_share)),
        constant: "",
        constant_array: format!("{numbers:.3?}"),
    }
}

pub fn shapes() -> Vec<Shape> {
    let mut shapes = Vec::new();
    for (name, element) in KINDS {
        for (mark, null_share) in NULL_SHARES {
            for length in [2, 10, 100, 1536] {
                let list = DataType::new_list(element.clone(), true);
                let fixed = DataType::new_fixed_size_list(element.clone(), length as i32, true);
                for (suffix, data_type) in [("", list), ("-fixed", fixed)] {
                    let name = format!("{name}{suffix}{mark}/{length}");
                    shapes.push(shape(name, data_type, length, null_share));
                }
            }
        }
    }
    shapes
}
