//! Hands the folder of a Delta Lake table to the session's factory for `STORED AS DELTA`.

use std::collections::HashMap;
use std::sync::Arc;

use datafusion::catalog::TableProvider;
use datafusion::common::{DFSchema, Result, internal_datafusion_err};
use datafusion::datasource::listing::ListingTableUrl;
use datafusion::execution::SessionState;
use datafusion::logical_expr::CreateExternalTable;

use super::logs;

/// The name of the table type in `CREATE EXTERNAL TABLE … STORED AS`.
pub const DELTA: &str = "DELTA";

pub async fn is_delta_table(state: &SessionState, url: &ListingTableUrl) -> Result<bool> {
    let store = state.runtime_env().object_store(url)?;
    Ok(url.get_glob().is_none() && logs::has_delta_log(&*store, url.prefix()).await)
}

pub async fn delta_table(
    state: &SessionState,
    location: &str,
    options: HashMap<String, String>,
) -> Result<Arc<dyn TableProvider>> {
    let command =
        CreateExternalTable::builder(location, location, DELTA, Arc::new(DFSchema::empty()));
    let factory = state.table_factories().get(DELTA);
    let factory = factory.ok_or_else(|| internal_datafusion_err!("no factory for {DELTA}"))?;
    factory.create(state, &command.with_options(options).build()).await
}
