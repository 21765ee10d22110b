//! Runs an aggregation over some partitions of the input.
//!
//! 1. A task for each input fills a table of its own ([`worker`]). What a table cannot hold goes to
//!    radix [`partitions`], which [`spill`] when memory runs out.
//! 2. Each `DISTINCT` argument has had tables of its own. Their keys now go to the groups' tables.
//! 3. The partitions of the output each take radix partitions, [`merge`] them, and emit their groups.

mod grouping;
mod merge;
mod metrics;
mod partitions;
mod spill;
mod worker;

use std::sync::Arc;

use accel_core::aggregate::{Block, BlockKind, Overflow, TablePlan};
use arrow::array::{RecordBatch, UInt32Array};
use datafusion::common::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use futures::{StreamExt, TryStreamExt};

use self::grouping::Grouping;
pub use self::merge::MergeQueue;
use self::merge::UNPARTITIONED_GROUPS;
pub use self::metrics::AggregateMetrics;
use self::partitions::Partitions;
use self::worker::{CompleteTable, Worker};
use super::plan::{AggregatePlan, PendingGroups};
use crate::batches::Batches;
use crate::memory::{Memory, Usage};
use crate::tasks::side_by_side;

pub struct Aggregation {
    plan: Arc<AggregatePlan>,
    metrics: Arc<AggregateMetrics>,
    /// Those of the groups, and then those of each `DISTINCT` argument.
    partitions: Vec<Arc<Partitions>>,
    inputs: usize,
    batch_size: usize,
}

impl Aggregation {
    /// An aggregation of so many `inputs`, which is one of so many `peers` of its node.
    pub fn new(
        plan: &Arc<AggregatePlan>,
        name: &str,
        [inputs, peers]: [usize; 2],
        metrics: AggregateMetrics,
        context: &Arc<TaskContext>,
    ) -> Arc<Self> {
        let (metrics, groupings) = (Arc::new(metrics), 1 + plan.distinct.len());
        let partitions = |plan: &Arc<TablePlan>| {
            let memory = Memory::new(name.to_owned(), context, peers * groupings);
            Partitions::new(&Grouping::new(plan, memory, inputs, &metrics, context))
        };
        Arc::new(Self {
            partitions: std::iter::once(&plan.groups)
                .chain(&plan.distinct)
                .map(partitions)
                .collect(),
            plan: Arc::clone(plan),
            metrics,
            inputs,
            batch_size: context.session_config().batch_size(),
        })
    }

    /// Reads `inputs` to their ends.
    pub async fn read(
        self: Arc<Self>,
        inputs: Vec<SendableRecordBatchStream>,
    ) -> Result<MergeQueue> {
        let tasks = inputs.into_iter().map(|input| Arc::clone(&self).read_one(input));
        let mut by_input = side_by_side(tasks).await?;
        let mut take_workers = || Vec::from_iter(by_input.iter_mut().map(|own| own.remove(0)));

        let mut workers = take_workers();
        for (index, partitions) in self.partitions[1..].iter().enumerate() {
            let values = Arc::new(self.timed(|| MergeQueue::new(partitions, take_workers()))?);
            let add = |worker| Arc::clone(&self).add_distinct(index, Arc::clone(&values), worker);
            workers = side_by_side(workers.into_iter().map(add)).await?;
        }
        self.timed(|| MergeQueue::new(&self.partitions[0], workers))
    }

