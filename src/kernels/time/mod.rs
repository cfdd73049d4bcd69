//! Kernels over dates, times and intervals. A timestamp with a zone is read in UTC.

pub(crate) mod fields;
pub(crate) mod intervals;
pub(crate) mod java;
pub(crate) mod literals;
pub(crate) mod moments;
pub(crate) mod pattern;
pub(crate) mod rounding;
pub(crate) mod zones;
