//! Divides the rows of a write among Hive partitions, with one file in the folder of each.
//!
//! Only a few files are open at once. The partitions that come first are written as their rows
//! arrive. The rows of all others are sorted by partition, on disk if need be, and written after.

mod folders;

use std::sync::{Arc, Mutex};

use accel_core::kernels::Simd;
use accel_core::lock::locked;
use arrow::array::{ArrayRef, AsArray, RecordBatch, UInt32Array};
use arrow::compute::take_record_batch;
use arrow::datatypes::{DataType, Field, Schema, SchemaRef, UInt32Type};
use datafusion::common::runtime::SpawnedTask;
use datafusion::common::{Result, exec_datafusion_err};
use datafusion::execution::memory_pool::MemoryLimit;
use datafusion::execution::{SendableRecordBatchStream, TaskContext, async_try_stream};
use datafusion_datasource::file_sink_config::FileSink;
use datafusion_datasource::write::demux::DemuxedStreamReceiver;
use futures::{StreamExt, TryStreamExt};
use object_store::path::Path;
use rand::distr::{Alphanumeric, SampleString};
use tokio::sync::mpsc::{self, Receiver, Sender, UnboundedSender};

use self::folders::Folders;
use super::existing::TargetFolder;
use crate::batches::{Batches, batch_of};
use crate::sort::sorted_stably;

/// The length of the random name that DataFusion gives such files.
const NAME_LENGTH: usize = 16;
const MAX_OPEN_FILES: usize = 64;
/// Under a memory limit, a file may be open for each so many bytes. Its upload alone buffers 10 MiB.
const LIMIT_PER_FILE: usize = 32 << 20;

/// Has `sink` write the partitions of `data`.
pub async fn write(
    simd: Simd,
    sink: &dyn FileSink,
    target: TargetFolder,
    data: SendableRecordBatchStream,
    context: &Arc<TaskContext>,
) -> Result<u64> {
    let (config, folders) = (sink.config(), Folders::new(simd, sink.config(), target)?);
    let name = Alphanumeric.sample_string(&mut rand::rng(), NAME_LENGTH);
    let options = &context.session_config().options().execution;
    let layout = Arc::new(Layout {
        folders: Mutex::default(),
        file_name: format!("{name}.{}", config.file_extension),
        schema: Arc::new(data.schema().project(folders.written_columns())?),
        buffered_batches: options.max_buffered_batches_per_output_file.get(),
        open_files: match context.memory_pool().memory_limit() {
            MemoryLimit::Finite(bytes) => (bytes / LIMIT_PER_FILE).clamp(1, MAX_OPEN_FILES),
            MemoryLimit::Infinite | MemoryLimit::Unknown => MAX_OPEN_FILES,
        },
    });

    let (wave, files) = Wave::new(&layout);
    let later = write_first_partitions(folders, data, wave);
    let mut sorted = sorted_stably(simd, later, &layout.numbered_schema(), context)?;
    // The sort gives its first rows only once the input has ended.
    let first = async move { Ok((sorted.try_next().await?, sorted)) };
    let (mut next, mut sorted) = with_sink(sink, files, first, context).await?;
    while let Some(batch) = next {
        let (wave, files) = Wave::new(&layout);
        next = with_sink(sink, files, write_sorted(batch, &mut sorted, wave), context).await?;
    }
    Ok(locked(&layout.folders).iter().map(|folder| folder.rows).sum())
}

/// Has `sink` write the `files` that `routing` fills.
async fn with_sink<T>(
    sink: &dyn FileSink,
    files: DemuxedStreamReceiver,
    routing: impl Future<Output = Result<T>>,
    context: &Arc<TaskContext>,
) -> Result<T> {
    let store = context.runtime_env().object_store(&sink.config().object_store_url)?;
    let no_demuxer = SpawnedTask::spawn(async { Ok(()) });
    let writing = sink.spawn_writer_tasks_and_join(context, no_demuxer, files, store);
    // A file that fails also stops the routing, so the file's error is the cause and comes first.
    futures::future::try_join(writing, async { Ok(routing.await) }).await?.1
}

/// What all files of the write share.
struct Layout {
    /// By the number of their partition.
    folders: Mutex<Vec<Folder>>,
    file_name: String,
    schema: SchemaRef,
    buffered_batches: usize,
    open_files: usize,
}

struct Folder {
    path: Path,
    rows: u64,
}

