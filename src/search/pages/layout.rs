//! How a column of vectors is stored, as far as a file's footer tells.

use arrow::datatypes::{DataType, Field, FieldRef};

#[derive(Debug, Clone, Copy, PartialEq)]
pub(crate) enum Codec {
    None,
    Snappy,
    Gzip,
    Brotli,
    Zstd,
    Lz4,
    /// The older of Parquet's two LZ4 codecs.
    HadoopLz4,
}

/// What a slot of a page stands for if it holds no value.
#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum Gap {
    NullRow,
    EmptyRow,
    NullElement,
}

#[derive(Debug, Clone, Copy, PartialEq)]
pub(super) enum List {
    Small,
    Large,
    Fixed(usize),
}

#[derive(Debug, Clone)]
pub(crate) struct Layout {
    pub(super) list: List,
    pub(super) element: FieldRef,
    /// The bytes of one element.
    pub(crate) width: usize,
    /// What each definition level means. The level after the last is that of a value.
    pub(super) gaps: &'static [Gap],
}

impl Layout {
    /// `None` unless `field` is a List, LargeList or FixedSizeList of floats.
    pub(crate) fn of(field: &Field) -> Option<Self> {
        let (list, element) = match field.data_type() {
            DataType::List(element) => (List::Small, element),
            DataType::LargeList(element) => (List::Large, element),
            DataType::FixedSizeList(element, size @ 1..) => (List::Fixed(*size as usize), element),
            _ => return None,
        };
        // Values are copied as they are, and Parquet's are little-endian.
        if !element.data_type().is_floating() || cfg!(target_endian = "big") {
            return None;
        }
        let gaps: &[Gap] = match (field.is_nullable(), element.is_nullable()) {
            (true, true) => &[Gap::NullRow, Gap::EmptyRow, Gap::NullElement],
            (true, false) => &[Gap::NullRow, Gap::EmptyRow],
            (false, true) => &[Gap::EmptyRow, Gap::NullElement],
            (false, false) => &[Gap::EmptyRow],
        };
        Some(Self {
            list,
            element: element.clone(),
            width: element.data_type().primitive_width()?,
            gaps,
        })
    }

    /// The definition level of a value.
    pub(crate) fn highest_level(&self) -> u8 {
        self.gaps.len() as u8
    }

    /// The elements of each row, if the type fixes them.
    pub(crate) fn fixed_length(&self) -> Option<usize> {
        match self.list {
            List::Fixed(length) => Some(length),
            List::Small | List::Large => None,
        }
    }
}
