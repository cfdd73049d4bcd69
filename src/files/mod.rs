//! Reads and writes users' files as other programs leave them. It needs the feature `files`.
//!
//! ```
//! use datafusion_dialects::files::{Reading, Session};
//!
//! # #[tokio::main] async fn main() -> datafusion::error::Result<()> {
//! let session = Session::new(None, Reading::default(), |notice| eprintln!("{notice}"))?;
//! session.register("products", "examples/data/products.parquet").await?;
//! let names = session.sql("SELECT name FROM products").await?;
//! assert!(names.to_string().await?.contains("coffee"));
//! # Ok(()) }
//! ```

mod memory;
mod read;
mod s3;
mod scratch;
mod session;
mod write;

pub use encoding_rs::Encoding;
pub use read::options::{Header, Numbers, Reading};
pub use read::text::{decode, read_text};
pub use session::Session;
pub use write::{Format, Writer, harmless, with_unique_names};
