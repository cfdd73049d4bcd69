//! Makes Arrow's offsets from a kernel's.

use arrow::array::OffsetSizeTrait;
use arrow::buffer::OffsetBuffer;
use fearless_simd::dispatch;

use crate::simd;

/// Panics, as `OffsetBuffer::new` does, unless they ascend from zero or more. Its check stops at the
/// first fault and so does not vectorize, which costs a quick kernel on short rows a fifth of its time.
pub(crate) fn offset_buffer<O: OffsetSizeTrait>(offsets: Vec<O>) -> OffsetBuffer<O> {
    assert!(offsets[0] >= O::default() && ascend(&offsets));
    // SAFETY: these are the checks of `OffsetBuffer::new`.
    unsafe { OffsetBuffer::new_unchecked(offsets.into()) }
}

/// There is at least one.
pub(super) fn ascend<O: Ord>(offsets: &[O]) -> bool {
    let pairs = offsets.iter().zip(&offsets[1..]);
    dispatch!(simd::level(), _simd => pairs.fold(true, |ascend, (start, end)| ascend & (start <= end)))
}
