//! Reads and writes JSON text. A number keeps the digits that it was written with.

pub mod path;
pub mod read;
pub mod syntax;
pub mod write;
