//! Vector functions.

pub(crate) mod bits;
pub(crate) mod checked;
pub(crate) mod elementwise;
pub(crate) mod precision;
pub(crate) mod read;
pub(crate) mod score;
pub(crate) mod transform;
