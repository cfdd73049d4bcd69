//! Brings the ways to ask for each row's nearest rows into one shape, which `crate::search::join` runs:
//! a join with a hint of how its pairs will be ranked, below the window that ranks them.
//!
//! | Step | Module |
//! | --- | --- |
//! | `NEAREST`, `LATERAL` and correlated subqueries become a window over a join | `rewrite`, `subquery`, `window` |
//! | The score is computed once, so that vectors do not pass through the window | `carry` |
//! | Conditions on the queries move below the join | `query_filters` |
//! | The join gets its hint | `hint` |

pub(crate) mod carry;
mod columns;
pub(crate) mod hint;
pub(crate) mod markers;
pub(crate) mod query_filters;
pub(crate) mod rewrite;
mod subquery;
pub(crate) mod window;
