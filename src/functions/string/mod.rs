//! Functions of text and binary.

pub(crate) mod address;
pub(crate) mod bytes;
pub(crate) mod case;
pub(crate) mod classify;
pub(crate) mod codes;
pub(crate) mod edit;
pub(crate) mod encode;
pub(crate) mod find;
pub(crate) mod pad;
pub(crate) mod piece;
pub(crate) mod print;
pub(crate) mod printf;
pub(crate) mod quote;
pub(crate) mod regex;
pub(crate) mod replace;
