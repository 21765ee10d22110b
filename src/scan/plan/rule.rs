//! The plan rule that gives Parquet scans to our reader.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::ExecutionPlan;
use datafusion_datasource::source::DataSourceExec;
use datafusion_datasource_parquet::source::ParquetSource;

use super::data_source::AccelDataSource;
use super::file_source::AccelSource;
use crate::offload::QueryLog;
use crate::options::AccelOptions;
use crate::scan::filter::dynamic::FilterRouting;
use crate::upstream::delta_scans;
use crate::upstream::statistics::correct_for_chaining;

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
        accelerate(plan, config, FilterRouting::ByPosition)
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
    routing: FilterRouting,
) -> Result<Arc<dyn ExecutionPlan>> {
    let options = AccelOptions::of(config);
    if !options.enabled {
        return Ok(plan);
    }
    let query = options.new_query_log();
    plan.transform_up(|node| {
        let stock = node
            .downcast_ref::<DataSourceExec>()
            .and_then(|it| it.downcast_to_file_source::<ParquetSource>())
            .filter(|(files, _)| !delta_scans::must_stay(files));
        // A scan that its table has made ours learns of the whole query here.
        let ours = AccelDataSource::of(&*node).and_then(|it| Some((&it.0, it.source()?)));
        let (mut files, source) = match (stock, ours) {
            (Some((files, stock)), _) => {
                (files.clone(), AccelSource::new(stock, options.clone(), config))
            }
            (None, Some((files, source))) => (files.clone(), source.clone()),
            (None, None) => return Ok(Transformed::no(node)),
        };
        correct_for_chaining(&mut files);
        files.file_source = Arc::new(source.with_routing(routing).logged_in(&query));
        Ok(Transformed::yes(DataSourceExec::from_data_source(AccelDataSource(files)) as _))
    })
    .data()
}

/// The log that the scans of `plan` share, if it has any of ours.
pub fn query_log_of(plan: &Arc<dyn ExecutionPlan>) -> Option<QueryLog> {
    let own = AccelDataSource::of(&**plan).and_then(|it| Some(it.source()?.log().query().clone()));
    own.or_else(|| plan.children().into_iter().find_map(query_log_of))
}
