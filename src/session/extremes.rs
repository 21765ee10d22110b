//! The plan rule that lets footers answer `min` and `max`, where they vouch for the values.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::tree_node::Transformed;
use datafusion::datasource::{provider_as_source, source_as_provider};
use datafusion::logical_expr::{LogicalPlan, TableScan};
use datafusion::optimizer::{ApplyOrder, OptimizerConfig, OptimizerRule};

use crate::listing::SnapshotTable;
use crate::table::AccelParquetTable;
use crate::upstream::statistics::extremes::mark_scans;

#[derive(Debug)]
pub struct MinMaxFromFooters;

impl OptimizerRule for MinMaxFromFooters {
    fn name(&self) -> &str {
        "min_max_from_footers"
    }

    fn apply_order(&self) -> Option<ApplyOrder> {
        Some(ApplyOrder::TopDown)
    }

    fn rewrite(
        &self,
        plan: LogicalPlan,
        _: &dyn OptimizerConfig,
    ) -> Result<Transformed<LogicalPlan>> {
        mark_scans(plan, |scan| {
            let provider = source_as_provider(&scan.source).ok();
            let table = provider.as_ref().and_then(|provider| {
                let within = provider.downcast_ref().map(AccelParquetTable::snapshots);
                within.or(provider.downcast_ref::<SnapshotTable>())
            });
            match table.map(|table| provider_as_source(Arc::new(table.with_extremes()))) {
                Some(source) => Transformed::yes(TableScan { source, ..scan }),
                None => Transformed::no(scan),
            }
        })
    }
}
