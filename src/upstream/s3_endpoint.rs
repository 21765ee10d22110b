//! Builds the store of a bucket that is not at AWS without contacting AWS.
//!
//! Even if a table names its endpoint, `datafusion-cli` sends the bucket's name to AWS to learn the
//! region: when none is set, and again after any S3 error. It asks the instance metadata address
//! for keys and a region, even for unsigned requests. And it lets `AWS_ENDPOINT_URL_S3` override
//! the table's endpoint.

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use async_trait::async_trait;
use aws_config::environment::{
    EnvironmentVariableCredentialsProvider, EnvironmentVariableRegionProvider,
};
use aws_config::meta::credentials::CredentialsProviderChain;
use aws_config::meta::region::RegionProviderChain;
use aws_config::profile::{ProfileFileCredentialsProvider, ProfileFileRegionProvider};
use aws_config::provider_config::ProviderConfig;
use aws_config::web_identity_token::WebIdentityTokenCredentialsProvider;
use aws_config::{BehaviorVersion, Region, ecs, imds};
use aws_credential_types::Credentials;
use aws_credential_types::provider::ProvideCredentials;
use aws_credential_types::provider::error::CredentialsError;
use datafusion::common::{Result, config_datafusion_err, config_err};
use datafusion_cli::object_storage::{AwsOptions, get_s3_object_store_builder};
use object_store::CredentialProvider;
use object_store::aws::{AmazonS3, AmazonS3Builder, AmazonS3ConfigKey, AwsCredential};
use tokio::sync::Mutex;
use url::Url;

/// The region that S3 clients sign with when they know none, and that other servers expect.
const DEFAULT_REGION: &str = "us-east-1";
/// Temporary keys are renewed this long before they expire.
const RENEWAL_MARGIN: Duration = Duration::from_secs(300);

/// Where the region of a bucket at AWS comes from.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum RegionSource {
    /// The options or the user's configuration, and AWS only if they name none.
    Configured,
    LookedUp,
}

/// The endpoint that `options` name, or else the environment.
pub fn endpoint_of(options: &AwsOptions) -> Option<String> {
    let environment = AmazonS3Builder::from_env();
    let keys = [AmazonS3ConfigKey::S3Endpoint, AmazonS3ConfigKey::Endpoint];
    let endpoint = options.endpoint.clone();
    let endpoint = endpoint.or_else(|| keys.iter().find_map(|it| environment.get_config_value(it)));
    endpoint.map(|it| it.trim_end_matches('/').to_owned())
}

/// The store of the `s3://`, `oss://` or `cos://` bucket in `url`.
pub async fn store(url: &Url, options: &AwsOptions, region: RegionSource) -> Result<AmazonS3> {
    let builder = match endpoint_of(options) {
        Some(endpoint) => at_endpoint(url, options, &endpoint).await?,
        None if url.scheme() == "s3" => {
            let mut options = options.clone();
            if options.skip_signature == Some(true) {
                // Given keys, even empty ones, `datafusion-cli` does not search for others.
                options.access_key_id.get_or_insert_default();
                options.secret_access_key.get_or_insert_default();
            }
            get_s3_object_store_builder(url, &options, region == RegionSource::LookedUp).await?
        }
        None => return config_err!("'{url}' needs the option 'aws.endpoint'"),
    };
    Ok(builder.build()?)
}

async fn at_endpoint(url: &Url, options: &AwsOptions, endpoint: &str) -> Result<AmazonS3Builder> {
    let bucket = url.host_str().ok_or_else(|| config_datafusion_err!("'{url}' names no bucket"))?;
    let host = Host::of(&parse_endpoint(endpoint, options)?);
    let region = RegionProviderChain::first_try(options.region.clone().map(Region::new))
        .or_else(EnvironmentVariableRegionProvider::new())
        .or_else(ProfileFileRegionProvider::new());
    let region = match host {
        Host::Aws => region.or_default_provider().region().await,
        Host::Other => region.region().await,
    };
    let region = region.unwrap_or(Region::from_static(DEFAULT_REGION));

    let mut builder = AmazonS3Builder::from_env()
        .with_bucket_name(bucket)
        .with_config(AmazonS3ConfigKey::S3Endpoint, endpoint)
        .with_region(region.as_ref());
    if url.scheme() != "s3" {
        builder = builder.with_virtual_hosted_style_request(url.scheme() == "oss");
    }
    if let Some(allow_http) = options.allow_http {
        builder = builder.with_allow_http(allow_http);
    }
    if let Some(skip_signature) = options.skip_signature {
        builder = builder.with_skip_signature(skip_signature);
    }
    let keys = match (&options.access_key_id, &options.secret_access_key) {
        _ if options.skip_signature == Some(true) => return Ok(builder),
        (Some(id), Some(secret)) => {
            let keys = Credentials::new(id, secret, options.session_token.clone(), None, "OPTIONS");
            CredentialsProviderChain::first_try("Options", keys)
        }
        _ => configured_keys(region, host),
    };
    match keys.provide_credentials().await {
        Ok(first) => {
            Ok(builder.with_credentials(Arc::new(RenewedKeys { keys, current: first.into() })))
        }
        Err(CredentialsError::CredentialsNotLoaded(_)) => Ok(builder.with_skip_signature(true)),
        Err(cause) => Err(no_keys(&cause).into()),
    }
}

