//! Converts the case of a buffer of many texts, 64 bytes at a time, where that keeps the length.
//!
//! Only an ASCII letter or a whole character of two bytes is ever replaced, and by one of its own
//! kind. So each text in the buffer stays UTF-8, whatever bytes lie between the texts.

use std::hint::select_unpredictable;
use std::ops::Range;

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, u8x64};

use super::Words;
use super::table::{Class, TABLE, UNKNOWN};
use crate::column::Tailed;
use crate::column::appender::append;
use crate::column::characters::starts_character;
use crate::column::prefetch::prefetch;
use crate::simd;

/// The least byte that starts a character beyond ASCII.
pub(super) const LEAD: u8 = 0xc2;

#[derive(Clone, Copy, PartialEq)]
pub(super) enum To {
    Upper,
    Lower,
}

impl To {
    #[inline(always)]
    pub(super) fn ascii<S: Simd>(self, simd: S, bytes: u8x64<S>) -> u8x64<S> {
        let first_letter = if self == Self::Upper { b'a' } else { b'A' };
        let is_letter = (bytes - first_letter).simd_lt(26);
        bytes ^ is_letter.select(u8x64::splat(simd, 0x20), u8x64::splat(simd, 0))
    }
}

/// The first 64 bytes, with zeros for any that are missing.
#[inline(always)]
fn block<S: Simd>(simd: S, bytes: &[u8]) -> u8x64<S> {
    if let Some(block) = bytes.first_chunk::<64>() {
        return u8x64::from_slice(simd, block);
    }
    let mut padded = [0; 64];
    padded[..bytes.len()].copy_from_slice(bytes);
    u8x64::from_slice(simd, &padded)
}

/// Appends `text` with its ASCII letters converted. Tells whether it may have other characters.
///
/// Those have two high bytes in a row, unlike the lengths that Parquet puts between texts.
#[inline(always)]
pub(super) fn append_ascii<S: Simd>(simd: S, text: Tailed, to: To, out: &mut Vec<u8>) -> bool {
    let end = out.len() + text.length;
    let blocks = text.bytes.as_chunks::<64>().0;
    let shifted = text.bytes.get(1..).unwrap_or_default().as_chunks::<64>().0;
    let count = shifted.len().min(text.length.div_ceil(64));
    // A push that may have to grow the vector would keep the loop's values out of registers.
    out.reserve(64 * count);
    let mut pairs = append(
        out,
        #[inline(always)]
        |out| {
            let mut pairs = u8x64::splat(simd, 0);
            for (bytes, next) in blocks[..count].iter().zip(shifted) {
                prefetch(bytes, 0);
                let bytes = u8x64::from_slice(simd, bytes);
                pairs |= bytes & u8x64::from_slice(simd, next);
                out.put_chunks(&to.ascii(simd, bytes).to_array(), 64);
            }
            pairs
        },
    );
    if out.len() < end {
        let rest = &text.bytes[count * 64..];
        let bytes = block(simd, rest);
        pairs |= bytes & block(simd, &rest[1..]);
        out.extend_from_slice(&to.ascii(simd, bytes).to_array());
    }
    out.truncate(end);
    pairs.simd_ge(0x80).any_true()
}

/// A bit for each byte of a buffer that starts a character which was left unconverted.
#[derive(Default)]
pub(super) struct Leftovers(Vec<u64>);

impl Leftovers {
    pub(super) fn is_empty(&self) -> bool {
        self.0.iter().all(|&bits| bits == 0)
    }

    /// The place of the first in `range`.
    pub(super) fn first_in(&self, range: Range<usize>) -> Option<usize> {
        let mut start = range.start;
        while start < range.end {
            let ahead = self.0.get(start / 64)? >> (start % 64);
            if ahead != 0 {
                let place = start + ahead.trailing_zeros() as usize;
                return (place < range.end).then_some(place);
            }
            start = (start / 64 + 1) * 64;
        }
        None
    }
}

