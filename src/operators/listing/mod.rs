//! Makes DataFusion's own listing tables, but with errors that name their file, and untroubled by
//! the marker files that Spark leaves.

mod markers;
mod naming;

use std::any::Any;
use std::sync::Arc;

use async_trait::async_trait;
use datafusion::catalog::{Session, TableProvider, TableProviderFactory};
use datafusion::common::Result;
use datafusion::datasource::file_format::FileFormatFactory;
use datafusion::datasource::listing::{
    ListingOptions, ListingTable, ListingTableConfig, ListingTableUrl,
};
use datafusion::datasource::listing_table_factory::ListingTableFactory;
use datafusion::execution::SessionState;
use datafusion::logical_expr::CreateExternalTable;

pub use self::markers::MarkerHidingRegistry;
pub use self::naming::NamingFormatFactory;
use crate::upstream::rebuild::builder_of;
use crate::upstream::type_name;

/// A copy of `state` for finding a table's files and schema.
fn for_listing(state: &SessionState) -> Result<SessionState> {
    let mut runtime = state.runtime_env().as_ref().clone();
    runtime.object_store_registry = Arc::new(MarkerHidingRegistry(runtime.object_store_registry));
    let mut copy = builder_of(state).with_runtime_env(Arc::new(runtime)).build();
    copy.register_file_format(Arc::new(NamingFormatFactory::of(state)), true)?;
    Ok(copy)
}

/// The table that `command` would make if it said `STORED AS PARQUET`.
pub async fn create_table(
    state: &SessionState,
    command: &CreateExternalTable,
) -> Result<Arc<dyn TableProvider>> {
    let command = CreateExternalTable { file_type: "PARQUET".to_owned(), ..command.clone() };
    ListingTableFactory::new().create(&for_listing(state)?, &command).await
}

/// The table of the Parquet files at `location`.
pub async fn infer_table(state: &SessionState, location: &str) -> Result<ListingTable> {
    let format = NamingFormatFactory::of(state).create(state, &Default::default())?;
    let (state, url) = (&for_listing(state)?, ListingTableUrl::parse(location)?);
    let extension = if url.is_collection() && url.get_glob().is_none() { ".parquet" } else { "" };
    let options = ListingOptions::new(format).with_file_extension(extension);
    let mut config = ListingTableConfig::new(url).with_listing_options(options);
    if state.config_options().execution.listing_table_factory_infer_partitions {
        config = config.infer_partitions_from_path(state).await?;
    }
    let statistics = state.runtime_env().cache_manager.get_file_statistic_cache();
    Ok(ListingTable::try_new(config.infer_schema(state).await?)?.with_cache(statistics))
}

/// Wraps a session's factory of `PARQUET` tables. It makes the same tables, and names the file
/// when one cannot be made.
#[derive(Debug)]
pub struct NamingFactory(Arc<dyn TableProviderFactory>);

impl NamingFactory {
    pub fn wrap(factory: &mut Arc<dyn TableProviderFactory>) {
        if type_name::of(factory) != "NamingFactory" {
            *factory = Arc::new(Self(Arc::clone(factory)));
        }
    }
}

#[async_trait]
impl TableProviderFactory for NamingFactory {
    async fn create(
        &self,
        state: &dyn Session,
        command: &CreateExternalTable,
    ) -> Result<Arc<dyn TableProvider>> {
        let error = match super::errors::catch_async(self.0.create(state, command)).await {
            Ok(table) => return Ok(table),
            Err(error) => error,
        };
        // The table itself must keep the stock format, which other code downcasts to, so ours is
        // used only to learn which file it was.
        let any: &dyn Any = state.as_any();
        let Some(state) = any.downcast_ref() else { return Err(error) };
        Err(self.0.create(&for_listing(state)?, command).await.err().unwrap_or(error))
    }
}
