//! Kernels over vectors of numbers and vectors of bits.

pub(crate) mod bits;
mod reader;
mod rescale;
pub(crate) mod score;
mod sums;
pub(crate) mod transform;

#[cfg(test)]
mod tests;