/// Calls `convert` with the place of each character beyond ASCII. It tells whether it succeeded.
#[inline(always)]
fn each_character(
    bytes: &mut [u8],
    mut convert: impl FnMut(&mut [u8], usize) -> bool,
) -> Leftovers {
    let mut leftovers = vec![0; bytes.len().div_ceil(64)];
    dispatch!(simd::level(), simd => for (index, leftovers) in leftovers.iter_mut().enumerate() {
        let start = index * 64;
        let is_continued = (block(simd, &bytes[start + 1..]) & 0xc0).simd_eq(0x80);
        let mut leads = (block(simd, &bytes[start..]).simd_ge(LEAD) & is_continued).to_bitmask();
        while leads != 0 {
            let bit = leads.trailing_zeros();
            *leftovers |= u64::from(!convert(bytes, start + bit as usize)) << bit;
            leads &= leads - 1;
        }
    });
    Leftovers(leftovers)
}

/// Writes `pair` at the start of `bytes` unless it is unknown, and tells whether it did.
#[inline(always)]
fn put(bytes: &mut [u8], pair: [u8; 2]) -> bool {
    let is_known = pair != UNKNOWN;
    if is_known {
        bytes[..2].copy_from_slice(&pair);
    }
    is_known
}

/// Converts the characters beyond ASCII.
pub(super) fn convert_others(bytes: &mut [u8], to: To) -> Leftovers {
    let table = &*TABLE;
    each_character(
        bytes,
        #[inline(always)]
        |bytes, at| {
            let pair = &mut bytes[at..at + 2];
            let entry = table.get([pair[0], pair[1]]);
            put(
                pair,
                if to == To::Upper {
                    entry.upper
                } else {
                    entry.lower
                },
            )
        },
    )
}

/// Gives the texts, which lie end to end and start at `starts`, upper case at the start of each
/// word and lower case within.
pub(super) fn title(texts: &[u8], starts: &[usize], words: Words) -> (Vec<u8>, Leftovers) {
    let mut titled = vec![0; texts.len()];
    let highest = dispatch!(simd::level(), _simd => title_ascii(texts, &mut titled));
    let mut leftovers = Leftovers::default();
    if highest >= LEAD {
        leftovers = title_others(&mut titled, words);
    }
    for &start in starts.iter().filter(|&&start| start < texts.len()) {
        if texts[start].is_ascii() {
            titled[start] = texts[start].to_ascii_uppercase();
        } else if !put(
            &mut titled[start..],
            TABLE.get([texts[start], texts[start + 1]]).upper,
        ) {
            leftovers.0[start / 64] |= 1 << (start % 64);
        }
    }
    (titled, leftovers)
}

#[inline(always)]
fn is_alphanumeric(byte: u8) -> bool {
    ((byte | 0x20).wrapping_sub(b'a') < 26) | (byte.wrapping_sub(b'0') < 10)
}

/// As if no other letters stood by. Gives the highest byte.
#[inline(always)]
fn title_ascii(texts: &[u8], titled: &mut [u8]) -> u8 {
    let Some(&first) = texts.first() else {
        return 0;
    };
    titled[0] = first;
    let mut highest = first;
    for ((out, &byte), &before) in titled[1..].iter_mut().zip(&texts[1..]).zip(texts) {
        highest = highest.max(byte);
        *out = if is_alphanumeric(before) {
            byte.to_ascii_lowercase()
        } else {
            byte.to_ascii_uppercase()
        };
    }
    highest
}

fn title_others(titled: &mut [u8], words: Words) -> Leftovers {
    let table = &*TABLE;
    // The end of the last character beyond ASCII that belongs to a word.
    let mut word_end = usize::MAX;
    each_character(
        titled,
        #[inline(always)]
        |bytes, at| {
            let entry = table.get([bytes[at], bytes[at + 1]]);
            let end = at + bytes[at].leading_ones() as usize;
            let is_within = (word_end == at) | is_alphanumeric(bytes[at.saturating_sub(1)]);
            let is_word = entry.class.is_in(words);
            word_end = select_unpredictable(is_word, end, usize::MAX);
            if let Some(next) = bytes.get_mut(end) {
                debug_assert!(starts_character(*next));
                *next |= u8::from(is_word & next.is_ascii_uppercase()) << 5;
            }
            let pair = select_unpredictable(is_within, entry.lower, entry.upper);
            put(&mut bytes[at..], pair) & (entry.class != Class::Unknown)
        },
    )
}
