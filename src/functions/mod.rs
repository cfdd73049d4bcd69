//! SQL functions by family: their argument types, result types and documentation.

pub(crate) mod aggregate;
pub(crate) mod array;
pub(crate) mod deferred;
pub(crate) mod internal;
pub(crate) mod json;
pub(crate) mod map;
pub(crate) mod scalar;
pub(crate) mod string;
pub(crate) mod style;
pub(crate) mod time;
pub(crate) mod vector;
