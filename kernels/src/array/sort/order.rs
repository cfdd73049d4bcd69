//! The order in which each row is to be sorted, and the order of numbers.

use std::ops::{BitXor, Not};

use arrow::array::ArrowNativeTypeOp;

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum Direction {
    Ascending,
    Descending,
}

impl Direction {
    /// Xor-ed with this, keys ascend in this direction.
    pub(crate) fn flip(self) -> i64 {
        -i64::from(self == Self::Descending)
    }
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub enum NullOrder {
    First,
    Last,
}

/// One order for each row, or a single one for all.
pub struct Orders(pub Vec<(Direction, NullOrder)>);

impl Orders {
    #[inline(always)]
    pub(crate) fn get(&self, row: usize) -> (Direction, NullOrder) {
        self.0[if self.0.len() == 1 { 0 } else { row }]
    }
}

/// An integer that is as wide as a number, and in its order.
pub(crate) trait Ordered:
    ArrowNativeTypeOp + Ord + Not<Output = Self> + BitXor<Output = Self> + Into<i128>
{
    /// How far it lies above `least`.
    #[inline(always)]
    fn distance(self, least: Self) -> u64 {
        (self.into() - least.into()) as u64
    }
}

impl<T: ArrowNativeTypeOp + Ord + Not<Output = T> + BitXor<Output = T> + Into<i128>> Ordered for T {}

/// Turns a Float32's bits into an integer in the float's order, and that back into the bits. Only
/// those of a negative float change, since they descend as it ascends.
#[inline(always)]
pub(crate) fn ordered_32(bits: i32) -> i32 {
    bits ^ ((bits >> 31) & i32::MAX)
}

/// [`ordered_32`] for a Float64.
#[inline(always)]
pub(crate) fn ordered_64(bits: i64) -> i64 {
    bits ^ ((bits >> 63) & i64::MAX)
}
