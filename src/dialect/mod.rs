//! One table for each system, from a name to a function with its options.

pub(crate) mod aggregates;
#[cfg(all(test, feature = "parquet"))]
mod agreement;
mod all;
pub(crate) mod catalog;
mod flink;
mod hstream;
mod hyper;
pub(crate) mod language;
mod pgvector;
#[cfg(test)]
mod reference;
mod spelling;
mod spice;
mod table;
pub(crate) mod tables;

use std::sync::Arc;

use datafusion::logical_expr::ScalarUDF;

use crate::config::Dialect;

impl Dialect {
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
}
