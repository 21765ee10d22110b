//! Buffers the input of a sort, trimming it to the limit and spilling it when memory runs out.

use std::sync::{Arc, PoisonError, RwLock};

use accel_core::sort::keys::{KeyColumn, key_columns};
use accel_core::sort::order::rows_before;
use accel_core::sort::rows::{Rows, take_compact};
use accel_core::sort::size::MemorySize;
use arrow::array::{RecordBatch, UInt32Array};
use datafusion::common::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use futures::{StreamExt, TryStreamExt};
use tokio::sync::Mutex;

use super::bound::SharedBound;
use super::context::SortContext;
use super::in_memory::{OutputForm, Parts, parts, sorted};
use super::memory::SortMemory;
use super::spill::SpilledRuns;
use crate::batches::Batches;
use crate::tasks::side_by_side;

/// The most rows that are sorted at once. Row numbers have 32 bits.
const MAX_ROWS: usize = 1 << 31;

pub struct Collector {
    sort: Arc<SortContext>,
    memory: SortMemory,
    shared_bound: Option<Arc<SharedBound>>,
    /// The last row that a limit still needs.
    bound: RwLock<Option<Arc<[KeyColumn]>>>,
    /// Inputs wait for this lock while the rows are sorted or spilled.
    held: Mutex<Buffered>,
}

struct Buffered {
    rows: Rows,
    size: MemorySize,
    runs: SpilledRuns,
}

impl Buffered {
    fn push(&mut self, batch: RecordBatch, size: MemorySize) {
        self.rows.push(batch.into());
        self.size += size;
    }

    /// Takes all rows as parts, with about the bytes of a row.
    fn take(&mut self, sort: &Arc<SortContext>) -> (Parts, usize) {
        let row_bytes = std::mem::take(&mut self.size).compact / self.rows.count().max(1);
        (parts(sort, std::mem::take(&mut self.rows), row_bytes), row_bytes)
    }
}

impl Collector {
    pub fn new(
        sort: SortContext,
        memory: SortMemory,
        shared_bound: Option<Arc<SharedBound>>,
        context: &TaskContext,
    ) -> Arc<Self> {
        let sort = Arc::new(sort);
        let held = Buffered {
            rows: Rows::default(),
            size: MemorySize::default(),
            runs: SpilledRuns::new(Arc::clone(&sort), context),
        };
        Arc::new(Self {
            sort,
            memory,
            shared_bound,
            bound: RwLock::default(),
            held: Mutex::new(held),
        })
    }

    /// Reads `inputs` side by side, to their ends.
    pub async fn read(self: &Arc<Self>, inputs: Vec<SendableRecordBatchStream>) -> Result<()> {
        if self.sort.fetch == Some(0) {
            return Ok(());
        }
        side_by_side(inputs.into_iter().map(|input| Arc::clone(self).read_one(input)))
            .await
            .map(drop)
    }

    async fn read_one(self: Arc<Self>, mut input: SendableRecordBatchStream) -> Result<()> {
        let metrics = &self.sort.metrics;
        while let Some(batch) = input.try_next().await? {
            match metrics.time(&metrics.key_time, || self.prepare(&batch))? {
                Some((batch, size)) => self.add(batch, size).await?,
                None => tokio::task::coop::consume_budget().await,
            }
        }
        Ok(())
    }

    /// Those rows of `batch` that may be in the result, as they are held, unless there are none.
    fn prepare(&self, batch: &RecordBatch) -> Result<Option<(RecordBatch, MemorySize)>> {
        let SortContext { layout, simd, .. } = &*self.sort;
        let (mut batch, rows) = (layout.buffered_form(batch)?, batch.num_rows());
        let bound = self.bound.read().unwrap_or_else(PoisonError::into_inner).clone();
        let wanted = bound.map(|bound| {
            rows_before(*simd, &key_columns(&layout.keys, batch.columns()), rows, &bound)
        });
        if rows == 0 || wanted.as_ref().is_some_and(Vec::is_empty) {
            return Ok(None);
        }
        // A slice of a far larger batch would pin more than it is charged for.
        let size = MemorySize::of(batch.columns());
        let pins_much =
            || self.memory.is_limited() && batch.get_array_memory_size() > 2 * size.compact;
        let Some(wanted) = wanted.or_else(|| pins_much().then(|| (0..rows as u32).collect()))
        else {
            return Ok(Some((batch, size)));
        };
        batch = self.copy(&batch, &wanted.into())?;
        let size = MemorySize::of(batch.columns());
        Ok(Some((batch, size)))
    }

    fn copy(&self, batch: &RecordBatch, rows: &UInt32Array) -> Result<RecordBatch> {
        self.sort.layout.batch_of(
            batch
                .columns()
                .iter()
                .map(|column| take_compact(column, rows))
                .collect::<Result<_, _>>()?,
        )
    }

    async fn add(&self, batch: RecordBatch, size: MemorySize) -> Result<()> {
        let held = &mut *self.held.lock().await;
        held.push(batch, size);
        // Trimming costs as much as the rows that stay, so it waits for a fair share of new ones.
        if self.sort.fetch.is_some_and(|fetch| held.rows.count() > fetch.saturating_add(fetch / 2))
        {
            self.trim_to_limit(held).await?;
        }
        if held.rows.count() >= MAX_ROWS || !self.memory.try_hold(held.size, held.rows.count())? {
            self.spill(held).await?;
        }
        Ok(())
    }

    /// Keeps the rows within the limit, and makes the last of them the bound.
    async fn trim_to_limit(&self, held: &mut Buffered) -> Result<()> {
        let (sort, (parts, _)) = (&self.sort, held.take(&self.sort));
        let kept: Vec<_> =
            sorted(sort, parts, OutputForm::Buffered(sort.batch_size)).try_collect().await?;
        if let Some(last) = kept.last() {
            let row = last.slice(last.num_rows() - 1, 1);
            *self.bound.write().unwrap_or_else(PoisonError::into_inner) =
                Some(key_columns(&sort.layout.keys, row.columns()).into());
            self.shared_bound.iter().try_for_each(|shared| shared.tighten(&sort.layout, &row))?;
        }
        for batch in kept {
            let size = MemorySize::of(batch.columns());
            held.push(batch, size);
        }
        Ok(())
    }

    async fn spill(&self, held: &mut Buffered) -> Result<()> {
        let (parts, row_bytes) = held.take(&self.sort);
        held.runs.add(parts, row_bytes, &self.memory).await
    }

    /// The sorted output, once all input has been read.
    pub async fn finish(self: Arc<Self>) -> Result<Batches> {
        let mut held = self.held.lock().await;
        let parts = if held.runs.is_empty() {
            held.take(&self.sort).0
        } else {
            if held.rows.count() > 0 {
                self.spill(&mut held).await?;
            }
            held.runs.take_parts(&self.memory).await?
        };
        drop(held);
        // The memory stays reserved until the stream ends.
        let output = sorted(&self.sort, parts, OutputForm::Output);
        let end = futures::stream::once(async move { drop(self) }).filter_map(|()| async { None });
        Ok(output.chain(end).boxed())
    }
}
