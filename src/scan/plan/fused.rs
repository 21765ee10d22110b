//! The scan as the node directly above it runs it.

use std::collections::HashMap;
use std::sync::Arc;

use accel_core::encoded::ColumnForm;
use datafusion::physical_plan::ExecutionPlan;
use datafusion_datasource::file_scan_config::FileScanConfig;
use datafusion_datasource::source::DataSourceExec;

use super::data_source::AccelDataSource;
use crate::scan::groups::GroupOffer;
use crate::scan::partition::is_on_disk;
use crate::scan::settings::RowGroupSharing;

/// What the node above a scan allows it.
pub struct Consumer {
    /// The form that each column may have.
    pub forms: Vec<ColumnForm>,
    /// The groups that it takes in place of rows.
    pub groups: Option<Arc<GroupOffer>>,
    /// Whether it reads all partitions, and does not mind which of them a row comes from.
    pub merges_partitions: bool,
}

/// If `plan` is our scan, a copy of it for `consumer`; and else `plan` itself.
///
/// The copy shares the metrics of `plan`. Its batches need not match its schema, so only the node
/// that asked for it may execute it, and it never appears in a plan.
pub fn fused_with(plan: &Arc<dyn ExecutionPlan>, consumer: Consumer) -> Arc<dyn ExecutionPlan> {
    let ours = AccelDataSource::of(&**plan).and_then(|scan| Some((&scan.0, scan.source()?)));
    let Some((files, source)) = ours else { return Arc::clone(plan) };
    // From a remote store, a row group that is split would be fetched twice.
    let splits = consumer.merges_partitions && is_on_disk(files) && covers_whole_files(files);
    let sharing = if splits { RowGroupSharing::Split } else { RowGroupSharing::Whole };
    let groups = consumer.groups.filter(|_| may_give_groups(files));
    let mut files = files.clone();
    files.file_source = Arc::new(source.fused(consumer.forms, groups, sharing));
    DataSourceExec::from_data_source(AccelDataSource(files))
}

/// If `plan` is our scan and runs on a card, the same scan with an `offer` of groups.
pub fn offering(
    plan: &Arc<dyn ExecutionPlan>,
    offer: &Arc<GroupOffer>,
) -> Option<Arc<dyn ExecutionPlan>> {
    let scan = AccelDataSource::of(&**plan).filter(|scan| may_give_groups(&scan.0))?;
    let source = scan.source().filter(|source| source.settings().backend.runs_off_thread())?;
    let mut files = scan.0.clone();
    files.file_source = Arc::new(source.with_groups(offer));
    Some(DataSourceExec::from_data_source(AccelDataSource(files)))
}

/// A limit would count a group as one row.
fn may_give_groups(files: &FileScanConfig) -> bool {
    files.limit.is_none()
}

/// Whether the byte ranges only divide whole files. A provider may also use them to pick row groups.
fn covers_whole_files(files: &FileScanConfig) -> bool {
    let mut by_file = HashMap::<_, Vec<_>>::new();
    for file in files.file_groups.iter().flat_map(|group| group.iter()) {
        if let Some(range) = &file.range {
            let key = (&file.object_meta.location, file.object_meta.size);
            by_file.entry(key).or_default().push((range.start, range.end));
        }
    }
    by_file.into_iter().all(|((_, size), mut ranges)| {
        ranges.sort_unstable();
        let end = ranges.iter().try_fold(0, |next, &(start, end)| (start == next).then_some(end));
        end.is_some_and(|end| u64::try_from(end) == Ok(size))
    })
}
