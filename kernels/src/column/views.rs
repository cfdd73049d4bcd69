//! Results for Utf8View that are made from stretches of the input's buffers, and not row by row.

use std::hint::select_unpredictable;
use std::sync::Arc;

use arrow::array::{
    Array, ArrayRef, AsArray, BinaryViewArray, ByteView, MAX_INLINE_VIEW_LEN, StringViewArray,
};
use arrow::buffer::{Buffer, MutableBuffer, NullBuffer, ScalarBuffer};
use arrow::datatypes::DataType;

use super::new_strings::NewStrings;
use super::strings::{LINE, Tailed, total_length, word_at};
use crate::Result;

/// The bytes of a view, and where among them a short text starts.
pub const VIEW: usize = size_of::<u128>();
pub(crate) const INLINE_START: usize = size_of::<u32>();
/// How many low bits of a [`place`] are the offset.
pub(crate) const OFFSET_BITS: u32 = u32::BITS;
/// Rows this near to each other share a stretch. Parquet puts a length between two rows, and
/// perhaps some short rows, whose views hold their bytes.
const GAP: usize = 48;
/// A stretch ends about here, so that reading views and copying bytes take turns.
const LONGEST_STRETCH: usize = 8 << 10;

#[inline(always)]
pub(crate) fn is_inline(view: u128) -> bool {
    view as u32 <= MAX_INLINE_VIEW_LEN
}

/// Where a long row lies: its buffer, and below that its offset. If the buffers' lengths fit 31 bits,
/// places in different buffers lie far apart.
#[inline(always)]
pub fn place(view: u128) -> u64 {
    ((view >> 64) as u64).rotate_left(OFFSET_BITS)
}

/// The bytes of a column's long rows in one buffer, with whatever lay in the gaps between them.
pub(crate) struct Stretches {
    pub bytes: Vec<u8>,
    /// The input's views, with each long row's place in `bytes`. Zeros fill the last 64 bytes up.
    pub views: MutableBuffer,
}

impl Stretches {
    /// `append` adds as many bytes as it is given. `None` if a view could not address them all.
    #[inline(always)]
    pub fn copy(
        texts: &StringViewArray,
        mut append: impl FnMut(Tailed, &mut Vec<u8>),
    ) -> Option<Self> {
        let size = total_length(texts.views());
        let largest = texts.data_buffers().iter().map(Buffer::len).max();
        i32::try_from((size + GAP * texts.len()).max(largest.unwrap_or(0))).ok()?;
        let mut bytes = Vec::with_capacity(size + 8 * texts.len() + LINE);
        let mut views =
            MutableBuffer::from_len_zeroed(size_of::<u128>() * texts.len().next_multiple_of(4));
        let moved = views.typed_data_mut::<u128>();
        let mut row = 0;
        while let Some(&first) = texts.views().get(row) {
            if is_inline(first) {
                moved[row] = first;
                row += 1;
                continue;
            }
            let first = ByteView::from(first);
            let (rows, length) =
                follow(first, &texts.views()[row..], bytes.len(), &mut moved[row..]);
            let buffer = &texts.data_buffers()[first.buffer_index as usize];
            let stretch = Tailed {
                bytes: &buffer[first.offset as usize..],
                length,
            };
            append(stretch, &mut bytes);
            row += rows;
        }
        Some(Self { bytes, views })
    }

    /// Gives each long view the first four bytes that its row has now.
    pub(crate) fn renew_prefixes(&mut self) {
        for view in self.views.typed_data_mut::<u128>() {
            let start = select_unpredictable(is_inline(*view), 0, (*view >> 96) as usize);
            let prefix = u128::from(word_at(&self.bytes, start) as u32) << 32;
            let renewed = *view & !(u128::from(u32::MAX) << 32) | prefix;
            *view = select_unpredictable(is_inline(*view), *view, renewed);
        }
    }

    /// `texts` is the column that was copied.
    ///
    /// # Safety
    /// Each row is UTF-8, and starts as its view says. No view's length, padding or place has changed.
    pub unsafe fn into_array(self, texts: &StringViewArray) -> StringViewArray {
        let views = ScalarBuffer::new(self.views.into(), 0, texts.len());
        let buffers = vec![Buffer::from_vec(self.bytes)];
        // SAFETY: the caller vouches for the text, and `copy` has given each long view its row's
        // place in the one buffer, whose length fits 31 bits.
        unsafe { StringViewArray::new_unchecked(views, buffers, texts.nulls().cloned()) }
    }
}

/// How many of `views` lie in the stretch that starts with `first`, and its length. `moved` gets
/// their views for a copy of the stretch at `base`.
#[inline(always)]
fn follow(first: ByteView, views: &[u128], base: usize, moved: &mut [u128]) -> (usize, usize) {
    // With the buffer above the offset, one subtraction tells whether a row lies just ahead.
    let origin = u64::from(first.buffer_index) << 32 | u64::from(first.offset);
    let mut length = 0;
    for (row, (&view, moved)) in views.iter().zip(moved).enumerate() {
        let is_short = is_inline(view);
        let place = (view >> 64) as u64;
        let distance =
            select_unpredictable(is_short, 0, place.rotate_left(32).wrapping_sub(origin));
        if distance > (length + GAP).min(LONGEST_STRETCH) as u64 {
            return (row, length);
        }
        let place = select_unpredictable(is_short, place, (base as u64 + distance) << 32);
        *moved = u128::from(place) << 64 | u128::from(view as u64);
        length = length.max(distance as usize + view as u32 as usize);
    }
    (views.len(), length)
}

/// The views and the buffers of a Utf8View or BinaryView array. `None` for another type.
pub(crate) fn view_parts(array: &ArrayRef) -> Option<(&[u128], &[Buffer])> {
    if let Some(texts) = array.as_string_view_opt() {
        return Some((texts.views(), texts.data_buffers()));
    }
    let binary = array.as_binary_view_opt()?;
    Some((binary.views(), binary.data_buffers()))
}

/// A Utf8View array if that is the type, and otherwise a BinaryView array.
///
/// # Safety
/// Each view is one of an array of that type, and a long one names the same buffer as it did there.
/// `nulls` has a bit for each.
pub(crate) unsafe fn from_view_parts(
    data_type: &DataType,
    views: Vec<u128>,
    buffers: Vec<Buffer>,
    nulls: Option<NullBuffer>,
) -> ArrayRef {
    // SAFETY: the caller vouches for the views.
    unsafe {
        if *data_type == DataType::Utf8View {
            Arc::new(StringViewArray::new_unchecked(views.into(), buffers, nulls))
        } else {
            Arc::new(BinaryViewArray::new_unchecked(views.into(), buffers, nulls))
        }
    }
}

/// `texts` with other values in some of its rows: `values` has one for each of `rows`.
pub(crate) fn patched(
    texts: StringViewArray,
    rows: &[usize],
    values: NewStrings,
) -> Result<ArrayRef> {
    if rows.is_empty() {
        return Ok(Arc::new(texts));
    }
    let values = values.into_array(&DataType::Utf8View)?;
    let mut sources: Vec<_> = (0..texts.len()).map(|row| (0, row)).collect();
    for (index, &row) in rows.iter().enumerate() {
        sources[row] = (1, index);
    }
    arrow::compute::interleave(&[&texts, values.as_string_view()], &sources)
}
