//! Lets a score carry the error of unequal lengths as a value, to be raised later or never.
//!
//! That value is a NaN which holds both lengths. No score has such bits: its NaN is the ordinary one.

use arrow::array::{Array, BooleanArray, Float64Array};
use arrow::buffer::{BooleanBuffer, NullBuffer};

use super::reader::unequal_lengths;
use crate::Result;
use crate::column::{Lists, any_null};

const LENGTH_BITS: u32 = 25;
const LONGEST: u64 = (1 << LENGTH_BITS) - 1;
const MARK: u64 = 0x7ffc << 48;

/// The rows in which two vectors, neither of them NULL, differ in length. `None` if there are none.
pub fn unequal_rows(a: &Lists, b: &Lists) -> Option<BooleanArray> {
    let differs = |row| a.row(row).len() != b.row(row).len();
    let mut rows = BooleanBuffer::collect_bool(a.rows(), differs);
    if let Some(nulls) = any_null([&a.shape, &b.shape]) {
        rows = &rows & nulls.inner();
    }
    (rows.count_set_bits() > 0).then(|| rows.into())
}

/// The scores, with the error in place of each `unequal` row's.
pub fn with_errors(
    scores: &Float64Array,
    [a, b]: [&Lists; 2],
    unequal: &BooleanArray,
) -> Float64Array {
    let mut values = scores.values().to_vec();
    for row in unequal.values().set_indices() {
        let [a, b] = [a, b].map(|lists| (lists.row(row).len() as u64).min(LONGEST));
        values[row] = f64::from_bits(MARK | a << LENGTH_BITS | b);
    }
    let is_valid = |nulls: &NullBuffer| NullBuffer::new(nulls.inner() | unequal.values());
    Float64Array::new(values.into(), scores.nulls().map(is_valid))
}

/// Raises the first error that the scores carry.
pub fn check(scores: &Float64Array) -> Result<()> {
    let is_error = |score: &f64| score.to_bits() & !0 << (2 * LENGTH_BITS) == MARK;
    if !scores
        .values()
        .iter()
        .fold(false, |found, score| found | is_error(score))
    {
        return Ok(());
    }
    match scores.iter().flatten().find(is_error).map(f64::to_bits) {
        Some(bits) => unequal_lengths(
            (bits >> LENGTH_BITS & LONGEST) as usize,
            (bits & LONGEST) as usize,
        ),
        None => Ok(()),
    }
}
