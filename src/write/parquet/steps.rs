//! Encodes the rows of one file, a few batches at a time, and decides where its row groups end.

use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use accel_core::cores::Cores;
use accel_core::encode::{ColumnEncoder, Page, PlainValues, shred};
use accel_core::job::CompressJob;
use accel_core::job::budget::Reservation;
use accel_core::kernels::Simd;
use arrow::array::{ArrayRef, RecordBatch};
use arrow::datatypes::Field;
use datafusion::common::{DataFusionError, Result, exec_datafusion_err};
use futures::future::{BoxFuture, try_join};
use futures::stream::{BoxStream, Fuse};
use futures::{FutureExt, StreamExt};
use object_store::path::Path;
use parquet::bloom_filter::Sbbf;
use tokio::sync::mpsc::Sender;

use super::ParquetFormat;
use super::bloom::BloomFilter;
use super::chunk::StoredPage;
use super::options::LeafPlan;
use crate::errors::from_arrow;
use crate::write::compressor::{Compressor, OpenFile};

/// The most batches of a step. All cores meet at its end.
const STEP_BATCHES: usize = 8;
/// A step of wide rows ends with the batch that takes it past this, or past a quarter of its file's share.
const STEP_BYTES: usize = 64 << 20;
/// A smaller batch does not wait for others, since it may keep far larger buffers alive than it uses.
const SMALL_BATCH_ROWS: usize = 1024;

pub struct Step {
    /// The pages that it has filled, with the numbers of their leaves.
    pub pages: Vec<(usize, BoxFuture<'static, Result<Vec<StoredPage>>>)>,
    pub end: Option<RowGroupEnd>,
}

pub struct RowGroupEnd {
    pub bloom_filters: Vec<Option<Sbbf>>,
    _memory: Reservation,
}

pub struct FileEncoder {
    format: ParquetFormat,
    compressor: Arc<Compressor>,
    file: OpenFile,
    steps: Sender<Step>,
    job_series: String,
    jobs: usize,
}

struct Input {
    batches: Fuse<BoxStream<'static, RecordBatch>>,
    /// The rows of the last batch that belong to the next row group.
    left_over: Option<RecordBatch>,
}

/// A row group that is being encoded.
struct RowGroup {
    columns: Vec<Vec<LeafEncoder>>,
    rows: usize,
    /// Of its pages that have been compressed.
    stored_bytes: Arc<AtomicUsize>,
    memory: Reservation,
}

struct LeafEncoder {
    plan: Arc<LeafPlan>,
    pages: ColumnEncoder,
    bloom_filter: Option<BloomFilter>,
}

impl FileEncoder {
    pub fn new(
        format: ParquetFormat,
        path: &Path,
        compressor: Arc<Compressor>,
        steps: Sender<Step>,
    ) -> Self {
        let (file, job_series) = (compressor.open_file(), format!("{path}, pages"));
        Self { format, compressor, file, steps, job_series, jobs: 0 }
    }

    pub async fn run(mut self, batches: BoxStream<'static, RecordBatch>) -> Result<()> {
        let most_rows = self.format.properties.max_row_group_row_count().unwrap_or(usize::MAX);
        let mut input = Input { batches: batches.fuse(), left_over: None };
        let mut group = self.first_row_group()?;
        let mut step = input.next_step(most_rows, self.file.share()).await;
        loop {
            group.rows += step.iter().map(RecordBatch::num_rows).sum::<usize>();
            if input.has_ended() {
                return if group.rows > 0 {
                    self.encode(&mut group, step, true).await
                } else {
                    Ok(())
                };
            }
            let share = self.file.share();
            let ends = group.rows == most_rows || group.bytes() > share;
            let rows_left = if ends { most_rows } else { most_rows - group.rows };
            // The cores that have no column left to encode work on the next step's input.
            let next = input.next_step(rows_left, share).map(Ok);
            ((), step) = try_join(self.encode(&mut group, step, ends), next).await?;
        }
    }

    fn first_row_group(&self) -> Result<RowGroup> {
        let leaf = |plan| LeafEncoder::new(self.format.simd, plan);
        let columns = self.format.columns.iter().map(|leaves| leaves.iter().map(leaf).collect());
        let (columns, memory) = (columns.collect::<Result<_>>()?, self.compressor.reservation());
        Ok(RowGroup { columns, rows: 0, stored_bytes: Arc::default(), memory })
    }

    /// Adds `batches` to `group`, and sends the pages that they fill. If it `ends`, it starts anew.
    async fn encode(
        &mut self,
        group: &mut RowGroup,
        batches: Vec<RecordBatch>,
        ends: bool,
    ) -> Result<()> {
        let rows: usize = batches.iter().map(RecordBatch::num_rows).sum();
        let is_parallel = self.format.is_parallel && (ends || rows >= SMALL_BATCH_ROWS);
        let cores: &dyn Cores = &self.compressor.encoding_cores(is_parallel);
        let (simd, schema) = (self.format.simd, Arc::clone(&self.format.schema));
        let encode = move |(column, mut leaves): (usize, Vec<LeafEncoder>)| {
            let (field, arrays) =
                (schema.field(column), batches.iter().map(|it| it.column(column)));
            let outcome = encode_column(simd, field, arrays, &mut leaves, ends);
            let named =
                |it: DataFusionError| it.context(format!("Cannot encode '{}'", field.name()));
            outcome.map(|()| leaves).map_err(|error| named(from_arrow(error)))
        };
        let encoded = cores.map(group.columns.drain(..).enumerate(), encode).await;
        group.columns = encoded.map_err(from_arrow)?.into_iter().collect::<Result<_>>()?;

        let mut step = Step { pages: Vec::new(), end: None };
        for (number, leaf) in group.columns.iter_mut().flatten().enumerate() {
            let pages = leaf.pages.take_pages();
            if !pages.is_empty() {
                step.pages.push((number, self.compress(&leaf.plan, pages, &group.stored_bytes)));
            }
        }
        group.memory.resize(group.bytes());
        if ends {
            let leaves = group.columns.iter_mut().flatten();
            let bloom_filters = leaves.map(LeafEncoder::start_next_chunk).collect::<Result<_>>()?;
            (group.rows, group.stored_bytes) = (0, Arc::default());
            let _memory = std::mem::replace(&mut group.memory, self.compressor.reservation());
            step.end = Some(RowGroupEnd { bloom_filters, _memory });
        } else if step.pages.is_empty() {
            return Ok(());
        }
        // This is never reported, since the receiver has its own error.
        self.steps
            .send(step)
            .await
            .map_err(|_| exec_datafusion_err!("The file's writer has stopped"))
    }

