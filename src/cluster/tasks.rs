//! Divides the files of an accelerated scan among tasks. `datafusion-distributed` does so only for
//! DataFusion's own scans.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion_datasource::file_groups::{FileGroup, FileGroupPartitioner};
use datafusion_datasource::file_scan_config::FileScanConfig;
use datafusion_datasource::source::DataSourceExec;
use datafusion_distributed::{
    DesiredTaskCountEvent, DesiredTaskCountEventResponse, DistributedConfig, DistributedLeafExec,
    ScaleUpLeafNodeEvent, ScaleUpLeafNodeEventResponse,
};

use crate::scan::AccelDataSource;

pub fn desired_task_count(
    event: DesiredTaskCountEvent<'_>,
) -> Option<Result<DesiredTaskCountEventResponse>> {
    let groups = &AccelDataSource::of(&**event.plan)?.0.file_groups;
    // The plan above a single partition relies on seeing all rows, as a LIMIT or a final aggregate
    // does.
    if groups.len() < 2 {
        return Some(Ok(DesiredTaskCountEventResponse::maximum(1)));
    }
    let bytes: u64 =
        groups.iter().flat_map(FileGroup::iter).map(|file| file.effective_size()).sum();
    Some(DistributedConfig::from_session_config(event.session_config).map(|config| {
        let partitions =
            (bytes as usize).div_ceil(config.file_scan_config_bytes_per_partition.max(1));
        DesiredTaskCountEventResponse::desired(partitions.div_ceil(groups.len()).max(1))
    }))
}

pub fn split_scan(event: ScaleUpLeafNodeEvent<'_>) -> Option<Result<ScaleUpLeafNodeEventResponse>> {
    let files = &AccelDataSource::of(&**event.plan)?.0;
    let scans = groups_of_tasks(files, event.task_count.max(1)).into_iter().map(|groups| {
        let mut own = files.clone();
        own.file_groups = groups;
        DataSourceExec::from_data_source(AccelDataSource(own)) as _
    });
    let leaf = DistributedLeafExec::try_new(Arc::clone(event.plan), scans);
    Some(leaf.map(|leaf| ScaleUpLeafNodeEventResponse::new(Arc::new(leaf))))
}

/// Each task gets as many partitions as the scan has, though some may be empty.
fn groups_of_tasks(files: &FileScanConfig, tasks: usize) -> Vec<Vec<FileGroup>> {
    let partitions = files.file_groups.len();
    let finer = FileGroupPartitioner::new()
        .with_target_partitions(partitions * tasks)
        .with_repartition_file_min_size(0)
        .with_preserve_order_within_groups(!files.output_ordering.is_empty());
    // Where the plan relies on which rows a partition has, each stays whole and keeps its number.
    let may_split = tasks > 1 && files.output_partitioning.is_none();
    let finer = may_split.then(|| finer.repartition_file_groups(&files.file_groups)).flatten();
    let finer = finer.filter(|groups| groups.len() <= partitions * tasks);

    let mut shares = vec![vec![FileGroup::default(); partitions]; tasks];
    let stride = if finer.is_some() { tasks } else { 1 };
    for (index, group) in finer.unwrap_or_else(|| files.file_groups.clone()).into_iter().enumerate()
    {
        shares[index % tasks][index / stride] = group;
    }
    shares
}
