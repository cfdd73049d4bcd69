//! All integration tests, in one binary because each binary links DataFusion.

mod array_properties;
mod changes;
#[cfg(feature = "cli")]
mod command;
mod depth;
mod guards;
mod host;
#[cfg(feature = "parquet")]
mod index;
mod invoke;
mod layouts;
mod limits;
#[cfg(feature = "parquet")]
mod manual;
mod many_values;
mod optimizer;
mod query;
mod remedies;
mod robustness;
#[cfg(feature = "parquet")]
mod scan;
mod session;
mod simd_levels;
mod similarity;
mod slt;
mod stored_plans;
mod string_properties;
mod syntax;
mod text_buffers;
mod uniform_rows;
#[cfg(feature = "parquet")]
mod upstream_faults;
mod vector;
#[cfg(feature = "parquet")]
mod whole_plans;
