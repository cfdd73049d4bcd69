//! Physical optimizer rules that feed the functions faster. None changes an answer.

mod consumer;
pub(crate) mod filter;
pub(crate) mod memory;
#[cfg(feature = "parquet")]
pub(crate) mod parquet;
mod vectors;
