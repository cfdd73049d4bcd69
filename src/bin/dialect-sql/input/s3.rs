//! Connects to an S3 bucket when a statement first names it. Settings come from the `AWS_` variables.

use std::env;
use std::sync::Arc;
use std::time::Duration;

use datafusion::error::Result;
use datafusion::execution::object_store::{DefaultObjectStoreRegistry, ObjectStoreRegistry};
use object_store::aws::AmazonS3Builder;
use object_store::{ObjectStore, RetryConfig};
use url::Url;

pub(super) const PREFIX: &str = "s3://";

/// With none of these, `object_store` would ask an EC2 machine's metadata service, and wait for it elsewhere.
const WAYS_TO_SIGN: [&str; 5] = [
    "AWS_ACCESS_KEY_ID",
    "AWS_WEB_IDENTITY_TOKEN_FILE",
    "AWS_CONTAINER_CREDENTIALS_RELATIVE_URI",
    "AWS_CONTAINER_CREDENTIALS_FULL_URI",
    "AWS_SKIP_SIGNATURE",
];

#[derive(Debug, Default)]
pub struct Stores(DefaultObjectStoreRegistry);

impl ObjectStoreRegistry for Stores {
    fn register_store(
        &self,
        url: &Url,
        store: Arc<dyn ObjectStore>,
    ) -> Option<Arc<dyn ObjectStore>> {
        self.0.register_store(url, store)
    }

    fn get_store(&self, url: &Url) -> Result<Arc<dyn ObjectStore>> {
        if url.scheme() == "s3" && self.0.get_store(url).is_err() {
            self.0
                .register_store(url, bucket(url.host_str().unwrap_or_default())?);
        }
        self.0.get_store(url)
    }
}

fn bucket(name: &str) -> Result<Arc<dyn ObjectStore>> {
    let retries = RetryConfig {
        max_retries: 3,
        retry_timeout: Duration::from_secs(30),
        ..RetryConfig::default()
    };
    let mut builder = AmazonS3Builder::from_env()
        .with_bucket_name(name)
        .with_retry(retries);
    if WAYS_TO_SIGN
        .iter()
        .all(|variable| env::var_os(variable).is_none())
    {
        builder = builder.with_skip_signature(true);
    }
    let is_plain_http =
        |variable: &&str| env::var(variable).is_ok_and(|address| address.starts_with("http://"));
    if ["AWS_ENDPOINT_URL", "AWS_ENDPOINT"]
        .iter()
        .any(is_plain_http)
    {
        builder = builder.with_allow_http(true);
    }
    Ok(Arc::new(builder.build()?))
}
