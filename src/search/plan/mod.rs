//! Brings the ways to write a search into one shape: scores as columns, and a hint of how their rows
//! will be ranked. DataFusion's own operators run that correctly, and the scan and the join quickly.
//!
//! | Step | Module |
//! | --- | --- |
//! | `NEAREST`, `LATERAL` and correlated subqueries become a window over a join | `rewrite`, `subquery`, `window` |
//! | Conditions on the queries move below the join | `query_filters` |
//! | Each score is computed once, where its vectors lie | `scores`, `deferred` |
//! | The join or the scan gets its hint | `hint`, `wanted`, `markers` |

mod columns;
pub(crate) mod deferred;
pub(crate) mod hint;
pub(crate) mod markers;
pub(crate) mod query_filters;
pub(crate) mod rewrite;
pub(crate) mod scores;
mod subquery;
mod wanted;
pub(crate) mod window;
