//! Replaces in a Utf8View column whose rows follow each other in their buffers, as Parquet's do.
//!
//! A window of a buffer is searched where it lies, and its rows are then copied once, straight into
//! the result. Most have no match, and take a few comparisons and one copy of a fixed size.

use std::hint::select_unpredictable;
use std::ops::Range;

use arrow::array::{Array, StringViewArray};
use fearless_simd::{Level, Simd, dispatch};

use super::scanner::{HEAD, Scanner};
use crate::kernels::column::appender::{Appender, append};
use crate::kernels::column::prefetch::prefetch_at;
use crate::kernels::column::views::{INLINE_START, VIEW, is_inline, place};
use crate::kernels::column::{CHUNK, LINE, NewStrings, Strings, Tailed};

const WINDOW_BYTES: usize = 32 << 10;
/// Shorter rows mostly lie in their views, where there is nothing to gain.
const LEAST_MEAN_BYTES: usize = 24;
/// How many views are searched at a time.
const VIEWS_AHEAD: usize = 1024;
/// Copying a line from within a view reads so many further views.
const TAIL_VIEWS: usize = LINE / VIEW;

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
    let level = Level::new();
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
        out.push_word(rule.replacement);
        copied = found + rule.scanner.width();
        matches += 1;
    }
    out.push(&text.value()[copied..]);
    matches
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
        dispatch!(Level::new(), simd => scanner.find_all(simd, text, &[text.length], matches));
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
        let window = self.bytes;
        let mut pushed = 0;
        let with_tails = views.array_windows::<{ 1 + TAIL_VIEWS }>();
        for (row_end, with_tail) in ends.iter_mut().zip(with_tails) {
            let view = u128::from_le_bytes(with_tail[0]);
            let length = view as u32 as usize;
            // A short row passes the tests as if it were an empty one in the window.
            let offset = place(view).wrapping_sub(self.place) as usize;
            let start = select_unpredictable(is_inline(view), self.used_bytes, offset);
            let (Some(short_line), Some(long_line)) = (
                with_tail.as_flattened()[INLINE_START..].first_chunk::<LINE>(),
                window.get(start..).and_then(<[u8]>::first_chunk::<LINE>),
            ) else {
                break;
            };
            let end = start + select_unpredictable(is_inline(view), 0, length);
            // The next window arrives from memory while this one is copied.
            prefetch_at(long_line, WINDOW_BYTES);
            prefetch_at(long_line, WINDOW_BYTES + 64);
            if start >= self.used_bytes && end <= self.next_match && length <= LINE {
                let line = select_unpredictable(is_inline(view), short_line, long_line);
                out.put_chunks(line, length);
            } else if start >= self.used_bytes && end + LINE <= window.len() {
                self.push_in_pieces(start..end, rule, out);
            } else {
                break;
            }
            *row_end = out.length();
            pushed += 1;
        }
        pushed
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
