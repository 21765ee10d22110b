//! Divides the rows of a write among Hive partitions, with one file in the folder of each.

use std::collections::HashMap;
use std::sync::Arc;

use arrow::array::{RecordBatch, UInt64Array};
use arrow::compute::{take, take_record_batch};
use arrow::row::{RowConverter, SortField};
use datafusion::common::runtime::SpawnedTask;
use datafusion::common::{Result, exec_datafusion_err, plan_err};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion_datasource::file_sink_config::{FileSink, FileSinkConfig};
use futures::TryStreamExt;
use object_store::path::{Path, PathPart};
use rand::distr::{Alphanumeric, SampleString};
use tokio::sync::mpsc::{self, Receiver, Sender, UnboundedSender};

use super::existing::TargetFolder;
use crate::upstream::partition_spelling::folder_names;

/// The length of the random name that DataFusion gives such files.
const NAME_LENGTH: usize = 16;

/// Has `sink` write the partitions of `data`.
pub async fn write(
    sink: &dyn FileSink,
    target: TargetFolder,
    data: SendableRecordBatchStream,
    context: &Arc<TaskContext>,
) -> Result<u64> {
    let config = sink.config();
    let (new_files, files) = mpsc::unbounded_channel();
    let name = Alphanumeric.sample_string(&mut rand::rng(), NAME_LENGTH);
    let options = &context.session_config().options().execution;
    let demuxer = PartitionDemuxer {
        columns: PartitionColumns::of(config)?,
        target,
        file_name: format!("{name}.{}", config.file_extension),
        buffered_batches: options.max_buffered_batches_per_output_file.get(),
        new_files,
        open_files: HashMap::new(),
    };
    let store = context.runtime_env().object_store(&config.object_store_url)?;
    let routing = SpawnedTask::spawn(demuxer.run(data));
    sink.spawn_writer_tasks_and_join(context, routing, files, store).await
}

/// Which columns of the input are partition keys, and which are written to the files.
struct PartitionColumns {
    root: Path,
    keys: Vec<(String, usize)>,
    written: Vec<usize>,
}

impl PartitionColumns {
    fn of(config: &FileSinkConfig) -> Result<Self> {
        let schema = config.output_schema();
        let keys = config.table_partition_cols.iter();
        let keys = keys.map(|(name, _)| Ok((name.clone(), schema.index_of(name)?)));
        let keys: Vec<_> = keys.collect::<Result<_>>()?;
        let is_written = |index: &usize| {
            config.keep_partition_by_columns
                || keys.iter().all(|(name, _)| name != schema.field(*index).name())
        };
        let written: Vec<_> = (0..schema.fields().len()).filter(is_written).collect();
        if written.is_empty() {
            return plan_err!(
                "Cannot partition by all columns, since the files would have none. Add a column, \
                 or set datafusion.execution.keep_partition_by_columns"
            );
        }
        Ok(Self { root: config.table_paths[0].prefix().clone(), keys, written })
    }

    /// Groups the row indices of `batch` by their partition's folder.
    fn split(&self, batch: &RecordBatch) -> Result<Vec<(Path, Vec<u64>)>> {
        let keys: Vec<_> =
            self.keys.iter().map(|&(_, index)| batch.column(index).clone()).collect();
        let fields = keys.iter().map(|key| SortField::new(key.data_type().clone()));
        let encoded = RowConverter::new(fields.collect())?.convert_columns(&keys)?;
        let mut groups = HashMap::<_, Vec<u64>>::new();
        for (key, row) in encoded.iter().zip(0..) {
            groups.entry(key).or_default().push(row);
        }

        let groups: Vec<_> = groups.into_values().collect();
        let first_rows = UInt64Array::from_iter_values(groups.iter().map(|rows| rows[0]));
        let mut folders = vec![self.root.clone(); groups.len()];
        for ((key, _), values) in self.keys.iter().zip(&keys) {
            let names = folder_names(key, &take(values, &first_rows, None)?)?;
            for (folder, name) in folders.iter_mut().zip(names) {
                // Parsing keeps the name as it is, where converting would escape it again.
                let name = PathPart::parse(&name).map_err(|it| exec_datafusion_err!("{it}"))?;
                folder.extend([name]);
            }
        }

        // Keys may differ and share a folder, as NaNs do. Their rows must stay in order.
        let mut partitions = HashMap::<_, Vec<u64>>::new();
        for (folder, rows) in folders.into_iter().zip(groups) {
            partitions.entry(folder).or_default().extend(rows);
        }
        partitions.values_mut().for_each(|rows| rows.sort());
        Ok(partitions.into_iter().collect())
    }
}

struct PartitionDemuxer {
    columns: PartitionColumns,
    target: TargetFolder,
    file_name: String,
    buffered_batches: usize,
    new_files: UnboundedSender<(Path, Receiver<RecordBatch>)>,
    /// The channel to each partition's file, by folder.
    open_files: HashMap<Path, Sender<RecordBatch>>,
}

impl PartitionDemuxer {
    async fn run(mut self, mut data: SendableRecordBatchStream) -> Result<()> {
        while let Some(batch) = data.try_next().await? {
            let partitions = self.columns.split(&batch)?;
            let folders = partitions.iter().map(|(folder, _)| folder);
            let new = folders.filter(|it| !self.open_files.contains_key(it)).cloned().collect();
            self.open(new).await?;

            let written = batch.project(&self.columns.written)?;
            for (folder, rows) in partitions {
                let rows = take_record_batch(&written, &UInt64Array::from(rows))?;
                self.open_files[&folder].send(rows).await.map_err(|_| stopped(&folder))?;
            }
        }
        Ok(())
    }

    async fn open(&mut self, folders: Vec<Path>) -> Result<()> {
        self.target.prepare(&folders).await?;
        for folder in folders {
            let (sender, receiver) = mpsc::channel(self.buffered_batches);
            let file = folder.clone().join(self.file_name.as_str());
            self.new_files.send((file, receiver)).map_err(|_| stopped(&folder))?;
            self.open_files.insert(folder, sender);
        }
        Ok(())
    }
}

/// The sink reports the writer's own error first, so a user rarely sees this one.
fn stopped(folder: &Path) -> datafusion::common::DataFusionError {
    exec_datafusion_err!("The writer of the file in '{folder}' has stopped")
}
