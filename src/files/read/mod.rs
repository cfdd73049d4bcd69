//! Makes a table of the files at a path.
//!
//! | Step | Module |
//! | --- | --- |
//! | List the files, on disk or on S3 | `listing` |
//! | Tell data from other files, and its format | `kinds` |
//! | Copy CSV and JSON to temporary Arrow files | `csv`, `json`, with `text`, `digits` and `arrow_file` |
//! | Find the columns that all files share | `columns`, `partitions` |
//! | Keep the outcome until the files change | `opener` |
//! | Hand the list to DataFusion's readers | `table` |

mod arrow_file;
mod columns;
pub(super) mod csv;
mod digits;
mod json;
mod kinds;
mod listing;
pub(super) mod opener;
pub(super) mod options;
pub(super) mod partitions;
pub(super) mod table;
pub(super) mod text;

/// Tells the user of something that was skipped, or read in a way that may surprise.
type Notice<'a> = &'a (dyn Fn(&str) + Sync);
