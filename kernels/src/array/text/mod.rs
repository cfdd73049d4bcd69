//! Writes lists as text, and reads them back.

mod intervals;
pub mod join;
pub mod join_numbers;
pub mod parse;
mod python;
