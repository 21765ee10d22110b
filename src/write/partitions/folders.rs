//! Finds the partition of each row, and numbers the partitions as they appear.

use std::collections::HashMap;

use accel_core::aggregate::keys::KeyTable;
use accel_core::kernels::Simd;
use accel_core::key_type::{KeyType, Zeros};
use arrow::array::{ArrayRef, RecordBatch, UInt32Array};
use arrow::compute::take;
use datafusion::common::{Result, exec_datafusion_err, plan_err};
use datafusion_datasource::file_sink_config::FileSinkConfig;
use object_store::path::{Path, PathPart};

use crate::upstream::partition_spelling::folder_names;
use crate::write::existing::TargetFolder;

pub struct Folders {
    target: TargetFolder,
    root: Path,
    /// The name and the column of each partition key.
    keys: Vec<(String, usize)>,
    written: Vec<usize>,
    table: KeyTable,
    /// The partition of each key of the table. Keys may differ and share a folder, as NaNs do.
    of_key: Vec<u32>,
    of_folder: HashMap<Path, u32>,
}

impl Folders {
    pub fn new(simd: Simd, config: &FileSinkConfig, target: TargetFolder) -> Result<Self> {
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
        let types =
            keys.iter().map(|it| KeyType::new(schema.field(it.1).data_type(), Zeros::Distinct));
        let table = KeyTable::new(simd, &types.collect::<Result<Vec<_>, _>>()?, 0);
        let root = config.table_paths[0].prefix().clone();
        Ok(Self {
            target,
            root,
            keys,
            written,
            table,
            of_key: Vec::new(),
            of_folder: HashMap::new(),
        })
    }

    /// The columns of the input that go into the files.
    pub fn written_columns(&self) -> &[usize] {
        &self.written
    }

    /// The partition of each row, and the folders of the new partitions, which are ready for files.
    pub async fn assign(&mut self, batch: &RecordBatch) -> Result<(Vec<u32>, Vec<Path>)> {
        let keys = Vec::from_iter(self.keys.iter().map(|&(_, index)| batch.column(index).clone()));
        let (mut ids, mut new) = (Vec::new(), Vec::new());
        self.table.assign(&keys, batch.num_rows(), &mut ids)?;
        let known = self.of_key.len();
        if self.table.len() > known {
            let mut rows = vec![0; self.table.len() - known];
            for (row, &id) in (0..).zip(&ids).filter(|(_, id)| **id as usize >= known) {
                rows[id as usize - known] = row;
            }
            for folder in self.folders_of(&keys, &rows.into())? {
                let next = self.of_folder.len() as u32;
                let partition = *self.of_folder.entry(folder.clone()).or_insert(next);
                new.extend((partition == next).then_some(folder));
                self.of_key.push(partition);
            }
            self.target.prepare(&new).await?;
        }
        ids.iter_mut().for_each(|id| *id = self.of_key[*id as usize]);
        Ok((ids, new))
    }

    fn folders_of(&self, keys: &[ArrayRef], rows: &UInt32Array) -> Result<Vec<Path>> {
        let mut folders = vec![self.root.clone(); rows.len()];
        for ((key, _), values) in self.keys.iter().zip(keys) {
            let names = folder_names(key, &take(values, rows, None)?)?;
            for (folder, name) in folders.iter_mut().zip(names) {
                // Parsing keeps the name as it is, where converting would escape it again.
                let name = PathPart::parse(&name).map_err(|it| exec_datafusion_err!("{it}"))?;
                folder.extend([name]);
            }
        }
        Ok(folders)
    }
}
