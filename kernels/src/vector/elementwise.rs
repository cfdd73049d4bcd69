//! Makes vectors of floats element by element: casts, arithmetic and parts.
//!
//! A row is NULL when a vector or any of its elements is, and a finite value that the result's
//! float type cannot hold is an error.

use std::sync::Arc;

use arrow::array::{
    ArrayRef, AsArray, Float16Array, Float32Array, Float64Array, NullBufferBuilder,
};
use arrow::datatypes::{DataType, Float64Type};
use half::f16;

use super::reader::{Vectors, check_lengths};
use crate::Result;
use crate::array::copy::concat::concat;
use crate::column::limit::Limit;
use crate::column::{Integers, Lists, NewLists, element_field};

/// A float type, from the narrowest to the widest.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub enum Precision {
    Half,
    Single,
    Double,
}

impl Precision {
    /// That of a list's elements. Whatever is no list of narrower floats is read as Float64.
    pub fn of(list: &DataType) -> Self {
        match element_field(list).map(|element| element.data_type()) {
            Some(DataType::Float16) => Self::Half,
            Some(DataType::Float32) => Self::Single,
            _ => Self::Double,
        }
    }

    pub fn data_type(self) -> DataType {
        match self {
            Self::Half => DataType::Float16,
            Self::Single => DataType::Float32,
            Self::Double => DataType::Float64,
        }
    }

    /// Half precision is reached by way of single, as in pgvector.
    #[inline(always)]
    fn round(self, value: f64) -> f64 {
        match self {
            Self::Half => f16::from_f32(value as f32).to_f64(),
            Self::Single => f64::from(value as f32),
            Self::Double => value,
        }
    }

    fn round_all(self, values: &mut [f64]) -> Result<()> {
        let mut has_overflowed = false;
        for value in values {
            let rounded = self.round(*value);
            has_overflowed |= rounded.is_infinite() & value.is_finite();
            *value = rounded;
        }
        if has_overflowed {
            return refuse!("an element is out of range for {}", self.data_type());
        }
        Ok(())
    }

    /// The values must have been rounded.
    fn to_array(self, values: Vec<f64>) -> ArrayRef {
        let narrow = values.iter().map(|&value| value as f32);
        match self {
            Self::Half => Arc::new(Float16Array::from_iter_values(narrow.map(f16::from_f32))),
            Self::Single => Arc::new(Float32Array::from_iter_values(narrow)),
            Self::Double => Arc::new(Float64Array::from(values)),
        }
    }
}

/// Whether a row has been written, or is NULL.
#[derive(PartialEq)]
pub enum Written {
    Vector,
    Null,
}

/// `write` appends one row's elements. `to` is a list of floats.
pub fn build(
    rows: usize,
    to: &DataType,
    limit: Limit,
    mut write: impl FnMut(usize, &mut Vec<f64>) -> Result<Written>,
) -> Result<ArrayRef> {
    let precision = Precision::of(to);
    let width = precision.data_type().primitive_width().unwrap_or_default();
    let mut values = Vec::new();
    let mut offsets = vec![0];
    let mut nulls = NullBufferBuilder::new(rows);
    for row in 0..rows {
        let start = values.len();
        let is_valid = write(row, &mut values)? == Written::Vector;
        if let DataType::FixedSizeList(_, size) = to {
            let length = values.len() - start;
            if is_valid && length != *size as usize {
                return refuse!("expected {size} dimensions, not {length}");
            }
            values.resize(start + *size as usize, 0.0);
        }
        precision.round_all(&mut values[start..])?;
        limit.check(values.len() * width)?;
        offsets.push(values.len() as i64);
        nulls.append(is_valid);
    }
    let lists = NewLists {
        elements: precision.to_array(values),
        offsets,
        nulls: nulls.finish(),
    };
    lists.into_array(to)
}

/// Reads one row after the other in double precision.
pub(crate) struct Widener<'a> {
    vectors: Vectors<'a>,
    scratch: [Vec<f64>; 2],
}

impl<'a> Widener<'a> {
    pub fn new(lists: &'a Lists) -> Result<Self> {
        Ok(Self {
            vectors: Vectors::new(lists)?,
            scratch: Default::default(),
        })
    }

