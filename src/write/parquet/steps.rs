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
use futures::future::BoxFuture;
use futures::stream::BoxStream;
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
/// A step of wide rows ends with the batch that takes it past this, or past half of its file's share.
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
        let mut batches = batches.filter(|it| std::future::ready(it.num_rows() > 0)).fuse();
        let (mut group, mut left_over) = (self.first_row_group()?, None);
        loop {
            let (mut step, mut is_last) = (Vec::new(), false);
            let mut room = STEP_BYTES.min(self.file.share() / 2).max(1);
            while step.len() < STEP_BATCHES && room > 0 && group.rows < most_rows {
                let batch =
                    if left_over.is_some() { left_over.take() } else { batches.next().await };
                let Some(batch): Option<RecordBatch> = batch else {
                    is_last = true;
                    break;
                };
                let rows = batch.num_rows().min(most_rows - group.rows);
                left_over =
                    (rows < batch.num_rows()).then(|| batch.slice(rows, batch.num_rows() - rows));
                step.push(batch.slice(0, rows));
                room = room.saturating_sub(batch.get_array_memory_size());
                group.rows += rows;
                if rows < SMALL_BATCH_ROWS {
                    break;
                }
            }
            let ends = is_last || group.rows == most_rows || group.bytes() > self.file.share();
            if group.rows > 0 {
                self.encode(&mut group, step, ends).await?;
            }
            if is_last {
                return Ok(());
            }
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
