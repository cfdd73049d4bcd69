//! Functions of numbers, types and NULLs, and HStream's of dates.

pub(crate) mod arithmetic;
pub(crate) mod bitwise;
pub(crate) mod cast;
pub(crate) mod choice;
pub(crate) mod compare;
pub(crate) mod date;
pub(crate) mod if_null;
pub(crate) mod is_type;
pub(crate) mod math;
pub(crate) mod mode;
pub(crate) mod real;
pub(crate) mod round;
pub(crate) mod statistics;
