//! A hint for the compiler that `std` has only from Rust 1.95 on.

/// Marks the branch that calls it as rare.
#[cold]
#[inline(always)]
pub(super) fn cold_path() {}
