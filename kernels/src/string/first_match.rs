//! Finds a constant needle's first match in each row of a column.
//!
//! Rows mostly follow each other in memory. One search then runs on through the rows ahead, so that
//! those without a match cost a comparison each.

use std::ops::Range;

use arrow::array::{MAX_INLINE_VIEW_LEN, StringViewArray};
use fearless_simd::prelude::*;
use fearless_simd::{i32x16, u8x64, u32x4, u32x16};

use super::scanner::Scanner;
use crate::column::prefetch::prefetch;
use crate::column::views::{OFFSET_BITS, VIEW, is_inline, place};
use crate::column::{Strings, Tailed};

/// How far past a row a search goes on, and how far apart two rows may lie to count as neighbours.
const AHEAD: usize = 4096;
const GAP: u64 = 256;

/// Calls `visit` with each row that has a match, and the offset of its first.
#[inline(always)]
pub(super) fn each_first<S: Simd>(
    simd: S,
    scanner: Scanner,
    texts: &Strings,
    mut visit: impl FnMut(usize, Tailed, usize),
) {
    if let Some(views) = texts.text_views()
        && texts.is_addressable()
    {
        each_long_first(simd, scanner, texts, views, &mut visit);
        return each_short_first(simd, scanner, texts, views, &mut visit);
    }
    let mut clear = 0..0;
    texts.each_row(
        #[inline(always)]
        |row, text| {
            let address = text.bytes.as_ptr().addr() as u64;
            if address >= clear.start && address + text.length as u64 <= clear.end {
                return;
            }
            if let Some(found) = find_ahead(simd, scanner, text, address, &mut clear) {
                visit(row, text, found);
            }
        },
    );
}

#[inline(always)]
fn each_long_first<S: Simd>(
    simd: S,
    scanner: Scanner,
    texts: &Strings,
    views: &StringViewArray,
    visit: &mut impl FnMut(usize, Tailed, usize),
) {
    let reader = texts.reader();
    let view_bytes = views.views().inner().as_slice();
    let mut clear = 0..0;
    let mut row = 0;
    while let Some(&view) = views.views().get(row) {
        let start = place(view);
        if is_inline(view) || (start >= clear.start && start + u64::from(view as u32) <= clear.end)
        {
            row += 1 + count_within(simd, &view_bytes[(row + 1) * VIEW..], &clear);
            continue;
        }
        let text = reader.get(row);
        if let Some(found) = find_ahead(simd, scanner, text, start, &mut clear) {
            visit(row, text, found);
        }
        row += 1;
    }
}

/// Short texts lie in their views, which are searched as if they were one text.
#[inline(always)]
fn each_short_first<S: Simd>(
    simd: S,
    scanner: Scanner,
    texts: &Strings,
    views: &StringViewArray,
    visit: &mut impl FnMut(usize, Tailed, usize),
) {
    if scanner.width() > MAX_INLINE_VIEW_LEN as usize {
        return;
    }
    let reader = texts.reader();
    let bytes = views.views().inner().as_slice();
    let all = Tailed {
        bytes,
        length: bytes.len(),
    };
    let mut start = 0;
    while let Some(offset) = scanner.find(simd, all, start) {
        let row = offset / VIEW;
        if is_inline(views.views()[row])
            && let Some(found) = scanner.find(simd, reader.get(row), 0)
        {
            visit(row, reader.get(row), found);
        }
        start = (row + 1) * VIEW;
    }
}

/// Searches a text that lies at `place`, and on through what follows if it is near the last.
/// `clear` holds the places at which no match starts.
#[inline(always)]
fn find_ahead<S: Simd>(
    simd: S,
    scanner: Scanner,
    text: Tailed,
    place: u64,
    clear: &mut Range<u64>,
) -> Option<usize> {
    let mut searched = text;
    let mut start = 0;
    if (clear.start..clear.end + GAP).contains(&place) {
        searched.length = text.bytes.len().min(text.length + AHEAD);
        start = clear.end.saturating_sub(place) as usize;
    }
    let found = scanner.find(simd, searched, start);
    let past_last_start = (searched.length + 1).saturating_sub(scanner.width());
    *clear = place..place + found.unwrap_or(past_last_start) as u64;
    found.filter(|found| found + scanner.width() <= text.length)
}

/// How many of the first views are short or lie within `clear`. It looks at whole fours only, and
/// their lengths and offsets fit 31 bits.
#[inline(always)]
fn count_within<S: Simd>(simd: S, views: &[u8], clear: &Range<u64>) -> usize {
    // A view is four words: length, prefix, buffer and offset.
    let buffer = (clear.start >> OFFSET_BITS) as u32;
    let start = for_each_view(simd, [0, 0, buffer, clear.start as u32]);
    let size = (clear.end - clear.start) as u32;
    let farthest = for_each_view(simd, [u32::MAX, u32::MAX, 0, size]);
    let only_offset = for_each_view(simd, [0, 0, 0, u32::MAX]);
    let first_word = u8x64::from_fn(simd, |byte| byte as u8 % 4);
    let mut count = 0;
    for four in views.as_chunks::<{ 4 * VIEW }>().0 {
        prefetch(four, 0);
        let bytes = u8x64::from_slice(simd, four);
        let words: u32x16<S> = bytes.bitcast();
        let lengths: u32x16<S> = bytes.swizzle_dyn_within_blocks(first_word).bitcast();
        // A row that starts too early has a distance that wraps around.
        let distances = words - start;
        let reaches = distances.max(distances + (lengths & only_offset));
        let lengths: i32x16<S> = lengths.bitcast();
        let is_outside = !reaches.simd_le(farthest) & lengths.simd_gt(MAX_INLINE_VIEW_LEN as i32);
        if is_outside.any_true() {
            return count + is_outside.to_bitmask().trailing_zeros() as usize / 4;
        }
        count += 4;
    }
    count
}

#[inline(always)]
fn for_each_view<S: Simd>(simd: S, words: [u32; 4]) -> u32x16<S> {
    u32x16::block_splat(u32x4::from_slice(simd, &words))
}
