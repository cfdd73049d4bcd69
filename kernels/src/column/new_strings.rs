//! Builds text and binary results: all bytes in one buffer, in any layout at the end.

use std::hint::select_unpredictable;
use std::sync::Arc;

use arrow::array::{
    ArrayRef, GenericStringArray, LargeBinaryArray, MAX_INLINE_VIEW_LEN, OffsetSizeTrait,
    StringViewArray,
};
use arrow::buffer::{Buffer, NullBuffer, OffsetBuffer};
use arrow::datatypes::DataType;
use fearless_simd::dispatch;

use super::characters::{is_ascii, is_boundary};
use super::copy::{CHUNK, copy_upwards};
use super::limit::check_offsets;
use super::offsets::offset_buffer;
use super::operand::{is_valid, strict_cast};
use super::strings::{LINE, Tailed, WORD};
use super::values::mapped;
use crate::Result;
use crate::simd;

pub struct NewStrings {
    pub bytes: Vec<u8>,
    /// One more than there are rows, starting at 0.
    pub offsets: Vec<usize>,
    nulls: Option<NullBuffer>,
    is_known_text: bool,
}

impl NewStrings {
    pub fn with_capacity(rows: usize, bytes: usize) -> Self {
        let mut offsets = Vec::with_capacity(rows + 1);
        offsets.push(0);
        Self {
            bytes: Vec::with_capacity(bytes + LINE),
            offsets,
            nulls: None,
            is_known_text: false,
        }
    }

    /// Calls `write` for each row that `nulls` leaves valid.
    #[inline(always)]
    pub fn build(
        rows: usize,
        nulls: Option<NullBuffer>,
        capacity: usize,
        mut write: impl FnMut(usize, &mut Self) -> Result<()>,
    ) -> Result<Self> {
        let mut out = Self::with_capacity(rows, capacity);
        for row in 0..rows {
            if is_valid(nulls.as_ref(), row) {
                write(row, &mut out)?;
            }
            out.end_row();
        }
        Ok(out.with_nulls(nulls))
    }

    /// Like `build`, and quicker, for a result known to take at most `size` bytes.
    #[inline(always)]
    pub fn fill(
        rows: usize,
        nulls: Option<NullBuffer>,
        size: usize,
        mut write: impl FnMut(usize, &mut Cursor),
    ) -> Self {
        let mut bytes = vec![0; size + LINE];
        let mut offsets = vec![0; rows + 1];
        let mut cursor = Cursor {
            bytes: &mut bytes,
            end: 0,
        };
        let validity = nulls.as_ref();
        for (row, offset) in offsets[1..].iter_mut().enumerate() {
            if is_valid(validity, row) {
                write(row, &mut cursor);
            }
            *offset = cursor.end;
        }
        bytes.truncate(offsets[rows]);
        Self {
            bytes,
            offsets,
            nulls,
            is_known_text: false,
        }
    }

    pub(crate) fn with_nulls(self, nulls: Option<NullBuffer>) -> Self {
        Self { nulls, ..self }
    }

    /// Spares [`Self::into_array`] its check, which takes as long as a quick kernel on accented text.
    ///
    /// # Safety
    /// Each row is UTF-8, and none is changed afterwards.
    pub(crate) unsafe fn known_to_be_text(self) -> Self {
        Self {
            is_known_text: true,
            ..self
        }
    }

    pub fn bytes(&self) -> usize {
        self.bytes.len()
    }

    #[inline(always)]
    pub fn push(&mut self, bytes: &[u8]) {
        self.bytes.extend_from_slice(bytes);
    }

    /// For a separator, which is mostly one byte.
    #[inline(always)]
    pub(crate) fn push_short(&mut self, bytes: &[u8]) {
        match bytes {
            [byte] => self.bytes.push(*byte),
            _ => self.push(bytes),
        }
    }

    #[inline(always)]
    pub(crate) fn push_and_cut<const COPIED: usize>(&mut self, value: Tailed) {
        match value.bytes.first_chunk::<COPIED>() {
            Some(chunk) if value.length <= COPIED => {
                let end = self.bytes.len() + value.length;
                self.bytes.extend_from_slice(chunk);
                self.bytes.truncate(end);
            }
            _ => self.push(value.value()),
        }
    }

    #[inline(always)]
    pub(crate) fn push_word(&mut self, value: Tailed) {
        self.push_and_cut::<WORD>(value);
    }

    #[inline(always)]
    pub(crate) fn push_char(&mut self, character: char) {
        let mut bytes = [0; 4];
        let end = self.bytes.len() + character.encode_utf8(&mut bytes).len();
        self.bytes.extend_from_slice(&bytes);
        self.bytes.truncate(end);
    }

    /// Appends `length` zero bytes for the caller to overwrite.
    #[inline(always)]
    pub(crate) fn grow(&mut self, length: usize) -> &mut [u8] {
        let start = self.bytes.len();
        self.bytes.resize(start + length, 0);
        &mut self.bytes[start..]
    }

    #[inline(always)]
    pub fn end_row(&mut self) {
        self.offsets.push(self.bytes.len());
    }

