//! The `dialects.*` configuration options.

use std::any::Any;
use std::sync::{Arc, OnceLock};

use datafusion::common::config::{ConfigEntry, ConfigExtension, ConfigOptions, ExtensionOptions};
use datafusion::common::{Result, config_err};

use super::dialect::Dialect;
use kernels::column::limit::{DEPTH_SETTING, SIZE_SETTING};

pub(crate) const CHAIN_SETTING: &str = "dialects.max_chain_length";
pub(crate) const DOUBLING_SETTING: &str = "dialects.max_doubling_depth";
const INDEX_SETTING: &str = "dialects.vector_index";
const PLACE_SETTING: &str = "dialects.index_location";
const JOIN_SETTING: &str = "dialects.similarity_join";
const SCAN_SETTING: &str = "dialects.vector_scan";

#[derive(Debug, Clone, Copy)]
pub(crate) struct Options {
    /// The system whose answers the bare names give. Only registering sets it.
    pub(crate) dialect: Option<Dialect>,
    pub(crate) max_result_bytes: usize,
    pub(crate) max_nesting_depth: usize,
    pub(crate) max_chain_length: usize,
    pub(crate) max_doubling_depth: usize,
    pub(crate) similarity_join: bool,
    pub(crate) vector_scan: bool,
    pub(crate) vector_index: bool,
}

/// What a session's configuration holds for this crate.
#[derive(Debug, Clone, Default)]
pub(crate) struct Settings {
    pub(crate) options: Options,
    pub(crate) index_location: Option<Arc<str>>,
    /// The session's indexes, which all copies of its configuration share.
    pub(crate) shared: Arc<OnceLock<Arc<dyn Any + Send + Sync>>>,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            max_result_bytes: 1 << 30,
            max_nesting_depth: 32,
            dialect: None,
            max_chain_length: 800,
            max_doubling_depth: 8,
            similarity_join: true,
            vector_scan: true,
            vector_index: true,
        }
    }
}

impl Options {
    /// The defaults hold where a function is used without having been registered.
    pub(crate) fn of(config: &ConfigOptions) -> Self {
        config
            .extensions
            .get::<Settings>()
            .map(|settings| settings.options)
            .unwrap_or_default()
    }

    /// Adds the options, and keeps the values that are set already.
    pub(crate) fn install(config: &mut ConfigOptions, dialect: Option<Dialect>) {
        Self {
            dialect,
            ..Self::of(config)
        }
        .store(config);
    }

    pub(crate) fn store(self, config: &mut ConfigOptions) {
        let others = config
            .extensions
            .get::<Settings>()
            .cloned()
            .unwrap_or_default();
        config.extensions.insert(Settings {
            options: self,
            ..others
        });
    }
}

impl ConfigExtension for Settings {
    const PREFIX: &'static str = "dialects";
}

// DataFusion's macro for this lists the keys without their prefix, which `SHOW` and Ballista need.
impl ExtensionOptions for Settings {
    fn as_any(&self) -> &dyn Any {
        self
    }

    fn as_any_mut(&mut self) -> &mut dyn Any {
        self
    }

    fn cloned(&self) -> Box<dyn ExtensionOptions> {
        Box::new(self.clone())
    }

    fn set(&mut self, key: &str, value: &str) -> Result<()> {
        let key = format!("{}.{key}", Self::PREFIX);
        match key.as_str() {
            SIZE_SETTING => self.options.max_result_bytes = parse_count(&key, value)?,
            DEPTH_SETTING => self.options.max_nesting_depth = parse_count(&key, value)?,
            CHAIN_SETTING => self.options.max_chain_length = parse_count(&key, value)?,
            DOUBLING_SETTING => self.options.max_doubling_depth = parse_count(&key, value)?,
            JOIN_SETTING => self.options.similarity_join = parse_switch(&key, value)?,
            SCAN_SETTING => self.options.vector_scan = parse_switch(&key, value)?,
            INDEX_SETTING => self.options.vector_index = parse_switch(&key, value)?,
            PLACE_SETTING => self.index_location = (!value.is_empty()).then(|| value.into()),
            _ => {
                let known: Vec<_> = self.entries().into_iter().map(|entry| entry.key).collect();
                return config_err!("there is no option {key}, only {}", known.join(", "));
            }
        }
        Ok(())
    }

    fn entries(&self) -> Vec<ConfigEntry> {
        let entry = |key: &str, value: &dyn ToString, description| ConfigEntry {
            key: key.to_owned(),
            value: Some(value.to_string()),
            description,
        };
        vec![
            entry(
                SIZE_SETTING,
                &self.options.max_result_bytes,
                "The most bytes that a function whose result can outgrow its input may return for one batch.",
            ),
            entry(
                DEPTH_SETTING,
                &self.options.max_nesting_depth,
                "The most levels of arrays, maps and structs in an argument or a type.",
            ),
            entry(
                CHAIN_SETTING,
                &self.options.max_chain_length,
                "The most operators that dialect_sql takes in one chain, such as a + b + c.",
            ),
            entry(
                DOUBLING_SETTING,
                &self.options.max_doubling_depth,
                "How deeply dialect_sql lets those constructs nest whose planning time doubles with each level.",
            ),
            entry(
                JOIN_SETTING,
                &self.options.similarity_join,
                "Whether a join that compares vectors runs with the operator for similarity joins.",
            ),
            entry(
                SCAN_SETTING,
                &self.options.vector_scan,
                "Whether a query that uses a vector function reads Parquet with the scan for vector columns.",
            ),
            entry(
                INDEX_SETTING,
                &self.options.vector_index,
                "Whether searches use indexes.",
            ),
            entry(
                PLACE_SETTING,
                &self.index_location.as_deref().unwrap_or_default(),
                "The folder or URL at which the indexes of Parquet files are kept. Without one they last for the session.",
            ),
        ]
    }
}

/// No allocation can be larger than `isize::MAX`, and sizes that saturate must stay over the limit.
fn parse_count(key: &str, value: &str) -> Result<usize> {
    match value.parse::<isize>() {
        Ok(number @ 1..) => Ok(number.unsigned_abs()),
        _ => config_err!(
            "{key} takes a whole number from 1 to {}, got '{value}'",
            isize::MAX
        ),
    }
}

fn parse_switch(key: &str, value: &str) -> Result<bool> {
    match value.to_ascii_lowercase().parse() {
        Ok(is_on) => Ok(is_on),
        Err(_) => config_err!("{key} takes true or false, got '{value}'"),
    }
}
