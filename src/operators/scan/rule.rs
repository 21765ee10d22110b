//! The plan rule that gives Parquet scans to our reader.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::ExecutionPlan;
use datafusion_datasource::file::FileSource;
use datafusion_datasource::source::DataSourceExec;
use datafusion_datasource_parquet::source::ParquetSource;

use super::data_source::AccelDataSource;
use super::file_source::AccelSource;
use crate::operators::AccelOptions;

#[derive(Debug)]
pub struct AccelerateScans;

impl AccelerateScans {
    pub const NAME: &str = "AccelerateScans";
}

impl PhysicalOptimizerRule for AccelerateScans {
    fn optimize(
        &self,
        plan: Arc<dyn ExecutionPlan>,
        config: &ConfigOptions,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        accelerate(plan, config)
    }

    fn name(&self) -> &str {
        Self::NAME
    }

    fn schema_check(&self) -> bool {
        true
    }
}

/// Gives each stock Parquet scan of `plan` to our reader, unless `accel.enabled` is false.
pub fn accelerate(
    plan: Arc<dyn ExecutionPlan>,
    config: &ConfigOptions,
) -> Result<Arc<dyn ExecutionPlan>> {
    let options = AccelOptions::of(config);
    if !options.enabled {
        return Ok(plan);
    }
    plan.transform_up(|node| {
        let scan = node.downcast_ref::<DataSourceExec>();
        let Some((files, stock)) =
            scan.and_then(|it| it.downcast_to_file_source::<ParquetSource>())
        else {
            return Ok(Transformed::no(node));
        };
        // A provider that has set this relies on the scan to apply its filter.
        if stock.filter().is_some() && stock.table_parquet_options().global.pushdown_filters {
            return Ok(Transformed::no(node));
        }
        let mut files = files.clone();
        files.file_source = Arc::new(AccelSource::new(stock, options.clone(), config));
        Ok(Transformed::yes(DataSourceExec::from_data_source(AccelDataSource(files)) as _))
    })
    .data()
}
