//! Kernels over SQL's arrays, which Arrow stores as lists. They work on the flat buffer of elements,
//! then on offsets. A short row is compared within vector registers, and a long one is hashed or sorted.

mod cold;
pub mod copy;
mod flags;
pub mod search;
pub mod series;
pub mod sets;
pub mod sort;
pub mod text;
mod window;
