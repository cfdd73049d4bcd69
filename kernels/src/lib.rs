//! The kernels of `datafusion-dialects`: Arrow arrays in, Arrow arrays out. Nothing here knows of
//! DataFusion, and all of the project's `unsafe` code is here.
//!
//! Equality and order are defined once, in `column/keys.rs`. Strings are converted and searched by
//! stretches of their buffer, not row by row. Each `unsafe` block has its proof beside it; most skip a
//! check of Arrow's that the kernel has just made, or that the views it copies have passed already.
//!
//! `datafusion-dialects` is the crate to use. This one's API may change with any release.
#![warn(clippy::undocumented_unsafe_blocks)]

/// The error for input that a kernel refuses. The caller puts the function's name in front.
#[macro_export]
macro_rules! refusal {
    ($($message:tt)*) => {
        arrow::error::ArrowError::ComputeError(format!($($message)*))
    };
}

/// [`refusal`] as a result.
#[macro_export]
macro_rules! refuse {
    ($($message:tt)*) => {
        Err($crate::refusal!($($message)*))
    };
}

pub mod array;
pub mod column;
pub mod json;
pub mod map;
pub mod scalar;
pub mod simd;
pub mod string;
pub mod time;
pub mod vector;

pub type Result<T> = std::result::Result<T, arrow::error::ArrowError>;
