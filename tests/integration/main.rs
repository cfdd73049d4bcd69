//! All integration tests, in one binary because each binary links DataFusion.

mod array_properties;
#[cfg(feature = "cli")]
mod command;
mod depth;
mod guards;
mod host;
mod invoke;
mod layouts;
mod limits;
#[cfg(feature = "parquet")]
mod manual;
mod many_values;
mod optimizer;
mod query;
mod robustness;
#[cfg(feature = "parquet")]
mod scan;
mod session;
mod similarity;
mod slt;
mod string_properties;
mod syntax;
mod text_buffers;
mod uniform_rows;
mod vector;
