//! Array functions.

pub(crate) mod concat;
pub(crate) mod element;
pub(crate) mod join;
pub(crate) mod length;
pub(crate) mod parse;
pub(crate) mod search;
pub(crate) mod series;
pub(crate) mod sets;
pub(crate) mod slice;
pub(crate) mod sort;

use arrow::datatypes::DataType;

/// The type of lengths and positions.
#[derive(Debug, Clone, Copy)]
pub(crate) enum CountType {
    Int32,
    UInt64,
}

impl CountType {
    fn data_type(self) -> DataType {
        match self {
            Self::Int32 => DataType::Int32,
            Self::UInt64 => DataType::UInt64,
        }
    }
}
