//! Finds a needle by testing three of its bytes at 64 places at once.
//!
//! `memmem` tests two, which in ordinary text leaves a false candidate in every few rows, and it is
//! slow to start on a short text.

use std::hint::select_unpredictable;
use std::ops::Range;

use arrow::array::MAX_INLINE_VIEW_LEN;
use fearless_simd::prelude::*;
use fearless_simd::{mask8x64, u8x64};
use memchr::memmem;

use crate::kernels::column::prefetch::prefetch;
use crate::kernels::column::views::is_inline;
use crate::kernels::column::{Strings, Tailed};

/// The tested bytes lie among the needle's first so many.
const HEAD: usize = 16;
/// The bytes that testing 64 places reads.
const BLOCK: usize = 64 + HEAD;
/// After this many false candidates `memmem` takes over, which keeps the time linear.
const MOST_MISSES: usize = 8;
/// How far past a row a search goes on, and how far apart two rows may lie to count as neighbours.
const AHEAD: usize = 4096;
const GAP: u64 = 256;

#[derive(Clone, Copy)]
pub(super) struct Scanner<'a> {
    needle: &'a [u8],
    finder: Option<&'a memmem::Finder<'a>>,
    /// The place and the value of each byte that is tested. They are all that a short needle has.
    probes: [(u8, u8); 3],
}

impl<'a> Scanner<'a> {
    /// `None` for an empty needle. `finder` is the same needle, if it is worth preparing.
    #[inline(always)]
    pub(super) fn new(needle: &'a [u8], finder: Option<&'a memmem::Finder<'a>>) -> Option<Self> {
        let last = needle.len().min(HEAD).checked_sub(1)?;
        // Beyond ASCII, a character's later bytes tell more than its first.
        let first = usize::from(last > 2 && !needle[0].is_ascii());
        let probe = |place: usize| (place as u8, needle[place]);
        Some(Self {
            needle,
            finder,
            probes: [probe(first), probe(last.div_ceil(2)), probe(last)],
        })
    }

    #[inline(always)]
    pub(super) fn width(self) -> usize {
        self.needle.len()
    }

    #[inline(always)]
    fn is_exact(self) -> bool {
        self.needle.len() <= self.probes.len()
    }

    /// A bit for each of the first 64 places that passes the test.
    #[inline(always)]
    fn candidates<S: Simd>(self, simd: S, block: &[u8]) -> u64 {
        self.test(simd, block).to_bitmask()
    }

    /// Steps from `start` over pairs of blocks without a candidate, but hardly past `end`.
    #[inline(always)]
    fn skip<S: Simd>(self, simd: S, bytes: &[u8], start: usize, end: usize) -> usize {
        let mut rest = &bytes[start..bytes.len().min(end + BLOCK)];
        let end = start + rest.len();
        while let Some(blocks) = rest.first_chunk::<{ 64 + BLOCK }>() {
            prefetch(blocks, 0);
            prefetch(blocks, 64);
            if (self.test(simd, blocks) | self.test(simd, &blocks[64..])).any_true() {
                break;
            }
            rest = &rest[128..];
        }
        end - rest.len()
    }

    #[inline(always)]
    fn test<S: Simd>(self, simd: S, block: &[u8]) -> mask8x64<S> {
        let [
            (first_place, first),
            (middle_place, middle),
            (last_place, last),
        ] = self.probes;
        u8x64::from_slice(simd, &block[usize::from(first_place) % HEAD..][..64]).simd_eq(first)
            & u8x64::from_slice(simd, &block[usize::from(middle_place) % HEAD..][..64])
                .simd_eq(middle)
            & u8x64::from_slice(simd, &block[usize::from(last_place) % HEAD..][..64]).simd_eq(last)
    }

    /// Calls `visit` with each row that has a match, and the offset of its first.
    ///
    /// Rows mostly follow each other in memory. One search then runs on through the rows ahead, so
    /// that those without a match cost a comparison each.
    #[inline(always)]
    pub(super) fn each_first<S: Simd>(
        self,
        simd: S,
        texts: &Strings,
        mut visit: impl FnMut(usize, Tailed, usize),
    ) {
        let Some(views) = texts.text_views() else {
            let mut clear = 0..0;
            return texts.each_row(
                #[inline(always)]
                |row, text| {
                    let address = text.bytes.as_ptr().addr() as u64;
                    if address >= clear.start && address + text.length as u64 <= clear.end {
                        return;
                    }
                    if let Some(found) = self.find_ahead(simd, text, address, &mut clear) {
                        visit(row, text, found);
                    }
                },
            );
        };
        let reader = texts.reader();
        let views = views.views().as_ref();
        let mut clear = 0..0;
        let mut row = 0;
        while let Some(skipped) = first_outside(&views[row..], &clear) {
            row += skipped;
            let text = reader.get(row);
            if let Some(found) = self.find_ahead(simd, text, place(views[row]), &mut clear) {
                visit(row, text, found);
            }
            row += 1;
        }
        // Short texts lie in their views, which are searched as if they were one text.
        let bytes = texts.buffers()[0].as_slice();
        let all = Tailed {
            bytes,
            length: bytes.len(),
        };
        let mut start = 0;
        while self.width() <= MAX_INLINE_VIEW_LEN as usize
            && let Some(offset) = self.find(simd, all, start)
        {
            let row = offset / size_of::<u128>();
            if is_inline(views[row])
                && let Some(found) = self.find(simd, reader.get(row), 0)
            {
                visit(row, reader.get(row), found);
            }
            start = (row + 1) * size_of::<u128>();
        }
    }

