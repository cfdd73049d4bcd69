//! A column's texts end to end, for kernels that work on all rows at once.

use arrow::buffer::Buffer;
use fearless_simd::{Level, dispatch};

use super::strings::{LINE, Strings, Tailed};
use super::values::mapped;

/// What a NULL row hides is there too: it is valid text, and the result hides it again.
pub(crate) struct Joined {
    bytes: Buffer,
    offsets: Vec<usize>,
}

impl Joined {
    /// A Utf8 column lies so already. Any other is copied.
    pub(crate) fn new(texts: &Strings) -> Self {
        if let Some(column) = texts.text_column() {
            let first = column.offsets()[0];
            return Self {
                bytes: column.values().slice(first as usize),
                offsets: mapped(column.offsets(), |offset| (offset - first) as usize),
            };
        }
        let mut bytes = Vec::with_capacity(texts.total_bytes() + LINE);
        let mut offsets = vec![0; texts.rows() + 1];
        dispatch!(Level::new(), _simd => copy(texts, &mut bytes, &mut offsets[1..]));
        Self {
            bytes: bytes.into(),
            offsets,
        }
    }

    pub(crate) fn bytes(&self) -> Tailed<'_> {
        Tailed {
            bytes: &self.bytes,
            length: self.offsets[self.offsets.len() - 1],
        }
    }

    /// One more than there are rows, starting at 0.
    pub(crate) fn offsets(&self) -> &[usize] {
        &self.offsets
    }
}

#[inline(always)]
fn copy(texts: &Strings, bytes: &mut Vec<u8>, ends: &mut [usize]) {
    let mut own = std::mem::take(bytes);
    texts.each_row(
        #[inline(always)]
        |row, text| {
            let end = own.len() + text.length;
            match text.bytes.first_chunk::<LINE>() {
                Some(line) if text.length <= LINE => own.extend_from_slice(line),
                _ => own.extend_from_slice(text.value()),
            }
            own.truncate(end);
            ends[row] = end;
        },
    );
    *bytes = own;
}
