//! Sorts rows that are in memory: splits them into parts by their keys, and sorts the parts side by
//! side. The parts follow each other in order, so nothing is merged.

use std::collections::BTreeMap;
use std::sync::Arc;

use accel_core::job::SortSizes;
use accel_core::sort::keys::KeyColumn;
use accel_core::sort::order::{SortCounters, order};
use accel_core::sort::rows::{Rows, take_compact};
use accel_core::sort::split::{MAX_BUCKETS, Splitter};
use arrow::array::{ArrayRef, RecordBatch, UInt32Array};
use arrow::compute::take;
use datafusion::common::Result;
use futures::stream::{self, BoxStream};
use futures::{StreamExt, TryStreamExt};

use super::context::SortContext;
use crate::batches::Batches;
use crate::errors::backend_error;

/// A part that is still large after so many splits is sorted as it is.
const MAX_SPLITS: usize = 4;
/// Fewer rows than this are not worth a task of their own.
const TASK_ROWS: usize = 4096;
/// The rows that a chunk should give each bucket, so that each copy is a long one.
const SLICE_ROWS: usize = 256;
const MIN_CHUNK_ROWS: usize = 1 << 16;

/// Rows that all come before those of the next part.
pub struct Part {
    pub rows: Rows,
    /// Whether the rows are in order already.
    pub is_sorted: bool,
}

pub type Parts = BoxStream<'static, Result<Part>>;

/// What to make of sorted rows.
#[derive(Clone, Copy)]
pub enum OutputForm {
    Output,
    /// Batches of this many rows, with all held columns.
    Buffered(usize),
}

/// Splits `rows`, which take about `row_bytes` each.
pub fn parts(sort: &Arc<SortContext>, rows: Rows, row_bytes: usize) -> Parts {
    let share = rows.count().div_ceil(sort.workers.ahead()).max(TASK_ROWS);
    let task_rows = (sort.task_bytes / row_bytes.max(1)).clamp(1, share);
    let SortSizes { best, most, .. } = sort.sizes;
    // Unless the back end prefers large jobs, the parts are kept small enough to share among cores.
    let (part_rows, most_rows) = if sort.backend.prefers_large_jobs() {
        (best, most)
    } else {
        (best.min(task_rows), most.min(2 * task_rows))
    };
    RangeSplit { sort: Arc::clone(sort), task_rows, part_rows, most_rows }
        .parts(Part { rows, is_sorted: false }, 0)
}

#[derive(Clone)]
struct RangeSplit {
    sort: Arc<SortContext>,
    task_rows: usize,
    part_rows: usize,
    most_rows: usize,
}

impl RangeSplit {
    fn parts(self, Part { rows, is_sorted }: Part, splits: usize) -> Parts {
        // A second split costs more than a part that is a few times too large.
        let most = if splits == 0 { 2 * self.part_rows } else { self.most_rows };
        if is_sorted || rows.count() <= most || splits == MAX_SPLITS {
            let chunks = rows.into_chunks(if is_sorted {
                self.part_rows.min(self.task_rows)
            } else {
                usize::MAX
            });
            return stream::iter(chunks).map(move |rows| Ok(Part { rows, is_sorted })).boxed();
        }
        let buckets = stream::once(self.clone().split(rows));
        let again = move |part| self.clone().parts(part, splits + 1);
        buckets
            .map_ok(move |parts| stream::iter(parts).flat_map(again.clone()))
            .try_flatten()
            .boxed()
    }

    async fn split(self, rows: Rows) -> Result<Vec<Part>> {
        let (sort, buckets) = (&self.sort, rows.count().div_ceil(self.part_rows).min(MAX_BUCKETS));
        let splitter = sort.metrics.time(&sort.metrics.split_time, || {
            Splitter::new(sort.simd, &sort.layout.keys, &rows, buckets)
        })?;
        let part = |bucket| Part { rows: Rows::default(), is_sorted: splitter.is_sorted(bucket) };
        let mut parts: Vec<_> = (0..splitter.buckets()).map(part).collect();

        let chunks =
            rows.into_chunks((SLICE_ROWS * buckets).max(MIN_CHUNK_ROWS).min(self.task_rows));
        let shared = Arc::new((Arc::clone(sort), splitter));
        let task = move |chunk: Rows| {
            let shared = Arc::clone(&shared);
            Ok(async move {
                let (sort, splitter) = &*shared;
                Ok(sort.metrics.time(&sort.metrics.split_time, || splitter.split(&chunk))?)
            })
        };
        let mut done = sort.workers.run(stream::iter(chunks).map(task));
        while let Some(slices) = done.try_next().await? {
            slices.into_iter().for_each(|(bucket, slice)| parts[bucket].rows.push(slice));
        }
        sort.metrics.add_presorted(
            parts.iter().filter(|part| part.is_sorted).map(|part| part.rows.count()).sum(),
        );
        Ok(parts)
    }
}

