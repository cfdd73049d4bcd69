//! Makes vector search fast. Nothing here changes an answer.
//!
//! | Module | Job |
//! | --- | --- |
//! | `plan` | Brings the ways to write a search into one shape. |
//! | `scan` | Scores a table's vectors, in memory or in Parquet. |
//! | `pages` | Decodes the Parquet pages of vectors for that scan. |
//! | `join` | Runs the joins that compare vectors. |
//! | `index` | Keeps the codes by which that scan rules rows out. |
//! | `indexing` | Makes, lists and drops indexes. |
//! | `stand_in` | The plan node through which the scan and the join replace DataFusion's operators. |
//! | `score`, `leaders`, `keys`, `join_parts`, `exprs`, `lock` | What those two share. |

mod exprs;
pub(crate) mod index;
pub(crate) mod indexing;
pub(crate) mod join;
mod join_parts;
mod keys;
mod leaders;
mod lock;
#[cfg(feature = "parquet")]
mod pages;
pub(crate) mod plan;
pub(crate) mod scan;
mod score;
mod stand_in;