    /// `None` if the row or any of its elements is NULL.
    #[inline]
    pub fn get(&mut self, row: usize) -> Option<&[f64]> {
        let [integers, wide] = &mut self.scratch;
        Some(self.vectors.get(row, integers)?.widened(wide))
    }
}

/// A cast that refuses what pgvector's types cannot hold.
pub fn to_vector(lists: &Lists, to: &DataType, limit: Limit) -> Result<ArrayRef> {
    let mut vectors = Widener::new(lists)?;
    build(lists.rows(), to, limit, |row, out| {
        if !lists.shape.is_valid(row) {
            return Ok(Written::Null);
        }
        match vectors.get(row) {
            None => refuse!("a vector cannot hold NULL"),
            Some([]) => refuse!("a vector needs at least 1 dimension"),
            Some(values) if values.iter().any(|value| !value.is_finite()) => {
                refuse!("a vector cannot hold NaN or an infinite value")
            }
            Some(values) => {
                out.extend_from_slice(values);
                Ok(Written::Vector)
            }
        }
    })
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Operation {
    Add,
    Subtract,
    Multiply,
    Concatenate,
}

/// Both vectors are rounded to the result's precision first.
pub fn combine(
    operation: Operation,
    [a, b]: [&Lists; 2],
    to: &DataType,
    limit: Limit,
) -> Result<ArrayRef> {
    let precision = Precision::of(to);
    let mut left = Widener::new(a)?;
    let mut right = Widener::new(b)?;
    build(a.rows(), to, limit, |row, out| {
        if operation != Operation::Concatenate {
            check_lengths(a, b, row)?;
        }
        let Some((a, b)) = left.get(row).zip(right.get(row)) else {
            return Ok(Written::Null);
        };
        let start = out.len();
        out.extend_from_slice(a);
        out.extend_from_slice(b);
        precision.round_all(&mut out[start..])?;
        if operation != Operation::Concatenate {
            let (results, others) = out[start..].split_at_mut(a.len());
            apply(operation, precision, results, others)?;
            out.truncate(start + a.len());
        }
        Ok(Written::Vector)
    })
}

fn apply(
    operation: Operation,
    precision: Precision,
    results: &mut [f64],
    others: &[f64],
) -> Result<()> {
    let mut is_lost = false;
    for (result, &b) in results.iter_mut().zip(others) {
        let a = *result;
        *result = match operation {
            Operation::Subtract => a - b,
            Operation::Multiply => a * b,
            _ => a + b,
        };
        let has_vanished = operation == Operation::Multiply && precision.round(*result) == 0.0;
        is_lost |= has_vanished & (a != 0.0) & (b != 0.0);
        is_lost |= result.is_infinite() & a.is_finite() & b.is_finite();
    }
    if is_lost {
        return refuse!("an element is out of range for {}", precision.data_type());
    }
    Ok(())
}

/// The elements whose places, counted from 1, are among the `counts` from `starts` on.
pub fn subvector(
    lists: &Lists,
    starts: &Integers,
    counts: &Integers,
    to: &DataType,
    limit: Limit,
) -> Result<ArrayRef> {
    let mut vectors = Widener::new(lists)?;
    build(lists.rows(), to, limit, |row, out| {
        let has_bounds = starts.shape.is_valid(row) && counts.shape.is_valid(row);
        let Some(values) = vectors.get(row).filter(|_| has_bounds) else {
            return Ok(Written::Null);
        };
        let (start, count) = (starts.get(row), counts.get(row));
        let end = start.saturating_add(count).min(values.len() as i64 + 1);
        if end <= start.max(1) {
            return refuse!(
                "{count} elements from position {start} on leave none of {}",
                values.len()
            );
        }
        out.extend_from_slice(&values[start.max(1) as usize - 1..end as usize - 1]);
        Ok(Written::Vector)
    })
}

/// Rounded, and with 0 for -0, which DataFusion would tell apart. NULL elements stay.
pub fn comparable(lists: &Lists, to: &DataType, limit: Limit) -> Result<ArrayRef> {
    let precision = Precision::of(to);
    let wide = lists.cast_elements(&DataType::Float64)?.elements;
    let values = wide.as_primitive::<Float64Type>();
    let plain = values.unary::<_, Float64Type>(|value| precision.round(value) + 0.0);
    let plain = lists.with_elements(Arc::new(plain));
    concat(&[&plain], lists.shape.nulls(), limit)?.into_array(to)
}