    /// Starts the job that compresses `pages`, whose size will be added to `stored_bytes`.
    fn compress(
        &mut self,
        plan: &Arc<LeafPlan>,
        pages: Vec<Page>,
        stored_bytes: &Arc<AtomicUsize>,
    ) -> BoxFuture<'static, Result<Vec<StoredPage>>> {
        let mut pages = Vec::from_iter(pages.into_iter().map(|page| StoredPage::new(page, plan)));
        let job = plan.method.map(|method| {
            let job = CompressJob { method, blocks: pages.iter().map(StoredPage::block).collect() };
            self.jobs += 1;
            (method, self.compressor.start(self.job_series.clone(), self.jobs - 1, job))
        });
        let (plan, stored_bytes) = (Arc::clone(plan), Arc::clone(stored_bytes));
        let stored = async move {
            if let Some((method, job)) = job {
                for (page, block) in pages.iter_mut().zip(job.await?) {
                    page.set_compressed(method.stream_of(block), &plan);
                }
            }
            stored_bytes.fetch_add(pages.iter().map(StoredPage::len).sum(), Relaxed);
            Ok(pages)
        };
        stored.boxed()
    }
}

impl Input {
    fn has_ended(&self) -> bool {
        self.left_over.is_none() && self.batches.is_done()
    }

    /// The batches of a step of at most `rows`, for a file that may hold `share` bytes.
    async fn next_step(&mut self, mut rows: usize, share: usize) -> Vec<RecordBatch> {
        let (mut step, mut room) = (Vec::new(), STEP_BYTES.min(share / 4).max(1));
        while step.len() < STEP_BATCHES && room > 0 && rows > 0 {
            let batch = if self.left_over.is_some() {
                self.left_over.take()
            } else {
                self.batches.next().await
            };
            let Some(batch) = batch else { break };
            let (all, taken) = (batch.num_rows(), batch.num_rows().min(rows));
            self.left_over = (taken < all).then(|| batch.slice(taken, all - taken));
            if taken > 0 {
                (rows, room) = (rows - taken, room.saturating_sub(batch.get_array_memory_size()));
                step.push(batch.slice(0, taken));
            }
            if (1..SMALL_BATCH_ROWS).contains(&taken) {
                break;
            }
        }
        step
    }
}

impl RowGroup {
    fn bytes(&self) -> usize {
        let encoders = self.columns.iter().flatten().map(LeafEncoder::allocated);
        self.stored_bytes.load(Relaxed) + encoders.sum::<usize>()
    }
}

fn encode_column<'a>(
    simd: Simd,
    field: &Field,
    arrays: impl Iterator<Item = &'a ArrayRef>,
    encoders: &mut [LeafEncoder],
    ends: bool,
) -> arrow::error::Result<()> {
    for array in arrays {
        let leaves = shred(simd, field, array)?;
        assert_eq!(leaves.len(), encoders.len(), "each leaf has an encoder");
        for (leaf, own) in leaves.iter().zip(&mut *encoders) {
            own.pages.push(leaf, &mut |values| insert(&mut own.bloom_filter, values))?;
            own.bloom_filter.iter_mut().try_for_each(BloomFilter::bound_memory)?;
        }
    }
    let mut ending = encoders.iter_mut().filter(|_| ends);
    ending.try_for_each(|own| own.pages.finish(&mut |values| insert(&mut own.bloom_filter, values)))
}

fn insert(bloom_filter: &mut Option<BloomFilter>, values: &PlainValues) {
    bloom_filter.iter_mut().for_each(|filter| filter.insert(values));
}

impl LeafEncoder {
    fn new(simd: Simd, plan: &Arc<LeafPlan>) -> Result<Self> {
        let pages = ColumnEncoder::new(simd, &plan.spec)?;
        Ok(Self { plan: Arc::clone(plan), pages, bloom_filter: plan.bloom_filter() })
    }

    fn allocated(&self) -> usize {
        self.pages.allocated() + self.bloom_filter.as_ref().map_or(0, BloomFilter::allocated)
    }

    /// Returns the Bloom filter of the chunk that has ended.
    fn start_next_chunk(&mut self) -> Result<Option<Sbbf>> {
        self.pages = self.pages.for_next_chunk()?;
        let ended = std::mem::replace(&mut self.bloom_filter, self.plan.bloom_filter());
        Ok(ended.map(BloomFilter::finish).transpose()?)
    }
}
