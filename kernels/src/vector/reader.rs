//! Reads lists of numbers as vectors, without casting or copying the column.

use std::ops::Range;

use arrow::array::{Array, ArrowPrimitiveType, AsArray};
use arrow::buffer::NullBuffer;
use arrow::datatypes::*;
use half::f16;

use crate::Result;
use crate::column::Lists;

#[derive(Debug, Clone, Copy)]
pub(super) enum Vector<'a> {
    F16(&'a [f16]),
    F32(&'a [f32]),
    F64(&'a [f64]),
}

impl<'a> Vector<'a> {
    pub(super) fn len(self) -> usize {
        match self {
            Self::F16(values) => values.len(),
            Self::F32(values) => values.len(),
            Self::F64(values) => values.len(),
        }
    }

    #[inline(always)]
    fn slice(self, range: Range<usize>) -> Self {
        match self {
            Self::F16(values) => Self::F16(&values[range]),
            Self::F32(values) => Self::F32(&values[range]),
            Self::F64(values) => Self::F64(&values[range]),
        }
    }

    /// Whether every value is one that Float32 can hold.
    pub(super) fn is_narrow(self) -> bool {
        !matches!(self, Self::F64(values) if values.iter().any(|&value| f64::from(value as f32) != value))
    }

    /// The values in double precision, written to `scratch` unless they are so already.
    pub(super) fn widened(self, scratch: &'a mut Vec<f64>) -> &'a [f64] {
        scratch.clear();
        match self {
            Self::F16(values) => scratch.extend(values.iter().map(|value| value.to_f64())),
            Self::F32(values) => scratch.extend(values.iter().map(|&value| f64::from(value))),
            Self::F64(values) => return values,
        }
        scratch
    }
}

type Widen = fn(&dyn Array, Range<usize>, &mut Vec<f64>);

enum Elements<'a> {
    Floats(Vector<'a>),
    /// Widened one row at a time.
    Integers(Widen),
}

pub(super) struct Vectors<'a> {
    lists: &'a Lists,
    elements: Elements<'a>,
    element_nulls: Option<NullBuffer>,
}

impl<'a> Vectors<'a> {
    pub(super) fn new(lists: &'a Lists) -> Result<Self> {
        macro_rules! integers {
            ($type:ty) => {
                Elements::Integers(|array, range, out| {
                    out.extend(
                        array.as_primitive::<$type>().values()[range]
                            .iter()
                            .map(|&value| value as f64),
                    );
                })
            };
        }
        fn values<T: ArrowPrimitiveType>(lists: &Lists) -> &[T::Native] {
            lists.elements.as_primitive::<T>().values()
        }
        let elements = match lists.elements.data_type() {
            DataType::Float16 => Elements::Floats(Vector::F16(values::<Float16Type>(lists))),
            DataType::Float32 => Elements::Floats(Vector::F32(values::<Float32Type>(lists))),
            DataType::Float64 => Elements::Floats(Vector::F64(values::<Float64Type>(lists))),
            DataType::Int8 => integers!(Int8Type),
            DataType::Int16 => integers!(Int16Type),
            DataType::Int32 => integers!(Int32Type),
            DataType::Int64 => integers!(Int64Type),
            DataType::UInt8 => integers!(UInt8Type),
            DataType::UInt16 => integers!(UInt16Type),
            DataType::UInt32 => integers!(UInt32Type),
            DataType::UInt64 => integers!(UInt64Type),
            other => return refuse!("expected a vector of numbers, got elements of {other}"),
        };
        Ok(Self {
            lists,
            elements,
            element_nulls: lists
                .elements
                .nulls()
                .filter(|nulls| nulls.null_count() > 0)
                .cloned(),
        })
    }

    /// The elements of all rows, unless they are integers.
    pub(super) fn floats(&self) -> Option<Vector<'a>> {
        if let Elements::Floats(floats) = self.elements {
            Some(floats)
        } else {
            None
        }
    }

    /// `None` if the row is NULL.
    pub(super) fn length(&self, row: usize) -> Option<usize> {
        let is_valid = self.lists.shape.is_valid(row);
        is_valid.then(|| self.lists.row(row).len())
    }

    /// The row's place among the elements; `None` if it or any of its elements is NULL.
    #[inline(always)]
    pub(super) fn place(&self, row: usize) -> Option<Range<usize>> {
        if !self.lists.shape.is_valid(row) {
            return None;
        }
        let range = self.lists.row(row);
        match &self.element_nulls {
            Some(nulls) if nulls.slice(range.start, range.len()).null_count() > 0 => None,
            _ => Some(range),
        }
    }

    /// Takes `rows` up to the first that has `length` elements and no NULL, and gives its place.
    #[inline(always)]
    pub(super) fn next_of_length(
        &self,
        length: usize,
        rows: &mut Range<usize>,
    ) -> Option<(usize, Range<usize>)> {
        for row in rows {
            match self.place(row) {
                Some(place) if place.len() == length => return Some((row, place)),
                _ => {}
            }
        }
        None
    }

    /// `None` if the row or any of its elements is NULL.
    #[inline(always)]
    pub(super) fn get<'b>(&'b self, row: usize, scratch: &'b mut Vec<f64>) -> Option<Vector<'b>> {
        let range = self.place(row)?;
        Some(match self.elements {
            Elements::Floats(floats) => floats.slice(range),
            Elements::Integers(widen) => {
                scratch.clear();
                widen(&self.lists.elements, range, scratch);
                Vector::F64(scratch)
            }
        })
    }
}

/// Refuses a row in which two vectors, neither of them NULL, differ in length.
#[inline(always)]
pub(super) fn check_lengths(a: &Lists, b: &Lists, row: usize) -> Result<()> {
    let a_length = a.row(row).len();
    let b_length = b.row(row).len();
    if a_length != b_length && a.shape.is_valid(row) && b.shape.is_valid(row) {
        return unequal_lengths(a_length, b_length);
    }
    Ok(())
}

pub(super) fn unequal_lengths(a: usize, b: usize) -> Result<()> {
    refuse!("vectors have {a} and {b} elements")
}
