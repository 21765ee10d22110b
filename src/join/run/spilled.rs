//! Joins inputs that lie on disk, a partition at a time.
//!
//! A partition that is too large is partitioned again. Where that does not help, because one key has
//! most of its rows, its build side is taken in parts, and its probe side is read for each part.

use std::sync::{Arc, Mutex};

use accel_core::join::{JoinTable, Probe, Returns, Shape};
use accel_core::kernels::group::KeyHasher;
use accel_core::lock::locked;
use accel_core::mask::Mask;
use datafusion::common::Result;
use futures::TryStreamExt;

use super::metrics::JoinEvent;
use super::output::Output;
use super::partitions::{SpilledRows, partition};
use super::table::BuildTable;
use crate::join::plan::{RowOrder, Side};
use crate::memory::{MIN_BYTES, Usage};

/// The partitions that are left to join. Any number of outputs take from it.
pub struct SpilledJoin {
    order: RowOrder,
    /// A stack, so that a partition that is split again is finished before the next is begun.
    pending: Mutex<Vec<Partition>>,
}

struct Partition {
    build_side: Side,
    build: SpilledRows,
    probe: SpilledRows,
    /// Whether its build side is a small enough share of what it was split from to split further.
    is_divisible: bool,
}

impl SpilledJoin {
    /// The join of the partitions of the left input with those of the right one.
    pub fn new(order: RowOrder, sides: [Vec<SpilledRows>; 2]) -> Self {
        let join = Self { order, pending: Mutex::default() };
        join.add(sides);
        join
    }

    fn add(&self, [left, right]: [Vec<SpilledRows>; 2]) {
        let totals: [usize; 2] =
            [&left, &right].map(|all| all.iter().map(|it| it.table_bytes).sum());
        let partition = |(left, right): (SpilledRows, SpilledRows)| {
            let swaps = self.order == RowOrder::Any && right.table_bytes < left.table_bytes;
            let (build_side, build, probe) =
                if swaps { (Side::Right, right, left) } else { (Side::Left, left, right) };
            let is_divisible = build.table_bytes < totals[build_side as usize] / 4 * 3;
            Partition { build_side, build, probe, is_divisible }
        };
        locked(&self.pending).extend(left.into_iter().zip(right).map(partition));
    }

    /// Joins partitions into `output`, until other outputs have taken all that are left.
    pub async fn emit(&self, output: &mut Output) -> Result<()> {
        loop {
            let Some(own) = locked(&self.pending).pop() else { return Ok(()) };
            let shape = output.context.plan.shape(own.build_side);
            if own.build.count == 0 && !shape.probe.includes_unmatched() {
                continue;
            }
            let room = reserve(output, own.build.table_bytes)?;
            if room.bytes() < own.build.table_bytes && own.is_divisible {
                drop(room);
                self.split(output, own).await?;
            } else {
                join_in_parts(output, own, room).await?;
            }
        }
    }

    async fn split(&self, output: &mut Output, whole: Partition) -> Result<()> {
        let (context, hasher, side) = (&output.context, KeyHasher::default(), whole.build_side);
        context.metrics.count(JoinEvent::Repartitioned);
        let build = partition(context, side, &hasher, vec![whole.build.read()?]).await?;
        let probe = partition(context, side.other(), &hasher, vec![whole.probe.read()?]).await?;
        self.add(if side == Side::Left { [build, probe] } else { [probe, build] });
        Ok(())
    }
}

/// As much of the `wanted` bytes as one output may have, and the pool grants.
fn reserve(output: &Output, wanted: usize) -> Result<Usage> {
    let memory = &output.context.memory;
    let mut usage = Usage::new(memory);
    usage.set(wanted.min(memory.share(output.context.outputs)));
    while !memory.try_reserve()? && usage.bytes() > MIN_BYTES {
        usage.set((usage.bytes() / 2).max(MIN_BYTES));
    }
    Ok(usage)
}

/// Joins a partition with tables that each fit `room`. Usually one table has all of its rows.
async fn join_in_parts(output: &mut Output, partition: Partition, room: Usage) -> Result<()> {
    let Partition { build_side, build, probe, .. } = partition;
    let context = Arc::clone(&output.context);
    let (shape, fits) = (context.plan.shape(build_side), build.table_bytes <= room.bytes());
    let (mut unread, mut rows_left) = (build.read()?, build.count);
    // For each batch of the probe side, the rows that any part has matched.
    let mut matched: Vec<Mask> = Vec::new();
    loop {
        let (mut part, mut rows, mut bytes) = (Vec::new(), 0, 0);
        while (fits || bytes < room.bytes())
            && rows < JoinTable::MAX_ROWS / 2
            && let Some(batch) = unread.try_next().await?
        {
            (rows, bytes) = (rows + batch.count(), bytes + batch.table_bytes());
            part.push(batch);
        }
        rows_left -= rows;
        let part = (part, Usage::new(&context.memory));
        let table = BuildTable::new(&context, &context.cores(1), build_side, part).await?;
        let defers_probe_rows = rows < build.count && shape.probe != Returns::Nothing;
        if defers_probe_rows {
            let mut batch = 0;
            let note = |probe: &Probe<'_>| {
                match matched.get_mut(batch) {
                    Some(earlier) => earlier.combine(&probe.matched_rows(), |a, b| a | b),
                    None => matched.push(probe.matched_rows()),
                }
                batch += 1;
            };
            let deferring = Shape { probe: Returns::Nothing, ..shape };
            output.probe(&table, deferring, probe.read()?, note).await?;
        } else {
            output.probe(&table, shape, probe.read()?, |_| ()).await?;
        }
        output.finish_table(&table).await?;
        if rows_left == 0 {
            let mut batches = probe.read()?;
            for matched in matched {
                let Some(rows) = batches.try_next().await? else { break };
                output.finish_rows(&table, rows, matched).await?;
            }
            return Ok(());
        }
        context.metrics.count(JoinEvent::Reread);
    }
}
