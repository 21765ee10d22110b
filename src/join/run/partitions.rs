//! Splits one side of a join into files, by the hash of its keys.

use std::sync::{Arc, Mutex};

use accel_core::join::NullKeys;
use accel_core::join::columns::ColumnType;
use accel_core::kernels::group::KeyHasher;
use accel_core::lock::locked;
use accel_core::sort::rows::take_compact;
use datafusion::common::Result;
use futures::{StreamExt, TryStreamExt};

use super::context::JoinContext;
use super::input::{RowStream, Rows};
use crate::join::plan::Side;
use crate::memory::{MIN_BYTES, Usage};
use crate::spill::{SpillWriter, SpilledBatches, Spiller, unnamed};
use crate::tasks::side_by_side;

/// Each partition of each side keeps a file open, and a query may have many joins.
const PARTITIONS: usize = 16;
/// Rows are split when they take about this much, so that the batches in the files are not tiny.
const SPLIT_BYTES: usize = 4 * MIN_BYTES;

/// The rows of one side that lie in one partition.
#[derive(Clone, Default)]
pub struct SpilledRows {
    file: Option<SpilledBatches>,
    pub count: usize,
    /// See [`Rows::table_bytes`].
    pub table_bytes: usize,
}

impl SpilledRows {
    /// The rows, in the same batches each time.
    pub fn read(&self) -> Result<RowStream> {
        let batches =
            futures::stream::iter(self.file.as_ref().map(SpilledBatches::read).transpose()?);
        Ok(batches.flatten().map_ok(|batch| Rows(batch.into_parts().1)).boxed())
    }
}

struct Partitions {
    context: Arc<JoinContext>,
    side: Side,
    hasher: KeyHasher,
    spiller: Spiller,
    files: Vec<Mutex<(Option<SpillWriter>, SpilledRows)>>,
}

/// Writes all `streams` of one `side` to disk. The rows of one stream keep their order.
pub async fn partition(
    context: &Arc<JoinContext>,
    side: Side,
    hasher: &KeyHasher,
    streams: Vec<RowStream>,
) -> Result<Vec<SpilledRows>> {
    let schema = unnamed(context.plan.side(side).types.iter().map(|column| column.held()));
    // A null key that matches every row would belong in every partition.
    let count = if context.plan.nulls == NullKeys::MatchAll { 1 } else { PARTITIONS };
    let partitions = Arc::new(Partitions {
        context: Arc::clone(context),
        side,
        hasher: hasher.clone(),
        spiller: Spiller::new(JoinContext::NODE, schema, &context.metrics.spills, &context.task),
        files: (0..count).map(|_| Mutex::default()).collect(),
    });
    let tasks = streams.into_iter().map(|stream| Arc::clone(&partitions).write_all(stream));
    side_by_side(Vec::from_iter(tasks)).await?;
    let finish = |file| {
        let (writer, rows): (Option<SpillWriter>, _) = std::mem::take(&mut *locked(file));
        Ok(SpilledRows { file: writer.map(SpillWriter::finish).transpose()?.flatten(), ..rows })
    };
    partitions.files.iter().map(finish).collect()
}

impl Partitions {
    async fn write_all(self: Arc<Self>, mut stream: RowStream) -> Result<()> {
        let (context, plan) = (&self.context, self.context.plan.side(self.side));
        let (mut waiting, mut usage) = (Vec::new(), Usage::new(&context.memory));
        while let Some(rows) = stream.try_next().await? {
            let rows = context.timed(|| rows.held(plan))?;
            usage.set(usage.bytes() + rows.table_bytes());
            waiting.push(rows);
            let most = if context.memory.try_reserve()? { SPLIT_BYTES } else { MIN_BYTES };
            if usage.bytes() >= most {
                context.timed(|| self.write(std::mem::take(&mut waiting)))?;
                usage.set(0);
            }
        }
        context.timed(|| self.write(waiting))
    }

    fn write(&self, waiting: Vec<Rows>) -> Result<()> {
        let (join, plan) = (&self.context.plan, self.context.plan.side(self.side));
        let concat = |(index, column): (usize, &ColumnType)| {
            let parts = waiting.iter().map(|rows| Arc::clone(&rows.0[index])).collect();
            Ok(column.widen(column.concat(parts)?))
        };
        let all = Rows(plan.types.iter().enumerate().map(concat).collect::<Result<_>>()?);
        let partitions = join.keys.partition(&self.hasher, &all.keys(plan), self.files.len())?;
        for (own, file) in partitions.iter().zip(&self.files).filter(|(own, _)| !own.is_empty()) {
            let rows =
                Rows(all.0.iter().map(|it| take_compact(it, own)).collect::<Result<_, _>>()?);
            let (writer, written) = &mut *locked(file);
            written.count += rows.count();
            written.table_bytes += rows.table_bytes();
            match writer {
                Some(writer) => writer,
                None => writer.insert(self.spiller.create()?),
            }
            .write_columns(rows.0)?;
        }
        Ok(())
    }
}
