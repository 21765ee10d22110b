//! Refuses `STORED AS DELTA` in a build without the feature `delta`, and names that feature.

use std::sync::Arc;

use async_trait::async_trait;
use datafusion::catalog::{Session, TableProvider, TableProviderFactory};
use datafusion::common::{Result, not_impl_err};
use datafusion::logical_expr::CreateExternalTable;

#[derive(Debug)]
pub struct DeltaFactory;

#[async_trait]
impl TableProviderFactory for DeltaFactory {
    async fn create(
        &self,
        _: &dyn Session,
        _: &CreateExternalTable,
    ) -> Result<Arc<dyn TableProvider>> {
        not_impl_err!("STORED AS DELTA needs datafusion-accel with the cargo feature 'delta'")
    }
}