/// The rows of `parts` in order, as far as the sort's limit.
pub fn sorted(sort: &Arc<SortContext>, parts: Parts, target: OutputForm) -> Batches {
    let shared = Arc::clone(sort);
    let tasks =
        stream::try_unfold((parts, sort.fetch.unwrap_or(usize::MAX)), move |(mut parts, left)| {
            let sort = Arc::clone(&shared);
            async move {
                let Some(part) = (if left > 0 { parts.try_next().await? } else { None }) else {
                    return Ok(None);
                };
                let wanted = part.rows.count().min(left);
                Ok(Some((sort_part(sort, part, wanted, target), (parts, left - wanted))))
            }
        });
    sort.workers.run(tasks).map_ok(|batches| stream::iter(batches).map(Ok)).try_flatten().boxed()
}

/// The first `wanted` rows of `part`.
pub async fn sort_part(
    sort: Arc<SortContext>,
    part: Part,
    wanted: usize,
    target: OutputForm,
) -> Result<Vec<RecordBatch>> {
    let (metrics, keys) = (&sort.metrics, if part.is_sorted { &[][..] } else { &sort.layout.keys });
    let join = || keys.iter().map(|key| Ok((key.column, part.rows.column(key.column)?))).collect();
    let joined: Result<BTreeMap<_, _>> = metrics.time(&metrics.gather_time, join);
    let joined = joined?;
    let order = if part.is_sorted {
        (0..wanted as u32).collect()
    } else {
        let keys: Vec<_> =
            keys.iter().map(|key| KeyColumn::new(&joined[&key.column], key.options)).collect();
        let (count, mut counters) = (part.rows.count() as u32, SortCounters::default());
        let order = order(&*sort.backend, sort.simd, &keys, count, wanted, &mut counters)
            .await
            .map_err(backend_error)?;
        metrics.add(counters);
        order
    };
    metrics.time(&metrics.gather_time, || gather(&sort, &part.rows, joined, &order.into(), target))
}

/// Gathers a column at a time, so that it stays in cache. Some have been `joined` already.
fn gather(
    sort: &SortContext,
    rows: &Rows,
    mut joined: BTreeMap<usize, ArrayRef>,
    order: &UInt32Array,
    target: OutputForm,
) -> Result<Vec<RecordBatch>> {
    let (columns, batch_rows) = match target {
        OutputForm::Output => (sort.layout.input_columns(), sort.batch_size),
        OutputForm::Buffered(rows) => (sort.layout.held.fields().len(), rows),
    };
    let batch = |start| (order.slice(start, batch_rows.min(order.len() - start)), Vec::new());
    let mut batches: Vec<_> = (0..order.len()).step_by(batch_rows).map(batch).collect();
    for column in 0..columns {
        let all = joined.remove(&column).map_or_else(|| rows.column(column), Ok)?;
        // Text that goes back to another type gets its fresh buffers then.
        let is_converted =
            matches!(target, OutputForm::Output) && sort.layout.is_text_converted(column);
        for (indices, columns) in &mut batches {
            columns.push(if is_converted {
                take(&all, indices, None)?
            } else {
                take_compact(&all, indices)?
            });
        }
    }
    let finish = |(indices, columns): (UInt32Array, Vec<_>)| match (target, &sort.projector) {
        (OutputForm::Buffered(_), _) => sort.layout.batch_of(columns),
        (OutputForm::Output, None) => sort.layout.restore(&columns, indices.len()),
        (OutputForm::Output, Some(projector)) => {
            projector.project_batch(&sort.layout.restore(&columns, indices.len())?)
        }
    };
    batches.into_iter().map(finish).collect()
}
