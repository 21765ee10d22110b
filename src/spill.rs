//! Batches on disk. A file is deleted when the last handle of it is dropped.

use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch};
use arrow::datatypes::{DataType, Field, Fields, Schema, SchemaRef};
use datafusion::common::Result;
use datafusion::execution::TaskContext;
use datafusion::execution::spill_file::SpillFile;
use datafusion::physical_plan::SpillManager;
use datafusion::physical_plan::metrics::SpillMetrics;

use crate::batches::Batches;

/// Makes the spill files of one operator, for batches of one schema.
#[derive(Clone)]
pub struct Spiller {
    node: &'static str,
    manager: SpillManager,
    schema: SchemaRef,
}

/// Appends a batch, or ends the file. DataFusion does not export the type that does this.
type Append = Box<dyn FnMut(Option<&RecordBatch>) -> Result<Option<Arc<dyn SpillFile>>> + Send>;

pub struct SpillWriter {
    spiller: Spiller,
    append: Append,
}

#[derive(Clone)]
pub struct SpilledBatches {
    manager: SpillManager,
    file: Arc<dyn SpillFile>,
}

/// A schema for columns that have only `types`.
pub fn unnamed<'a>(types: impl IntoIterator<Item = &'a DataType>) -> SchemaRef {
    let fields = types.into_iter().map(|data_type| Field::new("", data_type.clone(), true));
    Arc::new(Schema::new(fields.collect::<Fields>()))
}

impl Spiller {
    pub fn new(
        node: &'static str,
        schema: SchemaRef,
        metrics: &SpillMetrics,
        context: &TaskContext,
    ) -> Self {
        let manager =
            SpillManager::new(context.runtime_env(), metrics.clone(), Arc::clone(&schema))
                .with_compression_type(context.session_config().spill_compression());
        Self { node, manager, schema }
    }

    pub fn create(&self) -> Result<SpillWriter> {
        let mut file = self.explained(self.manager.create_in_progress_file(self.node))?;
        let append: Append = Box::new(move |batch| match batch {
            Some(batch) => file.append_batch(batch).map(|_| None),
            None => file.finish(),
        });
        Ok(SpillWriter { spiller: self.clone(), append })
    }

    fn explained<T>(&self, outcome: Result<T>) -> Result<T> {
        outcome.map_err(|error| error.context(format!("{} cannot spill to disk", self.node)))
    }
}

impl SpillWriter {
    pub fn write(&mut self, batch: &RecordBatch) -> Result<()> {
        self.spiller.explained((self.append)(Some(batch))).map(drop)
    }

    pub fn write_columns(&mut self, columns: Vec<ArrayRef>) -> Result<()> {
        self.write(&RecordBatch::try_new(Arc::clone(&self.spiller.schema), columns)?)
    }

    /// The file, unless nothing was written.
    pub fn finish(mut self) -> Result<Option<SpilledBatches>> {
        let file = self.spiller.explained((self.append)(None))?;
        Ok(file.map(|file| SpilledBatches { manager: self.spiller.manager, file }))
    }
}

impl SpilledBatches {
    /// The batches in the order in which they were written.
    pub fn read(&self) -> Result<Batches> {
        Ok(self.manager.read_spill_as_stream_unbuffered(Arc::clone(&self.file), None)?)
    }
}
