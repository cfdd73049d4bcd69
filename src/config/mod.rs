//! What a session has chosen: a dialect, and the `dialects.*` options.

mod dialect;
mod options;
mod rebuild;

pub use dialect::Dialect;
pub(crate) use options::{CHAIN_SETTING, DOUBLING_SETTING, Options, Settings};
pub(crate) use rebuild::rebuild;
