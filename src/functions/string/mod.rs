//! Functions of text and binary.

pub(crate) mod case;
pub(crate) mod encode;
pub(crate) mod find;
pub(crate) mod pad;
pub(crate) mod piece;
pub(crate) mod print;
pub(crate) mod quote;
pub(crate) mod replace;
