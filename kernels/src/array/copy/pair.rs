//! Puts two lists of numbers end to end in one pass. On short rows, listing the runs first would take
//! as long as copying them.

use std::ops::Range;

use arrow::array::{Array, ArrayData, make_array};
use arrow::buffer::{Buffer, NullBuffer};
use fearless_simd::dispatch;

use super::runs::padded_values;
use crate::Result;
use crate::column::appender::{Appender, append};
use crate::column::limit::{Limit, out_of_memory};
use crate::column::prefetch::prefetch;
use crate::column::{CHUNK, LINE, Lists, NewLists, is_valid};
use crate::simd;

/// `None` unless the elements are primitives without NULLs, and sure to stay within the limit.
pub(crate) fn concat_pair(
    parts: [&Lists; 2],
    nulls: Option<&NullBuffer>,
    limit: Limit,
) -> Result<Option<NewLists>> {
    let data_type = parts[0].elements.data_type();
    let Some(width) = data_type.primitive_width() else {
        return Ok(None);
    };
    let most = (parts[0].element_count()).saturating_add(parts[1].element_count());
    let most_bytes = most.saturating_mul(width).saturating_add(LINE);
    if most_bytes > limit.bytes || parts.iter().any(|part| part.elements.null_count() > 0) {
        return Ok(None);
    }
    let mut values = Vec::new();
    (values.try_reserve_exact(most_bytes)).map_err(|_| out_of_memory())?;
    let mut offsets = vec![0; parts[0].rows() + 1];
    let buffers = parts.map(|part| padded_values(&part.elements, width));
    dispatch!(simd::level(), _simd => append(&mut values, #[inline(always)] |out| {
        let first = Source::new(parts[0], &buffers[0], width);
        let second = Source::new(parts[1], &buffers[1], width);
        let mut count = 0;
        for (row, offset) in offsets[1..].iter_mut().enumerate() {
            if is_valid(nulls, row) {
                count += first.put(row, out);
                count += second.put(row, out);
            }
            *offset = count as i64;
        }
    }));
    let elements = ArrayData::builder(data_type.clone())
        .len(values.len() / width)
        .add_buffer(Buffer::from_vec(values))
        .align_buffers(true);
    Ok(Some(NewLists {
        elements: make_array(elements.build()?),
        offsets,
        nulls: nulls.cloned(),
    }))
}

struct Source<'a> {
    lists: &'a Lists,
    bytes: &'a [u8],
    width: usize,
    /// The elements of every row, if they are the same.
    constant: Option<Range<usize>>,
    /// Such as the element that is appended to each row.
    is_single: bool,
}

impl<'a> Source<'a> {
    #[inline(always)]
    fn new(lists: &'a Lists, bytes: &'a [u8], width: usize) -> Self {
        Self {
            lists,
            bytes,
            width,
            constant: lists.shape.is_constant().then(|| lists.row(0)),
            is_single: lists.element_count() <= lists.rows(),
        }
    }

    /// Gives the number of elements.
    #[inline(always)]
    fn put(&self, row: usize, out: &mut Appender) -> usize {
        let range = match &self.constant {
            Some(range) => range.clone(),
            None => self.lists.row(row),
        };
        let count = range.end - range.start;
        let bytes = &self.bytes[range.start * self.width..];
        let length = count * self.width;
        if self.is_single {
            out.put::<CHUNK>(bytes, length);
        } else {
            prefetch(bytes, 0);
            prefetch(bytes, 64);
            out.put::<LINE>(bytes, length);
        }
        count
    }
}
