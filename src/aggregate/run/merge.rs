//! The last phase of a grouping: completes its groups, a partition at a time.

use std::sync::{Arc, Mutex};

use accel_core::aggregate::Overflow;
use accel_core::lock::locked;
use datafusion::common::Result;
use futures::{StreamExt, TryStreamExt};

use super::grouping::Grouping;
use super::partitions::{Partition, Partitions};
use super::worker::{CompleteTable, Worker};
use crate::errors::from_arrow;

/// Tables of up to this many groups in all are merged on one core. Partitions would be no quicker,
/// and would hold a second copy of them.
pub const UNPARTITIONED_GROUPS: usize = 1 << 17;

/// The work that is left once all input has been read. Any number of tasks take from it.
pub struct MergeQueue {
    grouping: Arc<Grouping>,
    /// A stack, so that a partition that is split again is finished before the next is begun.
    pending: Mutex<Vec<Pending>>,
}

enum Pending {
    Complete(Box<CompleteTable>),
    Partition(Partition),
}

impl MergeQueue {
    /// Takes over from the `workers` that overflow to `partitions`, in the order of their inputs.
    pub fn new(partitions: &Partitions, mut workers: Vec<Worker>) -> Result<Self> {
        let grouping = Arc::clone(&partitions.grouping);
        let pending = if workers.iter().any(Worker::has_overflowed) {
            workers.iter_mut().try_for_each(Worker::flush)?;
            drop(workers);
            partitions.finish()?.into_iter().map(Pending::Partition).collect()
        } else {
            Vec::from_iter(merge_tables(&grouping, workers)?.map(Box::new).map(Pending::Complete))
        };
        Ok(Self { grouping, pending: Mutex::new(pending) })
    }

    /// The next table, unless other tasks have taken all that is left.
    pub async fn next_table(&self) -> Result<Option<CompleteTable>> {
        loop {
            let pending = locked(&self.pending).pop();
            match pending {
                None => return Ok(None),
                Some(Pending::Complete(table)) => return Ok(Some(*table)),
                Some(Pending::Partition(partition)) => {
                    if let Some(table) = self.merge(partition).await? {
                        return Ok(Some(table));
                    }
                }
            }
        }
    }

    /// The table of `partition`. If that would be too large, queues smaller partitions instead.
    async fn merge(&self, partition: Partition) -> Result<Option<CompleteTable>> {
        let (mut blocks, expected_groups) = match partition {
            Partition::Spilled(file) => (file.read()?, 0),
            Partition::InMemory(mut blocks) => {
                let (rows, decoder) = (blocks.rows, self.grouping.strings.decoder_of_closed_keys());
                let restore = move || Some(self.grouping.restore(blocks.pop()?, &decoder));
                (futures::stream::iter(std::iter::from_fn(restore)).boxed(), rows)
            }
        };
        let (smaller, timer) =
            (Partitions::new(&self.grouping), &self.grouping.metrics.compute_time);
        let mut worker = Worker::new(&smaller, Overflow::Rarely, expected_groups)?;
        while let Some(block) = blocks.try_next().await? {
            let _timer = timer.timer();
            worker.push(&block)?;
        }
        tokio::task::coop::consume_budget().await;
        if !worker.has_overflowed() {
            return Ok(Some(worker.into_table()));
        }
        let _timer = timer.timer();
        worker.flush()?;
        let smaller = smaller.finish()?;
        locked(&self.pending).extend(smaller.into_iter().map(Pending::Partition));
        Ok(None)
    }
}

/// Merges tables into the first, so that groups stay in the order of their first rows.
fn merge_tables(grouping: &Grouping, workers: Vec<Worker>) -> Result<Option<CompleteTable>> {
    let mut tables =
        workers.into_iter().filter(|worker| worker.groups() > 0).map(Worker::into_table);
    let Some(mut first) = tables.next() else { return Ok(None) };
    for CompleteTable { table, .. } in tables {
        table.into_states().and_then(|states| first.table.push(&states)).map_err(from_arrow)?;
    }
    first.usage.set(first.table.allocated());
    grouping.memory.try_reserve()?;
    Ok(Some(first))
}
