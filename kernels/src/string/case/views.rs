//! Converts the case of a Utf8View column: the stretches of its buffers, and the text in its views.

use std::hint::select_unpredictable;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, ByteView, MAX_INLINE_VIEW_LEN, StringViewArray};
use fearless_simd::prelude::*;
use fearless_simd::{dispatch, u8x64, u32x16};

use super::buffer::{LEAD, Leftovers, To, append_ascii, convert_others};
use super::row::Converted;
use super::{Case, Mapping};
use crate::Result;
use crate::column::views::{INLINE_START, Stretches, VIEW, is_inline, patched};
use crate::column::{NewStrings, Tailed};
use crate::simd;

/// `None` if the column is too large for one buffer.
pub(super) fn convert_views(
    texts: &StringViewArray,
    to: To,
) -> Option<(StringViewArray, ViewLeftovers)> {
    let level = simd::level();
    let mut long_has_others = false;
    let mut copy = dispatch!(level, simd => Stretches::copy(texts, #[inline(always)] |stretch: Tailed, out| {
        long_has_others |= append_ascii(simd, stretch, to, out);
    }))?;
    let views_have_others = dispatch!(level, simd => convert_ascii(simd, &mut copy.views, to));
    let mut long_leftovers = Leftovers::default();
    if long_has_others {
        long_leftovers = convert_others(&mut copy.bytes, to);
    }
    let mut short_leftovers = Leftovers::default();
    if views_have_others {
        copy.renew_prefixes();
        short_leftovers = convert_short(copy.views.typed_data_mut(), to);
    }
    // SAFETY: `buffer` keeps each text UTF-8, and only the bytes of a view that hold text are
    // converted. A prefix of ASCII is converted as its row is, and any other is renewed.
    let converted = unsafe { copy.into_array(texts) };
    let leftovers = ViewLeftovers {
        long: long_leftovers,
        short: short_leftovers,
    };
    Some((converted, leftovers))
}

/// The letters that are left over in the one buffer, and in the views.
pub(super) struct ViewLeftovers {
    long: Leftovers,
    short: Leftovers,
}

/// Mends the rows of `converted` that have leftovers.
pub(super) fn finish_views(
    texts: &StringViewArray,
    converted: StringViewArray,
    leftovers: &ViewLeftovers,
    case: Case,
    mapping: Mapping,
) -> Result<ArrayRef> {
    if leftovers.long.is_empty() && leftovers.short.is_empty() {
        return Ok(Arc::new(converted));
    }
    let long = Converted {
        bytes: &converted.data_buffers()[0],
        leftovers: &leftovers.long,
    };
    let short = Converted {
        bytes: converted.views().inner(),
        leftovers: &leftovers.short,
    };
    let mut rows = Vec::new();
    let mut finished = NewStrings::with_capacity(0, 0);
    for (row, &view) in converted.views().iter().enumerate() {
        let ByteView { offset, length, .. } = view.into();
        let (buffer, start) = if is_inline(view) {
            (short, row * VIEW + INLINE_START)
        } else {
            (long, offset as usize)
        };
        if buffer.has_leftovers(start..start + length as usize) && texts.is_valid(row) {
            buffer.finish_row(texts.value(row), start, case, mapping, &mut finished);
            finished.end_row();
            rows.push(row);
        }
    }
    patched(converted, &rows, finished)
}

/// Converts the ASCII letters in prefixes and short texts. Tells whether those have other characters.
#[inline(always)]
fn convert_ascii<S: Simd>(simd: S, views: &mut [u8], to: To) -> bool {
    // A view is four words. The first is its length, and the second always holds text.
    let lengths = u8x64::from_fn(simd, |byte| byte as u8 % 4);
    let longest = u32x16::from_fn(simd, |word| {
        [0, u32::MAX, MAX_INLINE_VIEW_LEN, MAX_INLINE_VIEW_LEN][word % 4]
    });
    let mut highest = u8x64::splat(simd, 0);
    for block in views.as_chunks_mut::<64>().0 {
        let bytes = u8x64::from_slice(simd, block);
        let length: u32x16<S> = bytes.swizzle_dyn_within_blocks(lengths).bitcast();
        let is_text: u8x64<S> = length.simd_le(longest).to_vector().bitcast();
        let text = bytes & is_text;
        highest = highest.max(text);
        (bytes ^ text ^ to.ascii(simd, text)).store_slice(block);
    }
    highest.simd_ge(LEAD).any_true()
}

/// Converts the other characters of the texts that views hold.
fn convert_short(views: &mut [u128], to: To) -> Leftovers {
    let held = |&view: &u128| select_unpredictable(is_inline(view), view, 0).to_le_bytes();
    let mut short: Vec<_> = views.iter().map(held).collect();
    let leftovers = convert_others(short.as_flattened_mut(), to);
    for (view, short) in views.iter_mut().zip(short) {
        *view = select_unpredictable(is_inline(*view), u128::from_le_bytes(short), *view);
    }
    leftovers
}