    /// Searches a text that lies at `place`, and on through what follows if it is near the last.
    /// `clear` holds the places at which no match starts.
    #[inline(always)]
    fn find_ahead<S: Simd>(
        self,
        simd: S,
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
        let found = self.find(simd, searched, start);
        let past_last_start = (searched.length + 1).saturating_sub(self.needle.len());
        *clear = place..place + found.unwrap_or(past_last_start) as u64;
        found.filter(|found| found + self.needle.len() <= text.length)
    }

    /// The offset of the first match at or after `start`, which lies within the text or at its end.
    #[inline(always)]
    pub(super) fn find<S: Simd>(self, simd: S, text: Tailed, mut start: usize) -> Option<usize> {
        let last_start = text.length.checked_sub(self.needle.len())?;
        let mut misses = 0;
        while let Some(block) = text.bytes.get(start..start + BLOCK) {
            let candidates = self.candidates(simd, block);
            if candidates == 0 {
                start += 64;
                if start + 128 < last_start {
                    start = self.skip(simd, text.bytes, start, last_start);
                }
            } else {
                start += candidates.trailing_zeros() as usize;
                if start > last_start {
                    return None;
                }
                if self.is_exact() || text.bytes[start..].starts_with(self.needle) {
                    return Some(start);
                }
                start += 1;
                misses += 1;
                if misses > MOST_MISSES {
                    break;
                }
            }
            if start > last_start {
                return None;
            }
        }
        Some(start + find_exactly(self.needle, self.finder, &text.value()[start..])?)
    }

    /// Puts the offsets of the matches in `found`, in order. `texts` are rows that end at `ends`. For a
    /// short needle it also gives the matches that overlap others or reach into the next row.
    #[inline(always)]
    pub(super) fn find_all<S: Simd>(
        self,
        simd: S,
        texts: Tailed,
        ends: &[usize],
        found: &mut Vec<usize>,
    ) {
        found.clear();
        let mut start = match self.width() {
            1 => self.list_matches::<S, 1>(simd, texts.value(), found),
            2 => self.list_matches::<S, 2>(simd, texts.value(), found),
            3 => self.list_matches::<S, 3>(simd, texts.value(), found),
            _ => 0,
        };
        let mut row = 0;
        while let Some(offset) = self.find(simd, texts, start) {
            row += ends[row..].iter().take_while(|&&end| end <= offset).count();
            found.push(offset);
            start = if self.is_exact() {
                offset + 1
            } else {
                ends[row].min(offset + self.width())
            };
        }
    }

    /// Adds each place in the whole blocks of `text` at which the needle, of `WIDTH` bytes, starts.
    /// Gives the end of those blocks.
    #[inline(always)]
    fn list_matches<S: Simd, const WIDTH: usize>(
        self,
        simd: S,
        text: &[u8],
        found: &mut Vec<usize>,
    ) -> usize {
        let needle: [u8; WIDTH] = std::array::from_fn(|place| self.needle[place]);
        let mut start = 0;
        while start + BLOCK <= text.len() {
            // Blocks with a match are listed without a branch, and only those are looked into.
            let mut listed = [(0, 0); 64];
            let mut count = 0;
            let mut rest = &text[start..text.len().min(start + 64 * listed.len() + HEAD)];
            while let Some(block) = rest.first_chunk::<BLOCK>() {
                let mut is_match = u8x64::from_slice(simd, &block[..64]).simd_eq(needle[0]);
                for (place, &byte) in needle.iter().enumerate().skip(1) {
                    is_match &= u8x64::from_slice(simd, &block[place..][..64]).simd_eq(byte);
                }
                let matches = is_match.to_bitmask();
                listed[count % 64] = (start, matches);
                count += usize::from(matches != 0);
                start += 64;
                rest = &rest[64..];
            }
            for &(start, mut matches) in &listed[..count] {
                while matches != 0 {
                    found.push(start + matches.trailing_zeros() as usize);
                    matches &= matches - 1;
                }
            }
        }
        start
    }
}

/// Where a long row lies: its buffer, and far below that its offset.
#[inline(always)]
fn place(view: u128) -> u64 {
    u64::from((view >> 64) as u32) << 34 | (view >> 96) as u64
}

/// The first long row that does not lie within `clear`.
#[inline(always)]
fn first_outside(views: &[u128], clear: &Range<u64>) -> Option<usize> {
    let size = clear.end - clear.start;
    let is_outside = |view: u128| {
        let distance = place(view).wrapping_sub(clear.start);
        let end = distance.max(distance.wrapping_add(u64::from(view as u32)));
        select_unpredictable(is_inline(view), 0, end) > size
    };
    let mut skipped = 0;
    for four in views.as_chunks::<4>().0 {
        if four.iter().fold(false, |any, &view| any | is_outside(view)) {
            break;
        }
        skipped += 4;
    }
    Some(skipped + views[skipped..].iter().position(|&view| is_outside(view))?)
}

#[inline(never)]
fn find_exactly(needle: &[u8], finder: Option<&memmem::Finder>, text: &[u8]) -> Option<usize> {
    match finder {
        Some(finder) => finder.find(text),
        None => memmem::find(text, needle),
    }
}
