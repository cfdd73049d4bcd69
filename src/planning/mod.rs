//! What a session does to a query between the parser and the physical plan, through either door.
//!
//! `session/rules.rs` has the rules in their order. `operators`, `array_literal`, `aggregates` and
//! `pgvector` come before them, and turn SQL into expressions.
//!
//! Four modules keep a function from failing on a row that a condition excludes. `risk` tells which
//! calls can fail, `guards` handles the conditions of the same node, `pin` the joins and groups
//! below it, and `correlated` the outer query.
//!
//! `mark` tells the remedies of `crate::upstream` which queries came through `dialect_sql`.

pub(crate) mod aggregates;
mod array_literal;
pub(crate) mod attempt;
pub(crate) mod calls;
pub(crate) mod casts;
pub(crate) mod correlated;
pub(crate) mod equality_order;
pub(crate) mod guards;
pub(crate) mod hidden_elements;
pub(crate) mod large_constants;
pub(crate) mod mark;
pub(crate) mod names;
pub(crate) mod operators;
pub(crate) mod pgvector;
pub(crate) mod pin;
pub(crate) mod portable;
pub(crate) mod prepare;
pub(crate) mod risk;
pub(crate) mod settle;
pub(crate) mod walk;
