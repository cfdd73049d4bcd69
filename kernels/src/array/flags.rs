//! One bit for each row or element.

use arrow::buffer::{BooleanBuffer, Buffer, NullBuffer};
use fearless_simd::dispatch;

use crate::column::word_at;
use crate::simd;

pub(super) fn pack(flags: &[bool]) -> BooleanBuffer {
    let byte = |flags: [bool; 8]| {
        (u64::from_le_bytes(flags.map(u8::from)).wrapping_mul(0x0102_0408_1020_4080) >> 56) as u8
    };
    let (eights, tail) = flags.as_chunks();
    let last = byte(std::array::from_fn(|index| tail.get(index) == Some(&true)));
    BooleanBuffer::new(
        eights
            .iter()
            .map(|&flags| byte(flags))
            .chain([last])
            .collect::<Vec<_>>()
            .into(),
        0,
        flags.len(),
    )
}

/// `count` is at most 64.
#[inline(always)]
pub(super) fn low_bits(count: usize) -> u64 {
    u64::MAX.unbounded_shr(64 - count as u32)
}

/// How many bits [`valid_bits`] reads.
pub(super) const VALID_BITS: usize = 56;

/// The validity of the elements from `start` on. Bits past the last element are arbitrary.
#[inline(always)]
pub(super) fn valid_bits(nulls: Option<&NullBuffer>, start: usize) -> u64 {
    let Some(nulls) = nulls else { return u64::MAX };
    let start = nulls.offset() + start;
    word_at(nulls.validity(), start / 8) >> (start % 8)
}

/// Bits that are added a few at a time.
pub(super) struct BitWriter {
    words: Vec<u64>,
    count: usize,
}

impl BitWriter {
    /// It has two words of padding.
    pub(super) fn with_capacity(count: usize) -> Self {
        Self {
            words: vec![0; count / 64 + 2],
            count: 0,
        }
    }

    /// `bits` has none set beyond the first `count`.
    #[inline(always)]
    pub(super) fn push(&mut self, bits: u64, count: usize) {
        let shifted = u128::from(bits) << (self.count % 64);
        let pair = &mut self.words[self.count / 64..][..2];
        pair[0] |= shifted as u64;
        pair[1] = (shifted >> 64) as u64;
        self.count += count;
    }

    pub(super) fn into_words(self) -> Vec<u64> {
        self.words
    }
}

pub(super) fn to_buffer(words: impl IntoIterator<Item = u64>, count: usize) -> BooleanBuffer {
    let words: Vec<_> = words.into_iter().map(u64::to_le).collect();
    BooleanBuffer::new(Buffer::from_vec(words), 0, count)
}

/// A bit for each word that equals `sought`, and two words of padding.
pub(super) fn equal_bits<T: Copy + PartialEq>(words: &[T], sought: T) -> Vec<u64> {
    #[inline(always)]
    fn mask<T: Copy + PartialEq>(words: &[T], sought: T) -> u64 {
        let bits = words.iter().enumerate();
        bits.fold(0, |mask, (bit, &word)| {
            mask | u64::from(word == sought) << bit
        })
    }
    let mut bits = vec![0; words.len() / 64 + 2];
    let (chunks, tail) = words.as_chunks::<64>();
    dispatch!(simd::level(), _simd => for (bits, chunk) in bits.iter_mut().zip(chunks) {
        *bits = mask(chunk, sought);
    });
    bits[chunks.len()] = mask(tail, sought);
    bits
}

/// Zero, and then the number of set bits before each of `ends`.
#[inline(always)]
pub(super) fn count_before(ends: impl ExactSizeIterator<Item = usize>, bits: &[u64]) -> Vec<i64> {
    let mut before = vec![0; bits.len()];
    let mut total = 0;
    for (before, word) in before.iter_mut().zip(bits) {
        *before = total;
        total += i64::from(word.count_ones());
    }
    let mut counts = vec![0; ends.len() + 1];
    for (count, end) in counts[1..].iter_mut().zip(ends) {
        let earlier = bits[end / 64] & ((1 << (end % 64)) - 1);
        *count = before[end / 64] + i64::from(earlier.count_ones());
    }
    counts
}
