//! Copies more than a value's bytes, in a size that needs no branch on its length.

use std::sync::atomic::{Ordering, compiler_fence};

/// The bytes that one instruction copies.
pub(crate) const CHUNK: usize = 32;

/// Copies the whole chunks that both slices have, from the first to the last.
///
/// The fence keeps the compiler from storing the highest bytes first, which makes overlapping copies
/// slower: `replace` then takes about a fifth more time.
#[inline(always)]
pub(super) fn copy_upwards(from: &[u8], to: &mut [u8]) {
    for (from, to) in from.as_chunks::<CHUNK>().0.iter().zip(to.as_chunks_mut().0) {
        *to = *from;
        compiler_fence(Ordering::SeqCst);
    }
}
