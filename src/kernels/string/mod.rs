//! Kernels over text and binary. Positions and counts are in code points.

pub(crate) mod case;
pub(crate) mod charset;
pub(crate) mod concat;
pub(crate) mod encode;
pub(crate) mod find;
mod first_match;
pub(crate) mod pad;
pub(crate) mod piece;
pub(crate) mod print;
pub(crate) mod quote;
pub(crate) mod regex;
mod regex_syntax;
pub(crate) mod replace;
mod replace_views;
pub(crate) mod reverse;
mod scanner;
pub(crate) mod template;
pub(crate) mod translate;
pub(crate) mod url;
