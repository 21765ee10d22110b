//! Starts a small remote scan before its rows are asked for.
//!
//! Stock spreads the filter above a scan of one partition over tasks, and a join starts those with the
//! query. Our scan has taken that filter in, so its first request would otherwise wait its turn.

use datafusion::execution::SendableRecordBatchStream;
use datafusion::physical_expr::DynamicFilterTracking;
use datafusion::physical_plan::stream::RecordBatchReceiverStream;
use datafusion_datasource::file_scan_config::FileScanConfig;
use futures::StreamExt;

use crate::scan::partition::is_on_disk;

/// A scan with a dynamic filter gains more by waiting for it, and one with a limit may not be needed.
pub fn is_worthwhile(files: &FileScanConfig) -> bool {
    let is_fixed = |filter| !DynamicFilterTracking::classify(&filter).contains_dynamic_filter();
    !is_on_disk(files)
        && files.file_groups.len() == 1
        && files.limit.is_none()
        && files.file_source.filter().is_some_and(is_fixed)
        && tokio::runtime::Handle::try_current().is_ok()
}

/// Reads up to two of `batches` ahead, in a task that ends when the stream is dropped.
pub fn start(mut batches: SendableRecordBatchStream) -> SendableRecordBatchStream {
    let mut builder = RecordBatchReceiverStream::builder(batches.schema(), 1);
    let sender = builder.tx();
    builder.spawn(async move {
        while let Some(batch) = batches.next().await {
            let has_failed = batch.is_err();
            if sender.send(batch).await.is_err() || has_failed {
                break;
            }
        }
        Ok(())
    });
    builder.build()
}
