//! What a session does to a query between the parser and the physical plan, through either door.
//!
//! | Stage | Modules |
//! | --- | --- |
//! | SQL to expressions | `operators`, `array_literal`, `aggregates`, `pgvector` |
//! | analyzer | `calls`, `casts`, `equality_order`, `similarity`, `settle`, `large_constants`, `correlated`, `pin`, `listing` |
//! | optimizer | `prepare`, `guards`, `similarity`, `hidden_elements`, `portable` |
//! | physical optimizer | `pinned_filters` |

pub(crate) mod aggregates;
mod array_literal;
pub(crate) mod attempt;
pub(crate) mod calls;
pub(crate) mod casts;
mod correlated;
pub(crate) mod equality_order;
pub(crate) mod guards;
pub(crate) mod hidden_elements;
pub(crate) mod language;
pub(crate) mod large_constants;
pub(crate) mod listing;
pub(crate) mod operators;
pub(crate) mod pgvector;
pub(crate) mod pin;
pub(crate) mod pinned_filters;
pub(crate) mod portable;
pub(crate) mod prepare;
pub(crate) mod settle;
pub(crate) mod similarity;
pub(crate) mod unparse;
pub(crate) mod walk;
