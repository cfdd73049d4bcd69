//! Kernels over SQL's arrays, which Arrow stores as lists. They work on the flat buffer of elements,
//! then on offsets.

pub(crate) mod compact;
pub(crate) mod concat;
pub(crate) mod extreme;
mod flags;
pub(crate) mod hashable;
mod intervals;
pub(crate) mod join;
pub(crate) mod join_numbers;
mod keep;
mod matcher;
pub(crate) mod members;
pub(crate) mod order;
pub(crate) mod overlap;
mod pair;
pub(crate) mod parse;
pub(crate) mod pick;
mod probe;
mod python;
pub(crate) mod reverse;
mod runs;
pub(crate) mod search;
pub(crate) mod selection;
pub(crate) mod series;
pub(crate) mod sets;
mod sieve;
pub(crate) mod slice;
pub(crate) mod sort;
mod sort_network;
mod sort_numbers;
mod sort_spread;
mod sort_words;
mod take;
mod tokens;
mod window;
