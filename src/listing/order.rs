//! Gives the scan of a listing table the sort order that its files have.

use datafusion::catalog::Session;
use datafusion::common::Result;
use datafusion::datasource::listing::ListingTable;
use datafusion_datasource::file_scan_config::{FileScanConfig, FileScanConfigBuilder};

use crate::upstream::statistics::correct_for_chaining;

/// `scan`, whose files have their statistics, with the order that they or `table` declare.
pub fn with_order(
    session: &dyn Session,
    table: &ListingTable,
    scan: FileScanConfig,
) -> Result<FileScanConfig> {
    let orders = table.try_create_output_ordering(session.execution_props(), &scan.file_groups)?;
    let mut scan = FileScanConfigBuilder::from(scan).with_output_ordering(orders).build();
    if session.config_options().execution.split_file_groups_by_statistics {
        split_by_order(&mut scan, session.config().target_partitions());
    }
    Ok(scan)
}

/// Regroups the files so that each group is sorted, if that takes no more groups than `partitions`.
fn split_by_order(scan: &mut FileScanConfig, partitions: usize) {
    correct_for_chaining(scan);
    let schema = scan.file_source.table_schema().table_schema();
    let order = scan.output_ordering.first().filter(|_| scan.output_partitioning.is_none());
    let split = order.and_then(|order| {
        let split = FileScanConfig::split_groups_by_statistics_with_target_partitions;
        split(schema, &scan.file_groups, order, partitions).ok()
    });
    if let Some(groups) = split.filter(|groups| groups.len() <= partitions) {
        scan.file_groups = groups;
    }
}
