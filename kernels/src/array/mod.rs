//! Kernels over SQL's arrays, which Arrow stores as lists. They work on the flat buffer of elements,
//! then on offsets.

pub mod compact;
pub mod concat;
pub mod extreme;
mod flags;
pub(crate) mod hashable;
mod intervals;
pub mod join;
pub mod join_numbers;
mod keep;
mod matcher;
pub(crate) mod members;
pub mod order;
pub mod overlap;
mod pair;
pub mod parse;
pub mod pick;
mod probe;
mod python;
pub mod reverse;
mod runs;
pub mod search;
pub(crate) mod selection;
pub mod series;
pub mod sets;
pub mod slice;
pub mod sort;
mod sort_network;
mod sort_numbers;
mod sort_words;
mod take;
mod tokens;
mod window;
