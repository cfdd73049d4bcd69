//! One table for each system, from a name to a function with its options.

mod all;
pub(crate) mod catalog;
mod flink;
mod hstream;
mod hyper;
#[cfg(test)]
mod reference;
mod spice;
mod table;

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use datafusion::common::{DataFusionError, plan_datafusion_err};
use datafusion::logical_expr::ScalarUDF;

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
}

impl Dialect {
    pub(crate) const ALL: [Self; 4] = [Self::Hyper, Self::Flink, Self::Spice, Self::HStream];

    /// This system's scalar function of the given lower-case name, if it has one.
    ///
    /// ```
    /// use datafusion::prelude::{col, lit};
    /// use datafusion_dialects::Dialect;
    ///
    /// let position = Dialect::Flink.udf("array_position").unwrap();
    /// let call = position.call(vec![col("tags"), lit("new")]);
    /// assert_eq!(call.to_string(), r#"flink.array_position(tags, Utf8("new"))"#);
    /// ```
    pub fn udf(self, name: &str) -> Option<Arc<ScalarUDF>> {
        catalog::qualified(self, name).cloned()
    }

    /// The qualifier of its functions.
    pub(crate) fn prefix(self) -> &'static str {
        match self {
            Self::Hyper => "hyper",
            Self::Flink => "flink",
            Self::Spice => "spice",
            Self::HStream => "hstream",
        }
    }

    fn table(self) -> Vec<table::Row> {
        match self {
            Self::Hyper => hyper::table(),
            Self::Flink => flink::table(),
            Self::Spice => spice::table(),
            Self::HStream => hstream::table(),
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
                "unknown dialect '{name}'; expected hyper, flink, spice or hstream"
            )
        })
    }
}
