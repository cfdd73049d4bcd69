//! Refuses results that would exhaust memory, before they are allocated.

use std::ops::Range;

use arrow::array::{Array, ArrayRef, AsArray, OffsetSizeTrait};
use arrow::buffer::OffsetBuffer;
use arrow::datatypes::DataType;
use arrow::error::ArrowError;

use super::lists::element_field;
use super::operand::Operand;
use crate::Result;

pub const SIZE_SETTING: &str = "dialects.max_result_bytes";
pub const DEPTH_SETTING: &str = "dialects.max_nesting_depth";

/// The most bytes that one call may return for one batch.
#[derive(Debug, Clone, Copy)]
pub struct Limit {
    setting: usize,
    /// The setting, or less if that is all the result type can address.
    pub bytes: usize,
}

impl Limit {
    pub const NONE: Self = Self {
        setting: usize::MAX,
        bytes: usize::MAX,
    };

    pub fn new(setting: usize, result_type: &DataType) -> Self {
        let is_large = matches!(
            result_type,
            DataType::LargeUtf8
                | DataType::LargeBinary
                | DataType::LargeList(_)
                | DataType::LargeListView(_)
        );
        Self {
            setting,
            bytes: if is_large {
                setting
            } else {
                setting.min(i32::MAX as usize)
            },
        }
    }

    #[inline]
    pub fn check(self, bytes: usize) -> Result<()> {
        if bytes <= self.bytes {
            Ok(())
        } else {
            self.refuse(bytes)
        }
    }

    #[cold]
    fn refuse(self, bytes: usize) -> Result<()> {
        if self.bytes == self.setting {
            return refuse!(
                "the result for one batch needs at least {bytes} bytes, over the limit of {}; \
                 raise {SIZE_SETTING} or lower datafusion.execution.batch_size",
                self.setting
            );
        }
        check_offsets(bytes)
    }

    /// Adds up `sizes`, and stops at the first one that passes the limit.
    #[inline]
    pub fn total(self, sizes: impl IntoIterator<Item = usize>) -> Result<usize> {
        let mut total = 0usize;
        for size in sizes {
            total = total.saturating_add(size);
            if total > self.bytes {
                break;
            }
        }
        self.check(total).map(|()| total)
    }
}

/// Refuses `count` bytes or elements for a type with 32-bit offsets.
pub(crate) fn check_offsets(count: usize) -> Result<()> {
    if i32::try_from(count).is_err() {
        return refuse!(
            "the result for one batch is too large for the 32-bit offsets of its type; \
             cast the input to a Large type or lower datafusion.execution.batch_size"
        );
    }
    Ok(())
}

pub(crate) fn out_of_memory() -> ArrowError {
    refusal!("memory ran out before the result reached {SIZE_SETTING}; lower that setting")
}

/// The bytes of `operand` if a constant were written out for every row.
pub fn expanded_bytes(operand: &Operand) -> usize {
    let copies = if operand.shape.is_constant() {
        operand.shape.rows()
    } else {
        1
    };
    bytes_of(&operand.array, 0..operand.array.len()).saturating_mul(copies)
}

/// About how many bytes a copy of `array[range]` takes.
pub fn bytes_of(array: &dyn Array, range: Range<usize>) -> usize {
    fn span<O: OffsetSizeTrait>(offsets: &OffsetBuffer<O>, range: &Range<usize>) -> Range<usize> {
        offsets[range.start].as_usize()..offsets[range.end].as_usize()
    }
    fn viewed<O: OffsetSizeTrait>(array: &dyn Array, range: Range<usize>) -> usize {
        let lists = array.as_list_view::<O>();
        let row = |i: usize| {
            let start = lists.value_offset(i).as_usize();
            bytes_of(
                lists.values(),
                start..start + lists.value_size(i).as_usize(),
            )
        };
        range.map(row).fold(0, usize::saturating_add)
    }
    let lengths = |views: &[u128]| {
        views[range.clone()]
            .iter()
            .map(|&view| view as u32 as usize)
            .sum()
    };
    let nested = |values: &ArrayRef, span: Range<usize>| bytes_of(values, span);
    let content: usize = match array.data_type() {
        DataType::Utf8 => span(array.as_string::<i32>().offsets(), &range).len(),
        DataType::LargeUtf8 => span(array.as_string::<i64>().offsets(), &range).len(),
        DataType::Binary => span(array.as_binary::<i32>().offsets(), &range).len(),
        DataType::LargeBinary => span(array.as_binary::<i64>().offsets(), &range).len(),
        DataType::Utf8View => lengths(array.as_string_view().views()),
        DataType::BinaryView => lengths(array.as_binary_view().views()),
        DataType::FixedSizeBinary(width) => *width as usize * range.len(),
        DataType::List(_) => {
            let lists = array.as_list::<i32>();
            nested(lists.values(), span(lists.offsets(), &range))
        }
        DataType::LargeList(_) => {
            let lists = array.as_list::<i64>();
            nested(lists.values(), span(lists.offsets(), &range))
        }
        DataType::ListView(_) => viewed::<i32>(array, range.clone()),
        DataType::LargeListView(_) => viewed::<i64>(array, range.clone()),
        DataType::FixedSizeList(_, size) => {
            let size = *size as usize;
            nested(
                array.as_fixed_size_list().values(),
                range.start * size..range.end * size,
            )
        }
        DataType::Map(..) => bytes_of(
            array.as_map().entries(),
            span(array.as_map().offsets(), &range),
        ),
        DataType::Struct(_) => array
            .as_struct()
            .columns()
            .iter()
            .map(|column| nested(column, range.clone()))
            .sum(),
        _ => 0,
    };
    content.saturating_add(slot_bytes(array.data_type()) * range.len())
}

/// The bytes that each value takes whatever it holds. Never under four, the size of the index
/// that selects it.
pub(crate) fn slot_bytes(data_type: &DataType) -> usize {
    data_type.primitive_width().unwrap_or(0).max(4)
}

/// Refuses a type that nests deeper than `max_depth`, since Arrow's kernels recurse on it.
pub fn check_depth(data_type: &DataType, max_depth: usize) -> Result<()> {
    fn fits(data_type: &DataType, room: usize) -> bool {
        let child_fits = |child: &DataType| room > 0 && fits(child, room - 1);
        match data_type {
            DataType::Struct(fields) => fields.iter().all(|field| child_fits(field.data_type())),
            DataType::Union(fields, _) => fields
                .iter()
                .all(|(_, field)| child_fits(field.data_type())),
            DataType::Dictionary(_, values) => fits(values, room),
            other => element_field(other).is_none_or(|field| child_fits(field.data_type())),
        }
    }
    if !fits(data_type, max_depth) {
        return refuse!("a type nests more than {max_depth} levels deep; raise {DEPTH_SETTING}");
    }
    Ok(())
}