    async fn read_one(
        self: Arc<Self>,
        mut input: SendableRecordBatchStream,
    ) -> Result<Vec<Worker>> {
        let evaluator = self.plan.input.evaluator()?;
        let new = |(index, partitions)| Worker::new(partitions, self.overflow(index), 0);
        let mut workers: Vec<_> =
            self.partitions.iter().enumerate().map(new).collect::<Result<_>>()?;
        while let Some(batch) = input.try_next().await? {
            self.timed(|| {
                let blocks = evaluator.evaluate(&batch)?;
                workers.iter_mut().zip(blocks).try_for_each(|(worker, block)| worker.push(&block))
            })?;
            // An input that is always ready must not keep the query from being cancelled.
            tokio::task::coop::consume_budget().await;
        }
        // The tables of the groups are still needed if there are distinct values to add.
        let finished = &mut workers[usize::from(!self.plan.distinct.is_empty())..];
        self.timed(|| finished.iter_mut().try_for_each(|worker| self.flush_if_large(worker)))?;
        Ok(workers)
    }

    fn overflow(&self, grouping: usize) -> Overflow {
        match grouping {
            // With one input DataFusion would merge no states, and a user's function may be unable to.
            0 if self.plan.has_adapters && self.inputs == 1 => Overflow::Rarely,
            0 if self.plan.is_order_sensitive || self.plan.has_shared_values => Overflow::Flush,
            _ => Overflow::FlushOrBypass,
        }
    }

    /// Partitions a large table on its own core, so that the last phase has work for all cores.
    fn flush_if_large(&self, worker: &mut Worker) -> Result<()> {
        let is_large = self.inputs > 1 && worker.groups() > UNPARTITIONED_GROUPS / self.inputs;
        if is_large || worker.has_overflowed() { worker.flush() } else { Ok(()) }
    }

    /// Gives `worker` the distinct values of argument `index`, for as long as the queue has any.
    async fn add_distinct(
        self: Arc<Self>,
        index: usize,
        values: Arc<MergeQueue>,
        mut worker: Worker,
    ) -> Result<Worker> {
        while let Some(CompleteTable { table, usage: _usage }) = values.next_table().await? {
            let table = table.finish(&self.partitions[1 + index].grouping.strings);
            for start in (0..table.groups).step_by(self.batch_size) {
                let rows = start as u32..table.groups.min(start + self.batch_size) as u32;
                self.timed(|| {
                    let mut keys = table.keys.take(&UInt32Array::from_iter_values(rows.clone()))?;
                    let mut values = keys.split_off(keys.len() - 1);
                    values[0] = self.plan.distinct[index].keys[keys.len()].decode(&values[0])?;
                    worker.push(&Block {
                        kind: BlockKind::Distinct(index),
                        keys,
                        values,
                        rows: rows.len(),
                    })
                })?;
            }
        }
        if index + 1 == self.plan.distinct.len() {
            self.timed(|| self.flush_if_large(&mut worker))?;
        }
        Ok(worker)
    }

    /// The groups that one partition of the output takes from `queue`.
    pub fn emit(self: Arc<Self>, queue: Arc<MergeQueue>) -> Batches {
        let next = |(this, queue, mut current): (Arc<Self>, Arc<MergeQueue>, _)| async move {
            let batch = this.next_batch(&queue, &mut current).await?;
            Ok(batch.map(|batch| (batch, (this, queue, current))))
        };
        futures::stream::try_unfold((self, queue, None), next).boxed()
    }

    async fn next_batch(
        &self,
        queue: &MergeQueue,
        current: &mut Option<(PendingGroups, Usage)>,
    ) -> Result<Option<RecordBatch>> {
        let output = &self.plan.output;
        loop {
            if let Some((pending, _)) = current
                && let Some(batch) = self.timed(|| output.next_batch(pending, self.batch_size))?
            {
                return Ok(Some(batch));
            }
            *current = None;
            let Some(CompleteTable { table, usage }) = queue.next_table().await? else {
                return Ok(None);
            };
            self.metrics.groups.add(table.groups());
            let strings = &self.partitions[0].grouping.strings;
            *current = Some((self.timed(|| output.start(table.finish(strings)))?, usage));
        }
    }

    fn timed<T>(&self, work: impl FnOnce() -> T) -> T {
        let _timer = self.metrics.compute_time.timer();
        work()
    }
}
