//! Kernels over vectors of numbers and vectors of bits.

pub(crate) mod bits;
pub(crate) mod elementwise;
mod reader;
mod rescale;
pub(crate) mod score;
pub(crate) mod screen;
mod sums;
pub(crate) mod totals;
pub(crate) mod transform;

#[cfg(test)]
pub(crate) mod tests;
