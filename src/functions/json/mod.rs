//! Functions of JSON text.

pub(crate) mod build;
pub(crate) mod query;
