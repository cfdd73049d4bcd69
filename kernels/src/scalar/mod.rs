//! Kernels over numbers and dates.

pub mod date;
pub mod decimal;
pub(crate) mod digits;
pub mod math;
pub mod rounding;
pub mod spelling;
