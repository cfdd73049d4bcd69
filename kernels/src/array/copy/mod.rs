//! Makes lists of some elements of other lists.

pub mod compact;
pub mod concat;
pub(crate) mod keep;
mod pair;
pub mod pick;
pub mod reverse;
pub(crate) mod runs;
pub(crate) mod selection;
pub mod slice;
mod take;
pub(crate) mod tokens;
