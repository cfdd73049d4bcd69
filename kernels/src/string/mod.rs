//! Kernels over text and binary. Positions and counts are in code points.

pub mod case;
pub mod charset;
pub mod concat;
pub mod encode;
pub mod find;
mod first_match;
pub mod java;
pub mod pad;
pub mod piece;
pub mod print;
pub mod quote;
pub mod regex;
mod regex_syntax;
pub mod replace;
mod replace_views;
pub mod reverse;
mod scanner;
pub mod template;
pub mod translate;
pub mod url;
