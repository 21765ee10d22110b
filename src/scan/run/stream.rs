//! The batches of one file: its row groups in order, the next ones fetching while one is decoded.

use std::collections::VecDeque;
use std::sync::Arc;

use accel_core::job::budget::Reservation;
use arrow::array::RecordBatch;
use datafusion::common::Result;
use datafusion::common::runtime::SpawnedTask;
use futures::StreamExt;

use super::row_group::{OpenFile, RowGroupScan};
use crate::batches::{Batches, coalesce};
use crate::scan::prune::RowGroupPruner;
use crate::scan::prune::access::RowGroupRows;
use crate::tasks::join;

/// The row groups that are read ahead from a remote store. A filter may need two requests for each,
/// one after the other.
const REMOTE_AHEAD: usize = 4;

pub fn of_file(file: OpenFile, row_groups: Vec<RowGroupRows>, pruner: RowGroupPruner) -> Batches {
    let scan = Arc::clone(&file.scan);
    // Rows held back would tighten no filter, and encoded batches differ in their types.
    let coalesces = !scan.settings.conditions.is_empty()
        && !file.is_tightening()
        && scan.settings.forms.is_none();
    let pending =
        row_groups.into_iter().map(|rows| PendingRowGroup { rows, started: None }).collect();
    let stream = FileStream { file: Arc::new(file), pruner, pending, current: None, ended: 0 };
    let batches = futures::stream::try_unfold(stream, |mut stream| async move {
        Ok(stream.next_batch().await?.map(|batch| (batch, stream)))
    });
    if !coalesces {
        return batches.boxed();
    }
    let rows = scan.settings.batch_size.min(scan.limit.unwrap_or(usize::MAX)).max(1);
    coalesce(batches.boxed(), Arc::clone(&scan.output_schema), rows)
}

struct FileStream {
    file: Arc<OpenFile>,
    pruner: RowGroupPruner,
    pending: VecDeque<PendingRowGroup>,
    current: Option<RowGroupScan>,
    /// The row groups that have been read to their end.
    ended: usize,
}

struct PendingRowGroup {
    rows: RowGroupRows,
    /// Its job, if that was started ahead. Dropping the task cancels it.
    started: Option<SpawnedTask<Result<RowGroupScan>>>,
}

impl FileStream {
    async fn next_batch(&mut self) -> Result<Option<RecordBatch>> {
        loop {
            if let Some(current) = &mut self.current
                && let Some(batch) = current.next_batch().await?
            {
                if batch.num_rows() > 0 {
                    return Ok(Some(batch));
                }
                tokio::task::coop::consume_budget().await;
                continue;
            }
            self.ended += usize::from(self.current.take().is_some());
            let indices = self.pending.iter().map(|pending| pending.rows.index);
            if let Some(plan) = self.pruner.prune_again(indices)? {
                self.pending.retain(|pending| plan.should_scan(pending.rows.index));
            }
            let Some(PendingRowGroup { rows, started }) = self.pending.pop_front() else {
                return Ok(None);
            };
            if self.remote_ahead() > 0 {
                self.start_ahead();
            }
            self.current = Some(match started {
                Some(task) => join(task).await?,
                None => RowGroupScan::start(Arc::clone(&self.file), rows).await?,
            });
            self.start_ahead();
        }
    }

    /// A scan that may come to need no more, by its limit or its filter, reads ahead only as far as it has read.
    fn remote_ahead(&self) -> usize {
        if !self.file.fetcher.is_remote() {
            0
        } else if self.file.scan.limit.is_some() || self.file.is_tightening() {
            REMOTE_AHEAD.min(self.ended)
        } else {
            REMOTE_AHEAD
        }
    }

    /// Starts as many of the next jobs as the back end wants and the memory pool has room for.
    fn start_ahead(&mut self) {
        let settings = &self.file.scan.settings;
        let waits = settings.backend.runs_off_thread() || !self.file.fetcher.is_immediate();
        if !waits || tokio::runtime::Handle::try_current().is_err() {
            return;
        }
        let is_remote = self.file.fetcher.is_remote();
        let count = settings.backend.jobs_in_flight().saturating_sub(1).max(self.remote_ahead());
        let ahead = self.pending.iter_mut().take(count);
        for pending in ahead.filter(|pending| pending.started.is_none()) {
            let bytes = self.file.projected_bytes(pending.rows.index);
            let Some(room) = Reservation::try_new(Arc::clone(&settings.budget), bytes) else {
                return;
            };
            let starting = RowGroupScan::start(Arc::clone(&self.file), pending.rows.clone());
            pending.started = Some(SpawnedTask::spawn(async move {
                // Held until the job has the bytes, and charges them itself.
                let _room = room;
                let mut scan = starting.await?;
                if is_remote {
                    scan.reach_first_batch().await?;
                }
                Ok(scan)
            }));
        }
    }
}
