//! Kernels over vectors of numbers and vectors of bits.

pub(crate) mod bits;
mod reader;
mod rescale;
pub(crate) mod score;
pub(crate) mod screen;
mod sums;
pub(crate) mod transform;

#[cfg(test)]
pub(crate) mod tests;
