//! Finds a needle by testing three of its bytes at 64 places at once.
//!
//! `memmem` tests two, which in ordinary text leaves a false candidate in every few rows, and it is
//! slow to start on a short text.

use fearless_simd::prelude::*;
use fearless_simd::{mask8x64, u8x64, u64x8};
use memchr::memmem;

use crate::column::Tailed;
use crate::column::bits::set_bits;
use crate::column::prefetch::prefetch;

/// The tested bytes lie among the needle's first so many.
pub(super) const HEAD: usize = 16;
/// The bytes that testing 64 places reads.
const BLOCK: usize = 64 + HEAD;
/// Skipping blocks in pairs pays only with so many bytes left.
const FAR: usize = 512;
/// After this many false candidates `memmem` takes over, which keeps the time linear.
const MOST_MISSES: usize = 8;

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

    /// The offset of the first match at or after `start`, which lies within the text or at its end.
    #[inline(always)]
    pub(super) fn find<S: Simd>(self, simd: S, text: Tailed, mut start: usize) -> Option<usize> {
        let last_start = text.length.checked_sub(self.needle.len())?;
        let mut misses = 0;
        while let Some(block) = text.bytes.get(start..start + BLOCK) {
            let candidates = self.candidates(simd, block);
            if candidates == 0 {
                start += 64;
                if start + FAR < last_start {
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
    /// needle of up to [`HEAD`] bytes it also gives those that overlap others or reach into the next row.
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
            1 => self.list_candidates::<S, 1>(simd, texts.value(), found),
            2 => self.list_candidates::<S, 2>(simd, texts.value(), found),
            3..=HEAD => self.list_candidates::<S, 3>(simd, texts.value(), found),
            _ => 0,
        };
        if !self.is_exact() {
            found.retain(|&offset| texts.bytes[offset..].starts_with(self.needle));
        }
        let mut row = 0;
        while let Some(offset) = self.find(simd, texts, start) {
            found.push(offset);
            start = offset + 1;
            if self.width() > HEAD {
                row += ends[row..].iter().take_while(|&&end| end <= offset).count();
                start = ends[row].min(offset + self.width());
            }
        }
    }

    /// Adds each place in the whole blocks of `text` that passes the test of the first `PROBES`
    /// bytes, and gives the end of those blocks.
    #[inline(always)]
    fn list_candidates<S: Simd, const PROBES: usize>(
        self,
        simd: S,
        text: &[u8],
        found: &mut Vec<usize>,
    ) -> usize {
        let mut start = 0;
        while start + BLOCK <= text.len() {
            // All blocks are tested without a branch, and only those with a candidate are looked into.
            let mut masks = [0; 64];
            let count = masks.len().min((text.len() - start - HEAD) / 64);
            let probes: [_; PROBES] = std::array::from_fn(|probe| {
                let (place, byte) = self.probes[probe];
                (
                    &text[start + usize::from(place)..].as_chunks::<64>().0[..count],
                    byte,
                )
            });
            for (index, mask) in masks[..count].iter_mut().enumerate() {
                prefetch(&probes[0].0[index], 0);
                let mut passes = mask8x64::splat(simd, true);
                for (blocks, byte) in probes {
                    passes &= u8x64::from_slice(simd, &blocks[index]).simd_eq(byte);
                }
                *mask = passes.to_bitmask();
            }
            for index in set_bits(nonzero(simd, &masks)) {
                for bit in set_bits(masks[index]) {
                    found.push(start + 64 * index + bit);
                }
            }
            start += 64 * count;
        }
        start
    }
}

/// A bit for each word that is not zero.
#[inline(always)]
fn nonzero<S: Simd>(simd: S, words: &[u64; 64]) -> u64 {
    let mut zeros = 0;
    for (index, eight) in words.as_chunks::<8>().0.iter().enumerate() {
        zeros |= u64x8::from_slice(simd, eight).simd_eq(0).to_bitmask() << (8 * index);
    }
    !zeros
}

#[inline(never)]
fn find_exactly(needle: &[u8], finder: Option<&memmem::Finder>, text: &[u8]) -> Option<usize> {
    match finder {
        Some(finder) => finder.find(text),
        None => memmem::find(text, needle),
    }
}
