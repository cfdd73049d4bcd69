//! What the shapes of arrays and of strings share.

use datafusion::arrow::array::{Array, ArrayRef, BooleanArray, RecordBatch};
use datafusion::arrow::compute::nullif;
use rand::prelude::*;

/// A batch of long rows has fewer than DataFusion's usual number, so that it holds about so many.
pub const ELEMENTS: usize = 640_000;
pub const ROWS: usize = 8192;

/// The mark in a shape's name, and the share of NULLs.
pub const NULL_SHARES: [(&str, f64); 2] = [("", 0.0), ("?", 0.1)];

pub struct Shape {
    pub name: String,
    pub make_batch: Box<dyn Fn(&mut SmallRng) -> RecordBatch>,
    /// What `@` and `#` stand for in a call.
    pub constant: &'static str,
    pub constant_array: String,
}

pub fn word(rng: &mut SmallRng, letters: &[char]) -> String {
    (0..rng.random_range(3..12))
        .map(|_| letters[rng.random_range(0..letters.len())])
        .collect()
}

pub fn with_nulls(rng: &mut SmallRng, array: ArrayRef, share: f64) -> ArrayRef {
    if share == 0.0 {
        return array;
    }
    let is_null: Vec<_> = (0..array.len()).map(|_| rng.random_bool(share)).collect();
    nullif(&array, &BooleanArray::from(is_null)).unwrap()
}
