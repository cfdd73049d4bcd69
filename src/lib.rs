//! The array, map, string, scalar and vector functions of Tableau Hyper (Salesforce Data 360),
//! Flink, Spice, HStream and pgvector for Apache DataFusion, each with its own system's answers.
//!
//! | To | Use |
//! | --- | --- |
//! | add every function | [`register_all`] |
//! | answer as one system does | [`register`] |
//! | add only `flink.f(..)` and the like | [`register_qualified`] |
//! | do any of these on a builder | [`SessionStateBuilderExt`] |
//! | run syntax that DataFusion cannot parse | [`DialectSql`] |
//! | make vector searches faster, with the same answers | [`VectorIndexes`] |
//! | query files and folders, and `COPY` safely | `files::Session`, with the feature `files` |
//! | turn a plan back into SQL | [`for_unparsing`] |
//! | use single functions | [`expr_fn`], [`udfs`], [`Dialect::udf`] |
//!
//! ```
//! use datafusion::prelude::SessionContext;
//!
//! # #[tokio::main] async fn main() -> datafusion::error::Result<()> {
//! let ctx = SessionContext::new();
//! datafusion_dialects::register_all(&ctx)?;
//! let nearest = ctx
//!     .sql(
//!         "SELECT name FROM (VALUES ('lamp', [1.0, 0.0]), ('desk', [0.6, 0.8])) t(name, v)
//!          ORDER BY cosine_similarity(v, [0.5, 0.9]) DESC NULLS LAST LIMIT 1",
//!     )
//!     .await?;
//! assert!(nearest.to_string().await?.contains("desk"));
//! # Ok(()) }
//! ```
#![warn(missing_docs)]
#![forbid(unsafe_code)]

#[macro_use]
extern crate kernels;

mod adapter;
mod config;
mod dialect;
mod exports;
#[cfg(feature = "files")]
pub mod files;
mod functions;
mod planning;
mod search;
mod session;
mod sql;
mod syntax;
mod unparse;
mod upstream;

pub use config::Dialect;
pub use exports::{expr_fn, udfs};
pub use search::index::IndexInfo;
pub use search::indexing::VectorIndexes;
pub use search::join::with_similarity_join;
#[cfg(feature = "parquet")]
pub use search::scan::parquet::with_vector_scan;
pub use session::{SessionStateBuilderExt, register, register_all, register_qualified};
pub use sql::{DialectSql, Parameters};
pub use unparse::for_unparsing;

/// Keeps other crates from implementing the extension traits, which may then gain methods.
mod sealed {
    pub trait Sealed {}

    impl Sealed for datafusion::prelude::SessionContext {}
    impl Sealed for datafusion::execution::SessionStateBuilder {}
}
