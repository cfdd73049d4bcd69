//! Reads counts and positions of any integer type as `i64`.

use arrow::array::AsArray;
use arrow::buffer::ScalarBuffer;
use arrow::datatypes::{DataType, Int64Type, UInt64Type};

use super::operand::{Operand, Shape, strict_cast};
use crate::Result;

pub struct Integers {
    values: ScalarBuffer<i64>,
    pub shape: Shape,
}

impl Integers {
    /// Unsigned values past `i64::MAX` saturate: as a count or position they mean the same.
    pub fn new(operand: &Operand) -> Result<Self> {
        Self::read(operand, |value| i64::try_from(value).unwrap_or(i64::MAX))
    }

    /// Unsigned values past `i64::MAX` keep their bits.
    #[inline]
    pub fn bits(operand: &Operand) -> Result<Self> {
        Self::read(operand, u64::cast_signed)
    }

    fn read(operand: &Operand, signed: fn(u64) -> i64) -> Result<Self> {
        let values = match operand.array.as_primitive_opt::<UInt64Type>() {
            Some(unsigned) => unsigned.values().iter().copied().map(signed).collect(),
            None => strict_cast(&operand.array, &DataType::Int64)?
                .as_primitive::<Int64Type>()
                .values()
                .clone(),
        };
        Ok(Self {
            values,
            shape: operand.shape.clone(),
        })
    }

    /// Arbitrary in a NULL row.
    #[inline(always)]
    pub fn get(&self, row: usize) -> i64 {
        self.values[self.shape.slot(row)]
    }

    /// The value as a count: a negative one counts as zero.
    #[inline(always)]
    pub fn count(&self, row: usize) -> usize {
        to_count(self.get(row))
    }
}

#[inline(always)]
pub fn to_count(value: i64) -> usize {
    usize::try_from(value.max(0)).unwrap_or(usize::MAX)
}
