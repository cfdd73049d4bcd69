//! Functions of numbers, types, NULLs and dates.

pub(crate) mod date;
pub(crate) mod if_null;
pub(crate) mod is_type;
pub(crate) mod math;
