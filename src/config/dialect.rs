//! The systems.

use std::fmt;
use std::str::FromStr;

use datafusion::common::{DataFusionError, plan_datafusion_err};

/// A system whose functions this crate provides.
///
/// ```
/// use datafusion_dialects::Dialect;
///
/// let dialect: Dialect = "flink".parse()?;
/// assert_eq!(dialect, Dialect::Flink);
/// assert_eq!(dialect.to_string(), "flink");
/// # Ok::<(), datafusion::error::DataFusionError>(())
/// ```
#[derive(Debug, Clone, Copy, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Dialect {
    /// Tableau Hyper and Salesforce Data 360.
    Hyper,
    /// Apache Flink.
    Flink,
    /// Spice.
    Spice,
    /// HStream.
    HStream,
    /// pgvector, the PostgreSQL extension.
    PgVector,
}

impl Dialect {
    pub(crate) const ALL: [Self; 5] = [
        Self::Hyper,
        Self::Flink,
        Self::Spice,
        Self::HStream,
        Self::PgVector,
    ];

    /// The qualifier of its functions.
    pub(crate) fn prefix(self) -> &'static str {
        match self {
            Self::Hyper => "hyper",
            Self::Flink => "flink",
            Self::Spice => "spice",
            Self::HStream => "hstream",
            Self::PgVector => "pgvector",
        }
    }
}

impl fmt::Display for Dialect {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.prefix())
    }
}

impl FromStr for Dialect {
    type Err = DataFusionError;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        let known = Self::ALL
            .into_iter()
            .find(|dialect| dialect.prefix().eq_ignore_ascii_case(name));
        known.ok_or_else(|| {
            plan_datafusion_err!(
                "unknown dialect '{name}'; expected hyper, flink, spice, hstream or pgvector"
            )
        })
    }
}
