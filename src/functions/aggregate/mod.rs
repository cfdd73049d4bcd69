//! Flink's aggregates.

pub(crate) mod alias;
pub(crate) mod group_id;
pub(crate) mod undecided;
pub(crate) mod vectors;
