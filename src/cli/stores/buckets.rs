//! Remembers at which endpoint a session reaches each S3 bucket.
//!
//! DataFusion keeps one store for a bucket's name, and looks it up for each scan. A statement that
//! replaced it with a store elsewhere would send the requests of earlier tables there too.

use std::collections::{HashMap, HashSet};
use std::sync::{Arc, Mutex};

use accel_core::lock::locked;
use datafusion::common::{Result, TableReference, config_err};
use datafusion::prelude::SessionContext;
use url::{Position, Url};

#[derive(Default)]
pub struct Buckets(Mutex<State>);

#[derive(Default)]
struct State {
    /// The endpoint of each bucket that is not at AWS's default endpoint.
    endpoints: HashMap<String, String>,
    /// The buckets of each external table, some of which may have been dropped since.
    tables: HashMap<TableReference, Vec<String>>,
    /// The buckets whose stores the program has registered, at endpoints that only it knows.
    fixed: HashSet<String>,
}

fn bucket_of(url: &Url) -> &str {
    &url[..Position::BeforePath]
}

impl Buckets {
    pub fn of(context: &SessionContext) -> Arc<Self> {
        let state = context.state_ref();
        let mut state = state.write();
        let buckets = state.config().get_extension::<Self>().unwrap_or_default();
        state.config_mut().set_extension(Arc::clone(&buckets));
        buckets
    }

    pub fn endpoint(&self, url: &Url) -> Option<String> {
        locked(&self.0).endpoints.get(bucket_of(url)).cloned()
    }

    pub fn set_endpoint(&self, url: &Url, endpoint: Option<String>) {
        let (endpoints, bucket) = (&mut locked(&self.0).endpoints, bucket_of(url).to_owned());
        match endpoint {
            Some(endpoint) => endpoints.insert(bucket, endpoint),
            None => endpoints.remove(&bucket),
        };
    }

    pub fn fix(&self, url: &Url) {
        locked(&self.0).fixed.insert(bucket_of(url).to_owned());
    }

    pub fn is_fixed(&self, url: &Url) -> bool {
        locked(&self.0).fixed.contains(bucket_of(url))
    }

    pub fn set_table(&self, table: TableReference, urls: &[Url]) {
        let buckets = urls.iter().map(|url| bucket_of(url).to_owned()).collect();
        locked(&self.0).tables.insert(table, buckets);
    }

    /// Fails if a table other than `replaced` reads the bucket of `url` where it is now.
    pub fn check_unused(
        &self,
        context: &SessionContext,
        url: &Url,
        replaced: Option<&TableReference>,
    ) -> Result<()> {
        let (state, bucket) = (locked(&self.0), bucket_of(url));
        let user = state.tables.iter().find(|&(table, buckets)| {
            buckets.iter().any(|it| it == bucket)
                && Some(table) != replaced
                && context.table_exist(table.clone()).unwrap_or(false)
        });
        let Some((table, _)) = user else { return Ok(()) };
        let endpoint = state.endpoints.get(bucket).map_or("AWS", String::as_str);
        config_err!(
            "Table '{table}' reads {bucket} at {endpoint}, and a session reaches a bucket at one \
             endpoint. Give this statement the same 'aws.endpoint', or drop that table"
        )
    }
}
