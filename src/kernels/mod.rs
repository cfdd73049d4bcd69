//! Arrow arrays in, Arrow arrays out. Nothing here knows of DataFusion or of dialects.

/// The error for input that a kernel refuses. The caller puts the function's name in front.
macro_rules! refusal {
    ($($message:tt)*) => {
        arrow::error::ArrowError::ComputeError(format!($($message)*))
    };
}

macro_rules! refuse {
    ($($message:tt)*) => {
        Err(refusal!($($message)*))
    };
}

pub(crate) mod array;
pub(crate) mod column;
pub(crate) mod json;
pub(crate) mod map;
pub(crate) mod scalar;
pub(crate) mod simd;
pub(crate) mod string;
pub(crate) mod time;
pub(crate) mod vector;

pub(crate) type Result<T> = std::result::Result<T, arrow::error::ArrowError>;
