//! Kernels over numbers and dates.

pub(crate) mod date;
pub(crate) mod decimal;
pub(crate) mod digits;
pub(crate) mod math;
pub(crate) mod rounding;
pub(crate) mod spelling;