    /// `data_type` is any layout of text or binary.
    pub fn into_array(self, data_type: &DataType) -> Result<ArrayRef> {
        if !matches!(data_type, DataType::LargeUtf8 | DataType::LargeBinary) {
            check_offsets(self.bytes.len())?;
        }
        if !data_type.is_string() {
            let binary =
                LargeBinaryArray::try_new(self.offset_buffer(), self.bytes.into(), self.nulls)?;
            return strict_cast(&(Arc::new(binary) as ArrayRef), data_type);
        }
        let is_utf8 = self.is_known_text
            || dispatch!(simd::level(), _simd => is_ascii(&self.bytes))
            || (simdutf8::basic::from_utf8(&self.bytes).is_ok()
                && self
                    .offsets
                    .iter()
                    .all(|&offset| is_boundary(&self.bytes, offset)));
        if !is_utf8 {
            return refuse!("the result is not UTF-8");
        }
        assert!(self.offsets.last() <= Some(&self.bytes.len()));
        assert!(
            self.nulls
                .as_ref()
                .is_none_or(|nulls| nulls.len() + 1 == self.offsets.len())
        );
        Ok(match data_type {
            DataType::Utf8 => self.checked_into_offsets::<i32>(),
            DataType::LargeUtf8 => self.checked_into_offsets::<i64>(),
            _ => {
                let view = |ends: &[usize]| {
                    make_view(
                        Tailed {
                            bytes: &self.bytes[ends[0]..],
                            length: ends[1] - ends[0],
                        },
                        0,
                        ends[0],
                    )
                };
                let views = self.offsets.windows(2).map(view).collect::<Vec<_>>();
                // SAFETY: each view is a row of the one buffer, whose length fits 32 bits. That
                // buffer is UTF-8 and rows start at character boundaries, so each row is UTF-8.
                // The benchmark `string/validation` shows what Arrow's own check would cost.
                Arc::new(unsafe {
                    StringViewArray::new_unchecked(
                        views.into(),
                        vec![Buffer::from_vec(self.bytes)],
                        self.nulls,
                    )
                })
            }
        })
    }

    fn offset_buffer<O: OffsetSizeTrait>(&self) -> OffsetBuffer<O> {
        offset_buffer(mapped(&self.offsets, O::usize_as))
    }

    fn checked_into_offsets<O: OffsetSizeTrait>(self) -> ArrayRef {
        // SAFETY: `into_array`, the only caller, has made the checks of `try_new`, with a faster
        // UTF-8 validator: the bytes are UTF-8, every offset is a character boundary within them
        // and fits `O`, and there is a validity bit for each row.
        Arc::new(unsafe {
            GenericStringArray::<O>::new_unchecked(
                self.offset_buffer(),
                self.bytes.into(),
                self.nulls,
            )
        })
    }
}

/// Writes into room that exists already, and so lives in registers.
pub struct Cursor<'a> {
    bytes: &'a mut [u8],
    end: usize,
}

impl Cursor<'_> {
    /// Copies `COPIED` bytes if the value is no longer, and then steps over the value alone.
    #[inline(always)]
    pub(crate) fn put<const COPIED: usize>(&mut self, value: Tailed) {
        match value.bytes.first_chunk::<COPIED>() {
            Some(chunk) if value.length <= COPIED => {
                let place = &mut self.bytes[self.end..self.end + COPIED];
                if COPIED > CHUNK && COPIED.is_multiple_of(CHUNK) {
                    copy_upwards(chunk, place);
                } else {
                    place.copy_from_slice(chunk);
                }
            }
            _ => self.bytes[self.end..self.end + value.length].copy_from_slice(value.value()),
        }
        self.end += value.length;
    }

    /// Like [`Self::put`], for a value that fits in so many `chunks`, which make a line at most.
    #[inline(always)]
    pub(crate) fn put_within(&mut self, value: Tailed, chunks: usize) {
        let copied = chunks * CHUNK;
        debug_assert!(value.length <= copied);
        match value.bytes.get(..copied) {
            Some(bytes) => copy_upwards(bytes, &mut self.bytes[self.end..self.end + copied]),
            None => self.bytes[self.end..self.end + value.length].copy_from_slice(value.value()),
        }
        self.end += value.length;
    }

    /// Like [`Self::put`] for a line, with less copying where the values seem to be short.
    #[inline(always)]
    pub(crate) fn put_line(&mut self, value: Tailed, are_short: bool) {
        if are_short {
            self.put::<{ 2 * WORD }>(value);
        } else {
            self.put::<LINE>(value);
        }
    }

    /// Puts the first `length` bytes of `unit` repeated for ever, by doubling what is there.
    #[inline(always)]
    pub(crate) fn put_cycle(&mut self, unit: &[u8], length: usize) {
        let room = &mut self.bytes[self.end..self.end + length];
        let mut done = unit.len().min(length);
        room[..done].copy_from_slice(&unit[..done]);
        while done < length {
            room.copy_within(..done.min(length - done), done);
            done *= 2;
        }
        self.end += length;
    }
}

/// The view of `value`, which starts at `offset` in the given buffer.
#[inline(always)]
pub(crate) fn make_view(value: Tailed, buffer: usize, offset: usize) -> u128 {
    let is_inline = value.length <= MAX_INLINE_VIEW_LEN as usize;
    let content = value.leading(select_unpredictable(is_inline, value.length, 4));
    let place = select_unpredictable(is_inline, 0, buffer as u64 | (offset as u64) << 32);
    u128::from(place) << 64 | content << 32 | value.length as u128
}
