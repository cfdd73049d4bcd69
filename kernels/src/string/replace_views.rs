//! Replaces in a Utf8View column whose rows follow each other in their buffers, as Parquet's do.
//!
//! A window of a buffer is searched where it lies, and its rows are then copied once, straight into
//! the result. Most have no match, and take a few comparisons and one copy of a fixed size.

use std::ops::Range;

use arrow::array::{Array, StringViewArray};
use fearless_simd::{Simd, dispatch};

use super::scanner::{HEAD, Scanner};
use crate::column::appender::{Appender, append};
use crate::column::prefetch::prefetch_at;
use crate::column::views::{INLINE_START, VIEW, is_inline, place};
use crate::column::{CHUNK, LINE, NewStrings, Strings, Tailed};
use crate::simd;

const WINDOW_BYTES: usize = 32 << 10;
/// Shorter rows mostly lie in their views, where there is nothing to gain.
const LEAST_MEAN_BYTES: usize = 24;
/// How many views are searched at a time.
const VIEWS_AHEAD: usize = 1024;
/// Copying a chunk from within a view reads so many further views.
const TAIL_VIEWS: usize = CHUNK / VIEW;

/// What to look for, and what to put in its place.
#[derive(Clone, Copy)]
pub(super) struct Rule<'a> {
    pub(super) scanner: Scanner<'a>,
    pub(super) replacement: Tailed<'a>,
}

/// Adds the first rows to `out`, which is empty, for as long as they lie close together, and gives
/// their number. `views` is the array of `texts`, and `size` is the sum of all rows' lengths.
pub(super) fn replace_in_order(
    texts: &Strings,
    views: &StringViewArray,
    size: usize,
    rule: Rule,
    out: &mut NewStrings,
) -> usize {
    let width = rule.scanner.width();
    if size < LEAST_MEAN_BYTES * views.len() || width > HEAD || rule.replacement.length > CHUNK {
        return 0;
    }
    if !texts.is_addressable() {
        return 0;
    }
    let level = simd::level();
    let growth = rule.replacement.length.saturating_sub(width);
    let mut window = Window::default();
    let mut searched_bytes = 0;
    let mut row = 0;
    let mut stop = 0;
    out.offsets.resize(views.len() + 1, 0);
    while row < views.len() {
        let text = texts.with_tail(row);
        let view = views.views()[row];
        let has_tail = text.length + LINE <= text.bytes.len();
        if !is_inline(view) && has_tail && !window.holds(view) {
            if text.length > WINDOW_BYTES || searched_bytes > 2 * out.bytes() {
                break;
            }
            let length = WINDOW_BYTES.min(2 * size).min(text.bytes.len() - LINE);
            window.search(text.part(0..length), place(view), rule.scanner);
            searched_bytes += length;
        }
        if row >= stop {
            stop = dispatch!(level, simd => next_stop(simd, views, row, rule.scanner));
        }
        let most_bytes = size + growth * (window.replaced + window.matches.len());
        out.bytes.reserve(most_bytes + LINE - out.bytes());
        let own_views = views.views().inner()[row * VIEW..].as_chunks().0;
        let ends = &mut out.offsets[row + 1..stop + 1];
        let mut pushed = dispatch!(level, _simd => append(&mut out.bytes, #[inline(always)] |bytes| {
            window.push_rows(own_views, rule, ends, bytes)
        }));
        if pushed == 0 {
            window.replaced += dispatch!(level, simd => push_any_row(simd, text, rule, out));
            out.offsets[row + 1] = out.bytes();
            pushed = 1;
        }
        row += pushed;
    }
    out.offsets.truncate(row + 1);
    row
}

/// The first short row from `row` on that may have a match, or else the end of those searched.
#[inline(always)]
fn next_stop<S: Simd>(simd: S, views: &StringViewArray, row: usize, scanner: Scanner) -> usize {
    let end = views.len().min(row + VIEWS_AHEAD);
    let bytes = Tailed {
        bytes: views.views().inner(),
        length: end * VIEW,
    };
    let mut next = row;
    while let Some(offset) = scanner.find(simd, bytes, next * VIEW) {
        next = offset / VIEW;
        if is_inline(views.views()[next]) {
            return next;
        }
        next += 1;
    }
    end
}

