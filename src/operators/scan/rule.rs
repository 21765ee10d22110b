//! The plan rule that gives Parquet scans to our reader.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::config::ConfigOptions;
use datafusion::common::stats::Precision;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::physical_expr::utils::collect_columns;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::ExecutionPlan;
use datafusion_datasource::file_groups::FileGroup;
use datafusion_datasource::file_scan_config::FileScanConfig;
use datafusion_datasource::source::DataSourceExec;
use datafusion_datasource_parquet::source::ParquetSource;

use super::data_source::AccelDataSource;
use super::dynamic::{Bounds, sends_wrong_bounds};
use super::file_source::AccelSource;
use crate::backend::job::value_type;
use crate::operators::AccelOptions;
use crate::operators::ledger::Ledger;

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
        let wrong = plan.exists(|node| Ok(sends_wrong_bounds(node.as_ref())))?;
        accelerate(plan, config, if wrong { Bounds::Doubted } else { Bounds::Believed })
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
    bounds: Bounds,
) -> Result<Arc<dyn ExecutionPlan>> {
    let options = AccelOptions::of(config);
    if !options.enabled {
        return Ok(plan);
    }
    let ledger = options.new_ledger();
    plan.transform_up(|node| {
        let stock = node
            .downcast_ref::<DataSourceExec>()
            .and_then(|it| it.downcast_to_file_source::<ParquetSource>());
        // A scan that its table has made ours learns of the whole query here.
        let ours = AccelDataSource::of(&*node).and_then(|it| Some((&it.0, it.source()?)));
        let (mut files, source) = match (stock, ours) {
            (Some((files, stock)), _) => {
                (files.clone(), AccelSource::new(stock, options.clone(), config))
            }
            (None, Some((files, source))) => (files.clone(), source.clone()),
            (None, None) => return Ok(Transformed::no(node)),
        };
        forget_float_bounds_of_order(&mut files);
        files.file_source = Arc::new(source.with_bounds(bounds).in_ledger(ledger.as_ref()));
        Ok(Transformed::yes(DataSourceExec::from_data_source(AccelDataSource(files)) as _))
    })
    .data()
}

/// The ledger of a plan that runs on the model.
pub fn ledger_of(plan: &Arc<dyn ExecutionPlan>) -> Option<Arc<Ledger>> {
    let own = AccelDataSource::of(&**plan)
        .and_then(|it| Some(Arc::clone(it.source()?.card()?.account.as_ref()?.ledger())));
    own.or_else(|| plan.children().into_iter().find_map(ledger_of))
}

/// DataFusion reads sorted files end to end if their bounds do not overlap. The bounds of floats
/// leave NaN out, and so prove nothing of the kind.
fn forget_float_bounds_of_order(files: &mut FileScanConfig) {
    let schema = Arc::clone(files.file_schema());
    let keys = files.output_ordering.iter().flatten().flat_map(|key| collect_columns(&key.expr));
    let stored = keys.filter_map(|column| schema.column_with_name(column.name()));
    let floats: Vec<_> =
        stored.filter(|(_, it)| value_type(it.data_type()).is_floating()).map(|it| it.0).collect();
    if floats.is_empty() {
        return;
    }
    for group in &mut files.file_groups {
        let mut members = group.files().to_vec();
        for statistics in members.iter_mut().filter_map(|file| file.statistics.as_mut()) {
            let columns = Arc::make_mut(statistics).column_statistics.iter_mut().enumerate();
            for (_, column) in columns.filter(|(index, _)| floats.contains(index)) {
                (column.min_value, column.max_value) = (Precision::Absent, Precision::Absent);
            }
        }
        *group = FileGroup::new(members);
    }
}
