//! Decodes the Parquet pages of a list of floats. Nothing here knows of DataFusion.
//!
//! A general reader visits the two levels that Parquet stores for each element. For vectors these
//! are a few long runs, and the values are already laid out as Arrow wants them. So this reader
//! visits runs, and moves the values from the file to the array in one copy.
//!
//! A page is decompressed only as far as it is read, since some writers make pages of 100 MB. All
//! sizes in a file are claims: memory is taken for bytes that have arrived, never for a claim.

/// The error for bytes that are not what the format or the rest of the file says they must be.
macro_rules! damaged {
    ($($message:tt)*) => {
        std::io::Error::new(std::io::ErrorKind::InvalidData, format!($($message)*))
    };
}
pub(crate) use damaged;

mod body;
pub(crate) mod builder;
pub(crate) mod chunk;
pub(crate) mod header;
pub(crate) mod input;
pub(crate) mod layout;
mod page;
mod runs;
mod snappy;
mod values;

#[cfg(test)]
mod tests;
