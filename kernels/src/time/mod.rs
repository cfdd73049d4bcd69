//! Kernels over dates, times and intervals. A timestamp with a zone is read in UTC.

pub mod fields;
pub mod intervals;
pub mod java;
pub mod literals;
pub mod moments;
pub mod pattern;
pub mod rounding;
pub mod zones;
