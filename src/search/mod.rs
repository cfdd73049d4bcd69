//! Makes vector search fast. Nothing here changes an answer.
//!
//! | Module | Job |
//! | --- | --- |
//! | `plan` | Brings the ways to ask for each row's nearest rows into one shape. |
//! | `scan` | Feeds the scores from tables in memory and in Parquet. |
//! | `pages` | Decodes the Parquet pages of vectors for that scan. |
//! | `join` | Runs the joins that compare vectors. |
//! | `stand_in` | The plan node through which the scan and the join replace DataFusion's operators. |

pub(crate) mod join;
#[cfg(feature = "parquet")]
mod pages;
pub(crate) mod plan;
pub(crate) mod scan;
mod stand_in;
