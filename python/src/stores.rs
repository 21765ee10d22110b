//! Makes the object stores that `object_store.py` describes.

use std::collections::HashMap;
use std::sync::Arc;

use datafusion::common::{Result, internal_err};
use object_store::aws::AmazonS3Builder;
use object_store::azure::MicrosoftAzureBuilder;
use object_store::gcp::GoogleCloudStorageBuilder;
use object_store::http::HttpBuilder;
use object_store::local::LocalFileSystem;
use object_store::{ClientOptions, ObjectStore};

/// `root` is a bucket, a container, a URL or a folder. `options` has the keys of the `object_store`
/// crate, and wins over the environment.
pub fn build(
    service: &str,
    root: &str,
    options: HashMap<String, String>,
) -> Result<Arc<dyn ObjectStore>> {
    // The builders have the same methods, but no trait.
    macro_rules! configured {
        ($builder:expr) => {{
            let mut builder = $builder;
            for (key, value) in options {
                builder = builder.with_config(key.parse()?, value);
            }
            Arc::new(builder.build()?)
        }};
    }
    Ok(match service {
        "s3" => configured!(AmazonS3Builder::from_env().with_bucket_name(root)),
        "gcs" => configured!(GoogleCloudStorageBuilder::from_env().with_bucket_name(root)),
        "azure" => configured!(MicrosoftAzureBuilder::from_env().with_container_name(root)),
        "http" => {
            let client = ClientOptions::new().with_allow_http(true);
            configured!(HttpBuilder::new().with_client_options(client).with_url(root))
        }
        "file" if root.is_empty() => Arc::new(LocalFileSystem::new()),
        "file" => Arc::new(LocalFileSystem::new_with_prefix(root)?),
        _ => return internal_err!("no object store is called '{service}'"),
    })
}
