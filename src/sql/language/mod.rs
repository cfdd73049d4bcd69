//! Reads a statement as Hyper or Flink does, by the `LANGUAGE` under that system's table of functions.
//!
//! | Module | Job |
//! | --- | --- |
//! | `parse` | Parses what DataFusion's parser lacks or groups otherwise. |
//! | `rewrite` | Rewrites the syntax tree into what its planner takes. |
//! | `plan` | Does the rest, where types are known. |
//! | `types` | Says what a type's name means. |

pub(super) mod parse;
pub(super) mod plan;
pub(super) mod rewrite;
pub(super) mod types;
