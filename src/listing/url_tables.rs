//! Makes the tables of `SELECT … FROM 'path'` from a [`Snapshot`] of their files.
//!
//! DataFusion's catalog for them cannot be given another factory once it is in a session, so each
//! of its three levels is wrapped.

use std::collections::HashMap;
use std::fmt;
use std::sync::Arc;

use async_trait::async_trait;
use datafusion::catalog::{
    CatalogProvider, CatalogProviderList, DynamicFileCatalog, SchemaProvider, TableProvider,
};
use datafusion::common::{Result, plan_err};
use datafusion::datasource::listing::{ListingTable, ListingTableConfig, ListingTableConfigExt};
use datafusion::execution::SessionState;
use datafusion::prelude::SessionContext;

use super::delta_folders::{delta_table, is_delta_table};
use super::snapshot::{FileSelection, Snapshot};
use crate::options::AccelOptions;
use crate::upstream::literal_paths;

/// Which names of tables may be paths. It is an extension of a session's config.
#[derive(PartialEq, Eq)]
pub enum PathNames {
    /// As in DataFusion, where a folder `sales` makes `CREATE TABLE sales` fail. This is the default.
    Any,
    /// Only those with a slash or a dot.
    Punctuated,
}

/// Takes over the tables that are named by a path, if `context` allows them at all.
pub fn take_over(context: &SessionContext) {
    let inner = Arc::clone(context.state_ref().read().catalog_list());
    if inner.is::<DynamicFileCatalog>() {
        let state = context.state_weak_ref();
        let state = Arc::new(move || Some(state.upgrade()?.read().clone()));
        context.register_catalog_list(Arc::new(UrlTables { inner, state }));
    }
}

/// The table at `location`. `None` leaves it to DataFusion, which finds no table or says what is
/// wrong.
async fn url_table(state: &SessionState, location: &str) -> Result<Option<Arc<dyn TableProvider>>> {
    let Ok(url) = literal_paths::parse(location) else { return Ok(None) };
    // DataFusion looks up the name of each table function as a table too.
    let is_missing =
        url.scheme() == "file" && url.get_url().to_file_path().is_ok_and(|path| !path.exists());
    if is_missing || state.runtime_env().object_store(&url).is_err() {
        return Ok(None);
    }
    let listed = Snapshot::take(state, std::slice::from_ref(&url), FileSelection::default()).await;
    // The log is looked for only after a refusal, so that other folders cost no more requests.
    if listed.is_err() && cfg!(feature = "delta") && is_delta_table(state, &url).await? {
        return delta_table(state, location, HashMap::new()).await.map(Some);
    }
    let snapshot = listed?;
    let view = &snapshot.view(state);
    let config = match ListingTableConfig::new(url).infer_options(view).await {
        Ok(config) => config,
        // Without the slash, it may be the name of a table that happens to be that of a folder.
        Err(_) if location.ends_with('/') => {
            return plan_err!(
                "'{location}' holds no file of a known format. Subfolders that are not named \
                 key=value are read only after SET datafusion.execution.listing_table_ignore_subdirectory = false"
            );
        }
        Err(_) => return Ok(None),
    };
    let config = config.infer_partitions_from_path(view).await?.infer_schema(view).await?;
    Ok(Some(Arc::new(ListingTable::try_new(config)?)))
}

/// Wraps one level of the catalog: the list of catalogs, a catalog or a schema.
struct UrlTables<Level: ?Sized> {
    inner: Arc<Level>,
    /// Gives the session's current state. The reference is weak, because the session owns the
    /// catalog.
    state: Arc<dyn Fn() -> Option<SessionState> + Send + Sync>,
}

impl<Level: ?Sized> UrlTables<Level> {
    fn below<Next: ?Sized>(&self, inner: Arc<Next>) -> Arc<UrlTables<Next>> {
        Arc::new(UrlTables { inner, state: Arc::clone(&self.state) })
    }
}

impl<Level: fmt::Debug + ?Sized> fmt::Debug for UrlTables<Level> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("UrlTables").field(&self.inner).finish()
    }
}

impl CatalogProviderList for UrlTables<dyn CatalogProviderList> {
    fn catalog(&self, name: &str) -> Option<Arc<dyn CatalogProvider>> {
        Some(self.below(self.inner.catalog(name)?))
    }

    fn catalog_names(&self) -> Vec<String> {
        self.inner.catalog_names()
    }

    fn register_catalog(
        &self,
        name: String,
        catalog: Arc<dyn CatalogProvider>,
    ) -> Option<Arc<dyn CatalogProvider>> {
        self.inner.register_catalog(name, catalog)
    }
}

impl CatalogProvider for UrlTables<dyn CatalogProvider> {
    fn schema(&self, name: &str) -> Option<Arc<dyn SchemaProvider>> {
        Some(self.below(self.inner.schema(name)?))
    }

    fn schema_names(&self) -> Vec<String> {
        self.inner.schema_names()
    }

    fn register_schema(
        &self,
        name: &str,
        schema: Arc<dyn SchemaProvider>,
    ) -> Result<Option<Arc<dyn SchemaProvider>>> {
        self.inner.register_schema(name, schema)
    }

    fn deregister_schema(
        &self,
        name: &str,
        cascade: bool,
    ) -> Result<Option<Arc<dyn SchemaProvider>>> {
        self.inner.deregister_schema(name, cascade)
    }
}

#[async_trait]
impl SchemaProvider for UrlTables<dyn SchemaProvider> {
    async fn table(&self, name: &str) -> Result<Option<Arc<dyn TableProvider>>> {
        if !self.inner.table_exist(name)
            && let Some(state) = (self.state)()
        {
            let names = state.config().get_extension::<PathNames>();
            if names.as_deref() == Some(&PathNames::Punctuated) && !name.contains(['/', '.']) {
                return Ok(None);
            }
            if AccelOptions::of(state.config_options()).enabled
                && let Some(table) = url_table(&state, name).await?
            {
                return Ok(Some(table));
            }
        }
        self.inner.table(name).await
    }

    fn table_names(&self) -> Vec<String> {
        self.inner.table_names()
    }

    fn table_exist(&self, name: &str) -> bool {
        self.inner.table_exist(name)
    }

    fn register_table(
        &self,
        name: String,
        table: Arc<dyn TableProvider>,
    ) -> Result<Option<Arc<dyn TableProvider>>> {
        self.inner.register_table(name, table)
    }

    fn deregister_table(&self, name: &str) -> Result<Option<Arc<dyn TableProvider>>> {
        self.inner.deregister_table(name)
    }
}
