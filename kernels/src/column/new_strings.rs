//! Builds text and binary results: all bytes in one buffer, in any layout at the end.

use std::hint::select_unpredictable;
use std::sync::Arc;

use arrow::array::{
    ArrayRef, LargeBinaryArray, LargeStringArray, MAX_INLINE_VIEW_LEN, StringArray, StringViewArray,
};
use arrow::buffer::{Buffer, NullBuffer};
use arrow::datatypes::DataType;
use fearless_simd::dispatch;

use super::appender::{Appender, append};
use super::characters::{is_ascii, is_boundary};
use super::limit::check_offsets;
use super::offsets::{ascend, offset_buffer};
use super::operand::{is_valid, strict_cast};
use super::strings::{LINE, Tailed};
use super::values::mapped;
use crate::Result;
use crate::simd;

/// Kernels may set the bytes and offsets at will, since [`Self::into_array`] trusts neither.
pub struct NewStrings {
    pub(crate) bytes: Vec<u8>,
    /// One more than there are rows, starting at 0.
    pub(crate) offsets: Vec<usize>,
    nulls: Option<NullBuffer>,
}

impl NewStrings {
    pub fn with_capacity(rows: usize, bytes: usize) -> Self {
        let mut offsets = Vec::with_capacity(rows + 1);
        offsets.push(0);
        Self {
            bytes: Vec::with_capacity(bytes + LINE),
            offsets,
            nulls: None,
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
    pub(crate) fn fill(
        rows: usize,
        nulls: Option<NullBuffer>,
        size: usize,
        mut write: impl FnMut(usize, &mut Appender),
    ) -> Self {
        let mut bytes = Vec::with_capacity(size + LINE);
        let mut offsets = vec![0; rows + 1];
        append(
            &mut bytes,
            #[inline(always)]
            |out| {
                for (row, offset) in offsets[1..].iter_mut().enumerate() {
                    if is_valid(nulls.as_ref(), row) {
                        write(row, out);
                    }
                    *offset = out.length();
                }
            },
        );
        Self {
            bytes,
            offsets,
            nulls,
        }
    }

    pub(crate) fn with_nulls(self, nulls: Option<NullBuffer>) -> Self {
        Self { nulls, ..self }
    }

    pub fn bytes(&self) -> usize {
        self.bytes.len()
    }

    #[inline(always)]
    pub fn push(&mut self, bytes: &[u8]) {
        self.bytes.extend_from_slice(bytes);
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
        let is_whole = |&offset: &usize| is_boundary(&self.bytes, offset);
        let is_valid = !data_type.is_string()
            || dispatch!(simd::level(), _simd => is_ascii(&self.bytes))
            || (simdutf8::basic::from_utf8(&self.bytes).is_ok()
                && self.offsets.iter().all(is_whole));
        if !is_valid {
            return refuse!("the result is not UTF-8");
        }
        // SAFETY: for a type of text, the bytes are UTF-8 and each row starts with a character.
        unsafe { self.into_array_unchecked(data_type) }
    }

    /// Without the check for UTF-8, which takes as long as a quick kernel on accented text.
    ///
    /// # Safety
    /// If `data_type` is one of text, each row is UTF-8.
    pub(crate) unsafe fn into_array_unchecked(self, data_type: &DataType) -> Result<ArrayRef> {
        if !matches!(data_type, DataType::LargeUtf8 | DataType::LargeBinary) {
            check_offsets(self.bytes.len())?;
        }
        let Self {
            bytes,
            offsets,
            nulls,
        } = self;
        assert!(ascend(&offsets) && offsets.last() <= Some(&bytes.len()));
        assert!(
            nulls
                .as_ref()
                .is_none_or(|nulls| nulls.len() + 1 == offsets.len())
        );
        let view = |&[start, end]: &[usize; 2]| {
            let value = Tailed {
                bytes: &bytes[start..],
                length: end - start,
            };
            make_view(value, 0, start)
        };
        let wide = || offset_buffer(mapped(&offsets, |offset| offset as i64));
        // SAFETY: the caller vouches for the text. The offsets ascend within the bytes, whose length
        // fits the type, and there is a validity bit for each row. Each view is made of a row of the
        // one buffer. The benchmark `string/validation` shows what Arrow's own checks would cost.
        Ok(unsafe {
            match data_type {
                DataType::Utf8 => {
                    let narrow = offset_buffer(mapped(&offsets, |offset| offset as i32));
                    Arc::new(StringArray::new_unchecked(narrow, bytes.into(), nulls))
                }
                DataType::LargeUtf8 => {
                    Arc::new(LargeStringArray::new_unchecked(wide(), bytes.into(), nulls))
                }
                DataType::Utf8View => {
                    let views = offsets.array_windows().map(view).collect();
                    Arc::new(StringViewArray::new_unchecked(
                        views,
                        vec![Buffer::from_vec(bytes)],
                        nulls,
                    ))
                }
                _ => {
                    let binary = LargeBinaryArray::try_new(wide(), bytes.into(), nulls)?;
                    strict_cast(&(Arc::new(binary) as ArrayRef), data_type)?
                }
            }
        })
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

#[cfg(test)]
mod tests {
    use super::*;

    fn with_offsets(offsets: &[usize]) -> NewStrings {
        let mut texts = NewStrings::with_capacity(0, 0);
        texts.push("é and more than twelve bytes".as_bytes());
        texts.offsets = offsets.to_vec();
        texts
    }

    #[test]
    fn no_offsets_make_an_invalid_array() {
        for layout in [DataType::Utf8, DataType::LargeUtf8, DataType::Utf8View] {
            for offsets in [&[0, 1, 20][..], &[0, 20, 2], &[0, 99, 20], &[0, 99]] {
                let made =
                    std::panic::catch_unwind(|| with_offsets(offsets).into_array(&layout).is_ok());
                assert!(!made.unwrap_or(false), "{layout} {offsets:?}");
            }
            let valid = with_offsets(&[0, 2, 20]).into_array(&layout).unwrap();
            valid.to_data().validate_full().unwrap();
        }
    }
}
