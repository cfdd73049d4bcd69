//! Kernels over vectors of numbers and vectors of bits.

pub mod bits;
pub mod codes;
pub mod deferred;
pub mod elementwise;
mod reader;
mod rescale;
pub mod score;
pub mod screen;
mod sums;
pub mod totals;
pub mod transform;

#[cfg(test)]
mod tests;
