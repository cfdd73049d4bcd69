//! Connects to an S3 bucket when a statement first names it. Settings come from the `AWS_` variables.

use std::collections::hash_map::{Entry, HashMap};
use std::sync::{Arc, Mutex, PoisonError};
use std::time::Duration;
use std::{env, process};

use datafusion::common::config_err;
use datafusion::error::Result;
use datafusion::execution::object_store::{DefaultObjectStoreRegistry, ObjectStoreRegistry};
use object_store::aws::{AmazonS3Builder, AmazonS3ConfigKey as Key};
use object_store::{ObjectStore, RetryConfig};
use url::Url;

/// The variables of each way to sign, in the order in which `object_store` tries them. If it finds
/// none whole, it asks an EC2 machine's metadata service.
const WAYS_TO_SIGN: [&[Key]; 4] = [
    &[Key::AccessKeyId, Key::SecretAccessKey],
    &[Key::WebIdentityTokenFile, Key::RoleArn],
    &[Key::ContainerCredentialsRelativeUri],
    &[
        Key::ContainerCredentialsFullUri,
        Key::ContainerAuthorizationTokenFile,
    ],
];

#[derive(Debug, Default)]
pub(super) struct Stores {
    registered: DefaultObjectStoreRegistry,
    /// By process and name, since a forked process cannot use its parent's connections.
    buckets: Mutex<HashMap<(u32, String), Arc<dyn ObjectStore>>>,
}

impl ObjectStoreRegistry for Stores {
    fn register_store(
        &self,
        url: &Url,
        store: Arc<dyn ObjectStore>,
    ) -> Option<Arc<dyn ObjectStore>> {
        self.registered.register_store(url, store)
    }

    fn get_store(&self, url: &Url) -> Result<Arc<dyn ObjectStore>> {
        let registered = self.registered.get_store(url);
        if registered.is_ok() || url.scheme() != "s3" {
            return registered;
        }
        let name = url.host_str().unwrap_or_default();
        let mut buckets = self.buckets.lock().unwrap_or_else(PoisonError::into_inner);
        Ok(Arc::clone(
            match buckets.entry((process::id(), name.to_owned())) {
                Entry::Occupied(known) => known.into_mut(),
                Entry::Vacant(new) => new.insert(bucket(name)?),
            },
        ))
    }
}

fn bucket(name: &str) -> Result<Arc<dyn ObjectStore>> {
    let retries = RetryConfig {
        max_retries: 3,
        retry_timeout: Duration::from_secs(30),
        ..RetryConfig::default()
    };
    let mut builder = from_variables().with_bucket_name(name).with_retry(retries);
    if env::var_os("AWS_SKIP_SIGNATURE").is_none_or(|value| value.is_empty())
        && !can_sign(&builder)?
    {
        builder = builder.with_skip_signature(true);
    }
    let endpoint = builder.get_config_value(&Key::S3Endpoint);
    let endpoint = endpoint.or(builder.get_config_value(&Key::Endpoint));
    if endpoint.is_some_and(|address| address.starts_with("http://")) {
        builder = builder.with_allow_http(true);
    }
    Ok(Arc::new(builder.build()?))
}

/// An empty variable counts as unset.
fn from_variables() -> AmazonS3Builder {
    let mut builder = AmazonS3Builder::new();
    for (name, value) in env::vars_os() {
        if let (Some(name), Some(value)) = (name.to_str(), value.to_str())
            && name.starts_with("AWS_")
            && !value.is_empty()
            && let Ok(key) = name.to_ascii_lowercase().parse()
        {
            builder = builder.with_config(key, value);
        }
    }
    builder
}

fn can_sign(builder: &AmazonS3Builder) -> Result<bool> {
    let is_set = |key: &Key| builder.get_config_value(key).is_some();
    let Some(way) = WAYS_TO_SIGN.iter().find(|way| is_set(&way[0])) else {
        return Ok(false);
    };
    if let Some(missing) = way.iter().find(|key| !is_set(key)) {
        let [set, missing] = [&way[0], missing].map(|key| key.as_ref().to_ascii_uppercase());
        return config_err!("{set} is set, so {missing} must be too");
    }
    Ok(true)
}
