//! Counts and steps over code points in UTF-8 bytes.

use fearless_simd::prelude::*;
use fearless_simd::u8x64;

use super::strings::Tailed;
use crate::Result;

#[inline(always)]
pub(crate) fn starts_character(byte: u8) -> bool {
    byte as i8 >= -0x40
}

#[inline(always)]
pub(crate) fn is_boundary(text: &[u8], offset: usize) -> bool {
    text.get(offset)
        .map_or(offset == text.len(), |&byte| starts_character(byte))
}

/// For a whole batch: it has no early exit, and so vectorizes at any width.
#[inline(always)]
pub fn is_ascii(bytes: &[u8]) -> bool {
    bytes.iter().fold(0, |bits, byte| bits | byte).is_ascii()
}

/// How many of eight bytes start a character.
#[inline(always)]
fn starts_in(word: [u8; 8]) -> usize {
    const LOW_BITS: u64 = 0x0101_0101_0101_0101;
    let word = u64::from_le_bytes(word);
    (((!word >> 7 | word >> 6) & LOW_BITS).wrapping_mul(LOW_BITS) >> 56) as usize
}

#[inline(always)]
pub fn count(text: &[u8]) -> usize {
    if text.is_ascii() {
        return text.len();
    }
    let (words, tail) = text.as_chunks();
    words.iter().map(|&word| starts_in(word)).sum::<usize>()
        + tail.iter().filter(|&&byte| starts_character(byte)).count()
}

/// The offset after the first `characters`, or the end.
#[inline(always)]
pub fn skip(text: &[u8], characters: usize) -> usize {
    if characters >= text.len() || text[..characters].is_ascii() {
        return characters.min(text.len());
    }
    let mut offset = 0;
    let mut left = characters;
    while let Some(starts) = text[offset..]
        .first_chunk()
        .map(|&word| starts_in(word))
        .filter(|&starts| starts <= left)
    {
        (offset, left) = (offset + 8, left - starts);
    }
    (offset..text.len())
        .filter(|&offset| starts_character(text[offset]))
        .nth(left)
        .unwrap_or(text.len())
}

/// Like [`count`], 64 bytes at a time.
#[inline(always)]
pub(crate) fn count_wide<S: Simd>(simd: S, text: Tailed) -> usize {
    let (blocks, rest) = text.value().as_chunks::<64>();
    let mut characters = 0;
    for block in blocks {
        characters += starts(simd, block).count_ones() as usize;
    }
    match text.bytes[text.length - rest.len()..].first_chunk() {
        Some(block) => {
            characters + (starts(simd, block) & ((1 << rest.len()) - 1)).count_ones() as usize
        }
        None => characters + count(rest),
    }
}

/// A bit for each byte that starts a character.
#[inline(always)]
fn starts<S: Simd>(simd: S, block: &[u8; 64]) -> u64 {
    !(u8x64::from_slice(simd, block) & 0xc0)
        .simd_eq(0x80)
        .to_bitmask()
}

/// How far a walk through a text has come.
pub(crate) struct Walked {
    pub bytes: usize,
    pub characters: usize,
}

/// Steps over `wanted` characters, or all that there are, 64 bytes at a time.
#[inline(always)]
pub(crate) fn walk<S: Simd>(simd: S, text: Tailed, wanted: usize) -> Walked {
    let mut bytes = 0;
    let mut characters = 0;
    while let Some(block) = text.bytes[bytes..].first_chunk::<64>() {
        let left = (text.length - bytes).min(64);
        let within = u64::MAX.unbounded_shr(64 - left as u32);
        let starts = starts(simd, block) & within;
        let count = starts.count_ones() as usize;
        if count > wanted - characters {
            bytes += nth_bit(starts, (wanted - characters) as u32);
            return Walked {
                bytes,
                characters: wanted,
            };
        }
        bytes += left;
        characters += count;
        if bytes == text.length {
            return Walked { bytes, characters };
        }
    }
    // The last block may have ended inside a character, which it has counted.
    while !is_boundary(text.value(), bytes) {
        bytes += 1;
    }
    let rest = &text.value()[bytes..];
    let skipped = skip(rest, wanted - characters);
    Walked {
        bytes: bytes + skipped,
        characters: characters + count(&rest[..skipped]),
    }
}

/// The place of the set bit that has `earlier` set bits below it.
#[inline(always)]
fn nth_bit(bits: u64, earlier: u32) -> usize {
    let mut place = 0;
    for step in [32, 16, 8, 4, 2, 1] {
        let below = (bits & ((1 << (place + step)) - 1)).count_ones();
        place += step * usize::from(below <= earlier);
    }
    place
}

/// The offset of the last `characters`, or 0.
#[inline(always)]
pub fn skip_back(text: &[u8], characters: usize) -> usize {
    let start = text.len().saturating_sub(characters);
    if start == 0 || text[start..].is_ascii() {
        return start;
    }
    (0..text.len())
        .rev()
        .filter(|&offset| starts_character(text[offset]))
        .nth(characters - 1)
        .unwrap_or(0)
}

pub(crate) fn as_text(bytes: &[u8]) -> Result<&str> {
    simdutf8::basic::from_utf8(bytes).map_err(|_| refusal!("{} is not UTF-8", excerpt(bytes)))
}

/// The start of a value, quoted for an error message.
pub fn excerpt(bytes: &[u8]) -> String {
    let shown = &bytes[..skip(bytes, 40).min(160)];
    format!(
        "'{}{}'",
        String::from_utf8_lossy(shown),
        if shown.len() < bytes.len() { "..." } else { "" }
    )
}
