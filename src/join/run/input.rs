//! One input of a join, which is read into memory as far as the join asks.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicUsize, Ordering::Relaxed};

use accel_core::join::JoinTable;
use accel_core::sort::size::MemorySize;
use arrow::array::ArrayRef;
use datafusion::common::Result;
use datafusion::execution::{SendableRecordBatchStream, async_try_stream};
use futures::stream::BoxStream;
use futures::{StreamExt, TryStreamExt};

use super::context::JoinContext;
use crate::evaluate::Columns;
use crate::join::plan::{Side, SidePlan};
use crate::memory::{MIN_BYTES, Usage};
use crate::tasks::side_by_side;

/// At least one row of one side, in the columns of its [`SidePlan`].
pub struct Rows(pub Vec<ArrayRef>);

pub type RowStream = BoxStream<'static, Result<Rows>>;

impl Rows {
    pub fn count(&self) -> usize {
        self.0[0].len()
    }

    pub fn keys(&self, plan: &SidePlan) -> Vec<ArrayRef> {
        plan.keys.iter().map(|&column| Arc::clone(&self.0[column])).collect()
    }

    /// The same rows in the form in which they are kept.
    pub fn held(&self, plan: &SidePlan) -> Result<Self> {
        let columns = plan.types.iter().zip(&self.0).map(|(column, array)| column.hold(array));
        Ok(Self(columns.collect::<Result<_, _>>()?))
    }

    /// The most memory that held rows take while they become a table, when their columns are copied.
    pub fn table_bytes(&self) -> usize {
        2 * MemorySize::of(&self.0).held + JoinTable::BYTES_PER_ROW * self.count()
    }
}

pub struct Input {
    context: Arc<JoinContext>,
    side: Side,
    partitions: Vec<Partition>,
}

struct Partition {
    held: Vec<Rows>,
    usage: Usage,
    /// What has not been read, unless that is known to be nothing.
    rest: Option<RowStream>,
}

/// Why reading has stopped.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Stop {
    End,
    EnoughRows,
    OutOfMemory,
}

#[derive(Default)]
struct Progress {
    rows: AtomicUsize,
    is_out_of_memory: AtomicBool,
}

impl Input {
    pub fn new(
        context: &Arc<JoinContext>,
        side: Side,
        streams: Vec<SendableRecordBatchStream>,
    ) -> Self {
        let partition = |stream| Partition {
            held: Vec::new(),
            usage: Usage::new(&context.memory),
            rest: Some(evaluated(Arc::clone(context), side, stream)),
        };
        let partitions = streams.into_iter().map(partition).collect();
        Self { context: Arc::clone(context), side, partitions }
    }

    pub fn side(&self) -> Side {
        self.side
    }

    /// Reads all partitions at once, until it holds about so many `rows`.
    pub async fn read(&mut self, rows: usize) -> Result<Stop> {
        let held = self.partitions.iter().flat_map(|it| &it.held).map(Rows::count).sum::<usize>();
        let progress = Arc::new(Progress { rows: held.into(), ..Progress::default() });
        let (context, side) = (&self.context, self.side);
        let read = |it: Partition| it.read(Arc::clone(context), side, Arc::clone(&progress), rows);
        self.partitions = side_by_side(Vec::from_iter(self.partitions.drain(..).map(read))).await?;
        Ok(if progress.is_out_of_memory.load(Relaxed) {
            Stop::OutOfMemory
        } else if self.partitions.iter().all(|partition| partition.rest.is_none()) {
            Stop::End
        } else {
            Stop::EnoughRows
        })
    }

    /// The rows that it holds, and the memory that is reserved for their table.
    pub fn into_held(self) -> (Vec<Rows>, Usage) {
        let (mut rows, mut usage) = (Vec::new(), Usage::new(&self.context.memory));
        for partition in self.partitions {
            rows.extend(partition.held);
            usage.absorb(partition.usage);
        }
        (rows, usage)
    }

    /// For each partition, the rows that it holds and then the rest.
    pub fn into_streams(self) -> Vec<RowStream> {
        let stream = |Partition { held, mut usage, rest }| {
            let release = move |rows: Rows| {
                usage.set(usage.bytes() - rows.table_bytes());
                Ok(rows)
            };
            futures::stream::iter(held)
                .map(release)
                .chain(futures::stream::iter(rest).flatten())
                .boxed()
        };
        self.partitions.into_iter().map(stream).collect()
    }
}

impl Partition {
    async fn read(
        mut self,
        context: Arc<JoinContext>,
        side: Side,
        progress: Arc<Progress>,
        most_rows: usize,
    ) -> Result<Self> {
        while progress.rows.load(Relaxed) < most_rows
            && !progress.is_out_of_memory.load(Relaxed)
            && let Some(stream) = &mut self.rest
        {
            let Some(rows) = stream.try_next().await? else {
                self.rest = None;
                break;
            };
            let rows = context.timed(|| rows.held(context.plan.side(side)))?;
            let total = progress.rows.fetch_add(rows.count(), Relaxed) + rows.count();
            self.usage.set(self.usage.bytes() + rows.table_bytes());
            self.held.push(rows);
            let fits = context.memory.try_reserve()? || self.usage.bytes() <= MIN_BYTES;
            progress.is_out_of_memory.fetch_or(!fits || total > JoinTable::MAX_ROWS, Relaxed);
        }
        Ok(self)
    }
}

/// The join's columns for each batch of `input` that has rows.
fn evaluated(
    context: Arc<JoinContext>,
    side: Side,
    mut input: SendableRecordBatchStream,
) -> RowStream {
    async_try_stream(move |mut emitter| async move {
        let plan = context.plan.side(side);
        let evaluators = plan.evaluators(context.plan.simd)?;
        while let Some(batch) = input.try_next().await? {
            // An input that is always ready must not keep the query from being cancelled.
            tokio::task::coop::consume_budget().await;
            if batch.num_rows() == 0 {
                continue;
            }
            let columns = Columns { arrays: batch.columns(), rows: batch.num_rows() };
            let evaluate = || evaluators.iter().map(|it| it.evaluate(columns, None)).collect();
            let rows = Rows(context.timed::<Result<_>>(evaluate)?);
            if context.plan.is_plain_not_in && side == Side::Right {
                context.not_in.observe(&rows.0[plan.keys[0]]);
            }
            emitter.emit(rows).await;
        }
        Ok(())
    })
    .boxed()
}
