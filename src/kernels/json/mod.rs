//! Reads and writes JSON text. A number keeps the digits that it was written with.

pub(crate) mod path;
pub(crate) mod read;
pub(crate) mod syntax;
pub(crate) mod write;