impl Layout {
    /// The columns of the files, and then the number of each row's partition.
    fn numbered_schema(&self) -> SchemaRef {
        let number = Field::new("partition", DataType::UInt32, false).into();
        Arc::new(Schema::new(Vec::from_iter(self.schema.fields().iter().cloned().chain([number]))))
    }
}

/// The files that one call of the sink writes. DataFusion's sinks keep a file's buffers until then.
struct Wave {
    layout: Arc<Layout>,
    new_files: UnboundedSender<(Path, Receiver<RecordBatch>)>,
}

struct PartitionFile {
    layout: Arc<Layout>,
    partition: usize,
    batches: Sender<RecordBatch>,
}

impl Wave {
    fn new(layout: &Arc<Layout>) -> (Self, DemuxedStreamReceiver) {
        let (new_files, files) = mpsc::unbounded_channel();
        (Self { layout: Arc::clone(layout), new_files }, files)
    }

    fn open(&self, partition: usize) -> PartitionFile {
        let (batches, receiver) = mpsc::channel(self.layout.buffered_batches);
        let folder = locked(&self.layout.folders)[partition].path.clone();
        // If the sink has stopped, the first batch tells.
        drop(self.new_files.send((folder.join(self.layout.file_name.as_str()), receiver)));
        PartitionFile { layout: Arc::clone(&self.layout), partition, batches }
    }
}

impl PartitionFile {
    async fn send(&self, batch: RecordBatch) -> Result<()> {
        locked(&self.layout.folders)[self.partition].rows += batch.num_rows() as u64;
        self.batches.send(batch).await.map_err(|_| {
            let folder = &locked(&self.layout.folders)[self.partition].path;
            exec_datafusion_err!("The writer of the file in '{folder}' has stopped")
        })
    }
}

/// Writes the partitions that come first. It gives the rows of all others, with their partitions' numbers.
fn write_first_partitions(
    mut folders: Folders,
    mut data: SendableRecordBatchStream,
    wave: Wave,
) -> Batches {
    async_try_stream(move |mut emitter| async move {
        let (layout, mut files) = (Arc::clone(&wave.layout), Vec::new());
        let numbered_schema = layout.numbered_schema();
        while let Some(batch) = data.try_next().await? {
            let (partitions, new) = folders.assign(&batch).await?;
            locked(&layout.folders).extend(new.into_iter().map(|path| Folder { path, rows: 0 }));
            let open = layout.open_files.min(locked(&layout.folders).len());
            files.extend((files.len()..open).map(|partition| wave.open(partition)));

            let mut rows = vec![Vec::new(); open + 1];
            (0..).zip(&partitions).for_each(|(row, &it)| rows[open.min(it as usize)].push(row));
            let (written, later) =
                (batch.project(folders.written_columns())?, rows.swap_remove(open));
            for (file, rows) in files.iter().zip(rows).filter(|(_, rows)| !rows.is_empty()) {
                file.send(take_record_batch(&written, &UInt32Array::from(rows))?).await?;
            }
            if !later.is_empty() {
                let numbers: ArrayRef = Arc::new(UInt32Array::from(partitions));
                let columns = [written.columns(), &[numbers]].concat();
                let numbered = batch_of(&numbered_schema, columns, batch.num_rows())?;
                emitter.emit(take_record_batch(&numbered, &UInt32Array::from(later))?).await;
            }
        }
        Ok(())
    })
    .boxed()
}

/// Writes partitions, from that of `batch` on, until the `wave` is full. Returns the rows that come next.
async fn write_sorted(
    mut batch: RecordBatch,
    rest: &mut Batches,
    wave: Wave,
) -> Result<Option<RecordBatch>> {
    let (mut current, mut opened) = (None::<PartitionFile>, 0);
    loop {
        let (numbers, columns) = batch.columns().split_last().expect("its rows are numbered");
        let numbers = numbers.as_primitive::<UInt32Type>().values();
        let Some(&partition) = numbers.first() else {
            let Some(next) = rest.try_next().await? else { return Ok(None) };
            batch = next;
            continue;
        };
        let file = match current.take().filter(|it| it.partition == partition as usize) {
            Some(file) => file,
            None if opened == wave.layout.open_files => return Ok(Some(batch)),
            None => {
                opened += 1;
                wave.open(partition as usize)
            }
        };
        let rows = numbers.partition_point(|&it| it == partition);
        let columns = columns.iter().map(|column| column.slice(0, rows)).collect();
        file.send(batch_of(&wave.layout.schema, columns, rows)?).await?;
        (current, batch) = (Some(file), batch.slice(rows, batch.num_rows() - rows));
    }
}
