//! A column's texts end to end, for kernels that work on many rows at once.

use super::prefetch::prefetch;
use super::strings::{LINE, Strings, Tailed};

/// A group of rows ends about here, so that its copy stays in the first-level cache.
const GROUP_BYTES: usize = 16 << 10;
const GROUP_ROWS: usize = 1024;

/// Calls `visit` with the bytes of each group of rows, and where each of its rows ends in them. A
/// Utf8 column lies so already; any other is copied.
///
/// What a NULL row hides is there too: it is valid text, and the result hides it again.
#[inline(always)]
pub(crate) fn each_group(texts: &Strings, mut visit: impl FnMut(Tailed, &[usize])) {
    let mut ends = [0; GROUP_ROWS];
    if let Some(column) = texts.text_column() {
        for first in (0..texts.rows()).step_by(GROUP_ROWS) {
            let offsets = &column.value_offsets()[first..];
            let rows = (offsets.len() - 1).min(GROUP_ROWS);
            for (end, offset) in ends.iter_mut().zip(&offsets[1..]) {
                *end = (offset - offsets[0]) as usize;
            }
            let bytes = &column.value_data()[offsets[0] as usize..];
            visit(
                Tailed {
                    bytes,
                    length: ends[rows - 1],
                },
                &ends[..rows],
            );
        }
        return;
    }
    let mut bytes = vec![0; GROUP_BYTES + LINE];
    let room = &mut bytes[..GROUP_BYTES + LINE];
    let mut length = 0;
    let mut count = 0;
    texts.each_row(
        #[inline(always)]
        |_, text| {
            if length + text.length > GROUP_BYTES || count >= GROUP_ROWS {
                visit(
                    Tailed {
                        bytes: room,
                        length,
                    },
                    &ends[..count],
                );
                length = 0;
                count = 0;
                if text.length > GROUP_BYTES {
                    return visit(text, &[text.length]);
                }
            }
            prefetch(text.bytes, 0);
            prefetch(text.bytes, 64);
            room[length..][..text.length].copy_from_slice(text.value());
            length += text.length;
            ends[count] = length;
            count += 1;
        },
    );
    visit(
        Tailed {
            bytes: room,
            length,
        },
        &ends[..count],
    );
}
