//! Reverses the code points of each text.

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, u8x64};

use crate::column::characters::is_ascii;
use crate::column::{NewStrings, Strings};
use crate::simd;

/// How far a byte can move within its character.
const REACH: usize = 3;

pub fn reverse(texts: &Strings) -> NewStrings {
    // Reversing a buffer that holds the rows last to first reverses each row in its place.
    let reader = texts.reader();
    let rows = texts.rows();
    let size = texts.total_bytes();
    dispatch!(simd::level(), simd => {
        let mut out = NewStrings::fill(rows, None, size, #[inline(always)] |row, out| {
            out.put_line(reader.get(rows - 1 - row));
        });
        out.offsets.reverse();
        for offset in &mut out.offsets {
            *offset = size - *offset;
        }
        out.bytes.reverse();
        if !is_ascii(&out.bytes) {
            out.bytes = with_characters_mended(simd, out.bytes);
        }
        out.with_nulls(texts.shape.nulls())
    })
}

/// In reversed bytes each character ends with the byte that should start it, which tells its length.
#[inline(always)]
fn with_characters_mended<S: Simd>(simd: S, mut reversed: Vec<u8>) -> Vec<u8> {
    let size = reversed.len();
    reversed.splice(..0, [0; REACH]);
    reversed.resize(size.next_multiple_of(64) + 2 * REACH, 0);
    let mut mended = Vec::with_capacity(reversed.len());
    for start in (0..size).step_by(64) {
        let around = &reversed[start..start + 64 + 2 * REACH];
        let mut block = u8x64::from_slice(simd, &around[REACH..][..64]);
        // A byte that lies `distance` before the end of its character goes as far after the start.
        for (length, lead) in [(2, 0xc0), (3, 0xe0), (4, 0xf0)] {
            for distance in 0..length {
                let last = u8x64::from_slice(simd, &around[REACH + distance..][..64]);
                let source = REACH + 2 * distance + 1 - length;
                let moved = u8x64::from_slice(simd, &around[source..][..64]);
                block = last.max(lead).simd_eq(last).select(moved, block);
            }
        }
        mended.extend_from_slice(&block.to_array());
    }
    mended.truncate(size);
    mended
}
