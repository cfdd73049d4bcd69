//! One argument of a kernel: a column, or a constant that stays a single value.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, UInt8Array};
use arrow::buffer::NullBuffer;
use arrow::compute::{CastOptions, cast_with_options, take};
use arrow::datatypes::DataType;

use crate::Result;

/// Maps the rows of a batch to the slots of an operand's array.
#[derive(Debug, Clone)]
pub struct Shape {
    rows: usize,
    /// 1 for a column, 0 for a constant.
    stride: usize,
    /// By slot, and absent when nothing is NULL.
    nulls: Option<NullBuffer>,
}

impl Shape {
    pub fn column(rows: usize, nulls: Option<NullBuffer>) -> Self {
        let nulls = nulls.filter(|nulls| nulls.null_count() > 0);
        Self {
            rows,
            stride: 1,
            nulls,
        }
    }

    pub(crate) fn without_nulls(&self) -> Self {
        Self {
            nulls: None,
            ..*self
        }
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    pub fn is_constant(&self) -> bool {
        self.stride == 0
    }

    #[inline(always)]
    pub fn slot(&self, row: usize) -> usize {
        row * self.stride
    }

    #[inline(always)]
    pub fn is_valid(&self, row: usize) -> bool {
        is_valid(self.nulls.as_ref(), self.slot(row))
    }

    /// Validity by row.
    pub fn nulls(&self) -> Option<NullBuffer> {
        match &self.nulls {
            Some(_) if self.is_constant() => Some(NullBuffer::new_null(self.rows)),
            nulls => nulls.clone(),
        }
    }
}

#[inline(always)]
pub fn is_valid(nulls: Option<&NullBuffer>, index: usize) -> bool {
    nulls.is_none_or(|nulls| nulls.is_valid(index))
}

/// Marks the rows in which any operand is NULL.
pub fn any_null<'a>(shapes: impl IntoIterator<Item = &'a Shape>) -> Option<NullBuffer> {
    shapes.into_iter().fold(None, |so_far, shape| {
        NullBuffer::union(so_far.as_ref(), shape.nulls().as_ref())
    })
}

#[derive(Debug, Clone)]
pub struct Operand {
    pub array: ArrayRef,
    pub shape: Shape,
}

impl Operand {
    pub fn column(array: ArrayRef) -> Self {
        let shape = Shape::column(array.len(), array.logical_nulls());
        Self { array, shape }
    }

    /// The single value of `array`, standing for each of `rows` rows.
    pub fn constant(array: ArrayRef, rows: usize) -> Self {
        let shape = Shape {
            rows,
            stride: 0,
            ..Shape::column(1, array.logical_nulls())
        };
        Self { array, shape }
    }

    /// The same rows, with `array` holding one new value for each slot.
    pub fn with_array(&self, array: ArrayRef) -> Self {
        if self.shape.is_constant() {
            Self::constant(array, self.shape.rows)
        } else {
            Self::column(array)
        }
    }

    /// With a value for each row.
    pub fn spread(&self) -> Result<ArrayRef> {
        if self.array.len() == self.shape.rows {
            return Ok(Arc::clone(&self.array));
        }
        let first = UInt8Array::from(vec![0; self.shape.rows]);
        take(&self.array, &first, None)
    }

    pub fn cast(&self, to: &DataType) -> Result<Self> {
        Ok(self.with_array(strict_cast(&self.array, to)?))
    }
}

/// A cast that fails where Arrow's default would make a NULL.
pub fn strict_cast(array: &ArrayRef, to: &DataType) -> Result<ArrayRef> {
    if array.data_type() == to {
        return Ok(Arc::clone(array));
    }
    let strict = CastOptions {
        safe: false,
        ..CastOptions::default()
    };
    cast_with_options(array, to, &strict)
}

/// Unpacks a dictionary or run-end encoding.
pub fn decoded(array: &ArrayRef) -> Result<ArrayRef> {
    strict_cast(array, decoded_type(array.data_type()))
}

pub fn decoded_type(data_type: &DataType) -> &DataType {
    match data_type {
        DataType::Dictionary(_, values) => decoded_type(values),
        DataType::RunEndEncoded(_, values) => decoded_type(values.data_type()),
        other => other,
    }
}
