//! Writes rows so that they read back with the same values.
//!
//! | Job | Module |
//! | --- | --- |
//! | A stream of batches | `writer`, with `table`, `csv` and `json` |
//! | `COPY` | `copy`, with `text_sink` for CSV and JSON, `null_keys` for partitions, and `staging` for local files |

pub(super) mod copy;
mod csv;
mod json;
mod null_keys;
mod staging;
mod table;
mod text_sink;
mod writer;

pub use table::harmless;
pub use writer::{Format, Writer, with_unique_names};