/// For the few rows that a window cannot take. Gives the number of matches.
#[inline(always)]
fn push_any_row<S: Simd>(simd: S, text: Tailed, rule: Rule, out: &mut NewStrings) -> usize {
    let mut copied = 0;
    let mut matches = 0;
    while let Some(found) = rule.scanner.find(simd, text, copied) {
        out.push(&text.value()[copied..found]);
        out.push(rule.replacement.value());
        copied = found + rule.scanner.width();
        matches += 1;
    }
    out.push(&text.value()[copied..]);
    matches
}

/// The next window arrives from memory while the rows of this one are copied.
#[inline(always)]
fn prefetch_next_window(row: &[u8]) {
    prefetch_at(row, WINDOW_BYTES);
    prefetch_at(row, WINDOW_BYTES + 64);
}

/// A part of a buffer that has been searched.
#[derive(Default)]
struct Window<'a> {
    /// The window, and a line of bytes after it.
    bytes: &'a [u8],
    place: u64,
    /// Every offset at which the pattern starts, and then the window's length.
    matches: Vec<usize>,
    /// The rows so far have used up so many matches, which are those before `used_bytes`.
    used_matches: usize,
    used_bytes: usize,
    /// The first of `matches` that is not used up.
    next_match: usize,
    /// How many matches the batch's rows have had so far, in any window or none.
    replaced: usize,
}

impl<'a> Window<'a> {
    fn search(&mut self, text: Tailed<'a>, place: u64, scanner: Scanner) {
        let matches = &mut self.matches;
        dispatch!(simd::level(), simd => scanner.find_all(simd, text, &[text.length], matches));
        matches.push(text.length);
        self.bytes = &text.bytes[..text.length + LINE];
        self.place = place;
        self.used_matches = 0;
        self.used_bytes = 0;
        self.next_match = self.matches[0];
    }

    /// Whether a long row lies in the part that is not used up.
    #[inline(always)]
    fn holds(&self, view: u128) -> bool {
        let end = place(view) + u64::from(view as u32);
        place(view) >= self.place + self.used_bytes as u64
            && end + LINE as u64 <= self.place + self.bytes.len() as u64
    }

    /// Adds a row for each of `ends`, until a long one is not in the window or `views` has no tail,
    /// and gives their number. The short ones have no match.
    #[inline(always)]
    fn push_rows(
        &mut self,
        views: &[[u8; VIEW]],
        rule: Rule,
        ends: &mut [usize],
        out: &mut Appender,
    ) -> usize {
        let count = ends.len().min(views.len().saturating_sub(TAIL_VIEWS));
        for row in 0..count {
            let view = u128::from_le_bytes(views[row]);
            let length = view as u32 as usize;
            if is_inline(view) {
                out.put::<CHUNK>(&views[row..].as_flattened()[INLINE_START..], length);
            } else if self.holds(view) {
                let start = (place(view) - self.place) as usize;
                prefetch_next_window(&self.bytes[start..]);
                self.push_in_pieces(start..start + length, rule, out);
            } else {
                return row;
            }
            ends[row] = out.length();
        }
        count
    }

    #[inline(always)]
    fn push_in_pieces(&mut self, row: Range<usize>, rule: Rule, out: &mut Appender) {
        let mut copied = row.start;
        while self.next_match < row.end {
            let found = self.next_match;
            // A match may lie before the row, reach past it, or overlap the last.
            if found >= copied && found + rule.scanner.width() <= row.end {
                out.put::<LINE>(&self.bytes[copied..], found - copied);
                out.put::<CHUNK>(rule.replacement.bytes, rule.replacement.length);
                copied = found + rule.scanner.width();
                self.replaced += 1;
            }
            self.used_matches += 1;
            self.next_match = self.matches[self.used_matches];
        }
        out.put::<LINE>(&self.bytes[copied..], row.end - copied);
        self.used_bytes = row.end;
    }
}