fn parse_endpoint(endpoint: &str, options: &AwsOptions) -> Result<Url> {
    let allows_http = options.allow_http.unwrap_or(std::env::var_os("AWS_ALLOW_HTTP").is_some());
    match Url::parse(endpoint) {
        Ok(url) if url.scheme() == "https" || (url.scheme() == "http" && allows_http) => Ok(url),
        Ok(url) if url.scheme() == "http" => config_err!(
            "Invalid endpoint: {endpoint}. HTTP is not allowed for S3 endpoints. \
             To allow HTTP, set 'aws.allow_http' to true"
        ),
        _ => config_err!("Invalid endpoint: {endpoint}. Expected https://HOST or http://HOST"),
    }
}

/// Who serves an endpoint.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Host {
    /// The endpoint is one of AWS's own, such as that of a VPC.
    Aws,
    Other,
}

impl Host {
    fn of(endpoint: &Url) -> Self {
        let domains = [".amazonaws.com", ".amazonaws.com.cn"];
        match endpoint.domain() {
            Some(host) if domains.iter().any(|domain| host.ends_with(domain)) => Self::Aws,
            _ => Self::Other,
        }
    }
}

/// The SDK's default chain of credential providers. All but the last act only if the user's
/// environment or profile sets them up. The last asks the EC2 instance, whose keys work only at
/// AWS.
fn configured_keys(region: Region, host: Host) -> CredentialsProviderChain {
    let config = &ProviderConfig::without_region()
        .with_region(Some(region))
        .with_behavior_version(Some(BehaviorVersion::latest()));
    let environment = EnvironmentVariableCredentialsProvider::new();
    let web_identity = WebIdentityTokenCredentialsProvider::builder().configure(config).build();
    let instance = imds::credentials::ImdsCredentialsProvider::builder().configure(config);
    let chain = CredentialsProviderChain::first_try("Environment", environment)
        .or_else("Profile", ProfileFileCredentialsProvider::builder().configure(config).build())
        .or_else("WebIdentityToken", web_identity)
        .or_else("EcsContainer", ecs::EcsCredentialsProvider::builder().configure(config).build());
    if host == Host::Aws { chain.or_else("Ec2InstanceMetadata", instance.build()) } else { chain }
}

fn no_keys(error: &CredentialsError) -> object_store::Error {
    let cause = std::error::Error::source(error).map(|it| format!(": {it}")).unwrap_or_default();
    let source = format!("Error getting credentials from provider: {error}{cause}").into();
    object_store::Error::Generic { store: "S3", source }
}

#[derive(Debug)]
struct RenewedKeys {
    keys: CredentialsProviderChain,
    current: Mutex<Credentials>,
}

#[async_trait]
impl CredentialProvider for RenewedKeys {
    type Credential = AwsCredential;

    async fn get_credential(&self) -> object_store::Result<Arc<AwsCredential>> {
        let mut current = self.current.lock().await;
        if current.expiry().is_some_and(|expiry| expiry < SystemTime::now() + RENEWAL_MARGIN) {
            *current = self.keys.provide_credentials().await.map_err(|it| no_keys(&it))?;
        }
        Ok(Arc::new(AwsCredential {
            key_id: current.access_key_id().to_owned(),
            secret_key: current.secret_access_key().to_owned(),
            token: current.session_token().map(str::to_owned),
        }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_a_host_of_aws_gets_the_keys_of_the_instance() {
        let at_aws = |endpoint: &str| Host::of(&endpoint.parse().unwrap()) == Host::Aws;
        assert!(at_aws("https://bucket.vpce-1.s3.eu-west-1.vpce.amazonaws.com"));
        assert!(!at_aws("https://s3.amazonaws.com.example") && !at_aws("https://myamazonaws.com"));
        // The chain is only built, and sends nothing.
        let links = |host| format!("{:?}", configured_keys(Region::new(DEFAULT_REGION), host));
        assert_eq!(
            [Host::Aws, Host::Other].map(|it| links(it).contains("Ec2InstanceMetadata")),
            [true, false]
        );
    }
}
