//! Finds a needle by testing three of its bytes at 64 places at once.
//!
//! `memmem` tests two, which in ordinary text leaves a false candidate in every few rows, and it is
//! slow to start on a short text.

use arrow::array::MAX_INLINE_VIEW_LEN;
use fearless_simd::prelude::*;
use fearless_simd::{mask8x64, u8x64};
use memchr::memmem;

use crate::kernels::column::{Strings, Tailed};

/// The tested bytes lie among the needle's first so many.
const HEAD: usize = 16;
/// The bytes that testing 64 places reads.
const BLOCK: usize = 64 + HEAD;
/// After this many false candidates `memmem` takes over, which keeps the time linear.
const MOST_MISSES: usize = 8;
/// How far past a row a search goes on, and how far apart two rows may lie to count as neighbours.
const AHEAD: usize = 4096;
const GAP: usize = 256;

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
        // The addresses at which no match starts. Short texts lie in their views, apart from the others.
        let mut clear = [0..0, 0..0];
        let has_views = texts.text_views().is_some();
        texts.each_row(
            #[inline(always)]
            |row, text| {
                let clear = &mut clear
                    [usize::from(has_views & (text.length <= MAX_INLINE_VIEW_LEN as usize))];
                let address = text.bytes.as_ptr().addr();
                if address >= clear.start && address + text.length <= clear.end {
                    return;
                }
                let mut searched = text;
                let mut start = 0;
                if (clear.start..clear.end + GAP).contains(&address) {
                    searched.length = text.bytes.len().min(text.length + AHEAD);
                    start = clear.end.saturating_sub(address);
                }
                let found = self.find(simd, searched, start);
                let past_last_start = (searched.length + 1).saturating_sub(self.needle.len());
                *clear = address..address + found.unwrap_or(past_last_start);
                if let Some(found) = found.filter(|found| found + self.needle.len() <= text.length)
                {
                    visit(row, text, found);
                }
            },
        );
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

    /// Calls `visit` with the offset of each match, from left to right. It tells from which later
    /// offset to go on.
    #[inline(always)]
    pub(super) fn each<S: Simd>(
        self,
        simd: S,
        text: Tailed,
        mut visit: impl FnMut(usize) -> usize,
    ) {
        let mut start = 0;
        let mut free = 0;
        while self.is_exact() && start + BLOCK <= text.length {
            let mut found = self.candidates(simd, &text.bytes[start..start + BLOCK]);
            while found != 0 {
                let offset = start + found.trailing_zeros() as usize;
                if offset >= free {
                    free = visit(offset);
                }
                found &= found - 1;
            }
            start += 64;
        }
        start = start.max(free);
        while let Some(found) = self.find(simd, text, start) {
            start = visit(found);
        }
    }
}

#[inline(never)]
fn find_exactly(needle: &[u8], finder: Option<&memmem::Finder>, text: &[u8]) -> Option<usize> {
    match finder {
        Some(finder) => finder.find(text),
        None => memmem::find(text, needle),
    }
}
