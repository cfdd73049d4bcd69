//! Kernels over lists. They work on the flat buffer of elements, then on offsets.

pub(crate) mod concat;
mod flags;
pub(crate) mod ids;
pub(crate) mod join;
pub(crate) mod parse;
pub(crate) mod pick;
mod reader;
pub(crate) mod search;
mod selection;
pub(crate) mod series;
pub(crate) mod sets;
pub(crate) mod slice;
pub(crate) mod sort;
mod writer;

pub(crate) use reader::{Lists, element_field};
pub(crate) use selection::Selection;
use selection::select_rows;
pub(crate) use writer::NewLists;
