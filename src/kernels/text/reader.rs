//! One reader for every layout of text and binary. It copies nothing.

use std::ops::Range;

use arrow::array::{ArrayRef, MAX_INLINE_VIEW_LEN};
use arrow::buffer::{Buffer, ScalarBuffer};
use arrow::datatypes::DataType;

use crate::kernels::Result;
use crate::kernels::operand::{Operand, Shape};

enum Bounds {
    Offsets(ScalarBuffer<i32>),
    LargeOffsets(ScalarBuffer<i64>),
    Fixed(usize),
    Views(ScalarBuffer<u128>),
}

pub(crate) struct Strings {
    pub(crate) shape: Shape,
    bounds: Bounds,
    buffers: Vec<Buffer>,
    is_text: bool,
}

impl Strings {
    pub(crate) fn reads(data_type: &DataType) -> bool {
        data_type.is_string() || data_type.is_binary()
    }

    pub(crate) fn of(array: ArrayRef) -> Result<Self> {
        Self::new(&Operand::column(array))
    }

    /// Values of other types are cast to text.
    pub(crate) fn new(operand: &Operand) -> Result<Self> {
        let data = operand.array.to_data();
        let (first, slots) = (data.offset(), data.len());
        let index = || data.buffers()[0].clone();
        let bounds = match data.data_type() {
            DataType::Utf8 | DataType::Binary => {
                Bounds::Offsets(ScalarBuffer::new(index(), first, slots + 1))
            }
            DataType::LargeUtf8 | DataType::LargeBinary => {
                Bounds::LargeOffsets(ScalarBuffer::new(index(), first, slots + 1))
            }
            DataType::Utf8View | DataType::BinaryView => {
                Bounds::Views(ScalarBuffer::new(index(), first, slots))
            }
            DataType::FixedSizeBinary(width) => Bounds::Fixed(*width as usize),
            _ => return Self::new(&operand.cast(&DataType::LargeUtf8)?),
        };
        let buffers = match bounds {
            Bounds::Fixed(width) => vec![index().slice(first * width)],
            _ => data.buffers()[1..].to_vec(),
        };
        Ok(Self {
            shape: operand.shape.clone(),
            bounds,
            buffers,
            is_text: data.data_type().is_string(),
        })
    }

    pub(crate) fn rows(&self) -> usize {
        self.shape.rows()
    }

    pub(crate) fn is_text(&self) -> bool {
        self.is_text
    }

    pub(super) fn buffers(&self) -> &[Buffer] {
        &self.buffers
    }

    /// The buffer that holds the row's bytes, and their place in it. `None` stands for the
    /// buffer of views, which holds short values.
    #[inline(always)]
    pub(super) fn locate(&self, row: usize) -> (Option<usize>, Range<usize>) {
        let slot = self.shape.slot(row);
        match &self.bounds {
            Bounds::Offsets(offsets) => {
                (Some(0), offsets[slot] as usize..offsets[slot + 1] as usize)
            }
            Bounds::LargeOffsets(offsets) => {
                (Some(0), offsets[slot] as usize..offsets[slot + 1] as usize)
            }
            Bounds::Fixed(width) => (Some(0), slot * width..(slot + 1) * width),
            Bounds::Views(views) => {
                let view = views[slot];
                let (buffer, start) = match view as u32 {
                    ..=MAX_INLINE_VIEW_LEN => (None, slot * size_of::<u128>() + size_of::<u32>()),
                    _ => (Some((view >> 64) as u32 as usize), (view >> 96) as usize),
                };
                (buffer, start..start + view as u32 as usize)
            }
        }
    }

    /// The row's bytes with whatever follows them in memory, and their length. Reading a fixed
    /// number of bytes from there is much faster than reading exactly.
    #[inline(always)]
    pub(super) fn with_tail(&self, row: usize) -> (&[u8], usize) {
        let (buffer, range) = self.locate(row);
        let bytes = match (buffer, &self.bounds) {
            (None, Bounds::Views(views)) => views.inner(),
            (buffer, _) => &self.buffers[buffer.unwrap_or(0)],
        };
        (&bytes.as_slice()[range.start..], range.len())
    }

    /// Arbitrary in a NULL row.
    #[inline(always)]
    pub(crate) fn get(&self, row: usize) -> &[u8] {
        let (bytes, length) = self.with_tail(row);
        &bytes[..length]
    }

    #[inline(always)]
    pub(crate) fn try_get(&self, row: usize) -> Option<&[u8]> {
        self.shape.is_valid(row).then(|| self.get(row))
    }

    /// A value of up to 15 bytes and its length as one integer, which hashes and compares fast.
    #[inline(always)]
    pub(crate) fn packed(&self, row: usize) -> Option<u128> {
        let (bytes, length) = self.with_tail(row);
        (length < 16).then(|| leading_bytes(bytes, length) | (length as u128) << 120)
    }

    /// The sum of all rows' lengths.
    pub(crate) fn total_bytes(&self) -> usize {
        match (&self.bounds, self.rows()) {
            (_, 0) => 0,
            (_, rows) if self.shape.is_constant() => self.get(0).len().saturating_mul(rows),
            (Bounds::Views(views), _) => views.iter().map(|&view| view as u32 as usize).sum(),
            (_, rows) => self.locate(rows - 1).1.end - self.locate(0).1.start,
        }
    }
}

/// The first `length` bytes, which are fewer than 16, as a little-endian integer.
#[inline(always)]
pub(super) fn leading_bytes(bytes: &[u8], length: usize) -> u128 {
    match bytes.first_chunk() {
        Some(chunk) => u128::from_le_bytes(*chunk) & ((1 << (8 * length)) - 1),
        None => bytes[..length]
            .iter()
            .rev()
            .fold(0, |word, &byte| word << 8 | u128::from(byte)),
    }
}
