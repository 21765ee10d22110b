//! The states of groups on disk.

use std::sync::Arc;

use accel_core::aggregate::{Block, BlockKind};
use arrow::array::{RecordBatch, UInt32Array};
use arrow::datatypes::{Field, Fields, Schema, SchemaRef};
use datafusion::common::{DataFusionError, Result};
use datafusion::execution::spill_file::SpillFile;
use datafusion::physical_plan::SpillManager;
use futures::stream::BoxStream;
use futures::{StreamExt, TryStreamExt};

use super::grouping::Grouping;

/// About the size of a batch in a file, which a reader holds beside its table.
const BATCH_BYTES: usize = 256 << 10;

type Append = Box<dyn FnMut(Option<&RecordBatch>) -> Result<Option<Arc<dyn SpillFile>>> + Send>;

/// A file that is being written. It is deleted when it, or what it becomes, is dropped.
pub struct SpillWriter {
    manager: SpillManager,
    schema: SchemaRef,
    keys: usize,
    /// Appends a batch, or ends the file. DataFusion does not export the type that does this.
    append: Append,
}

pub struct SpilledGroups {
    manager: SpillManager,
    keys: usize,
    file: Arc<dyn SpillFile>,
}

fn cannot_spill(error: DataFusionError) -> DataFusionError {
    error.context("AccelAggregateExec cannot spill to disk")
}

impl SpillWriter {
    pub fn new(grouping: &Grouping) -> Result<Self> {
        let Grouping { plan, context, metrics, .. } = grouping;
        let keys = plan.keys.iter().map(|key| key.canonical_type());
        let types = keys.chain(plan.accumulators.iter().flat_map(|it| &it.state_types));
        let fields: Fields =
            types.map(|data_type| Field::new("", data_type.clone(), true)).collect();
        let schema = Arc::new(Schema::new(fields));
        let manager =
            SpillManager::new(context.runtime_env(), metrics.spills.clone(), Arc::clone(&schema))
                .with_compression_type(context.session_config().spill_compression());
        let mut file = manager.create_in_progress_file("aggregating").map_err(cannot_spill)?;
        let append: Append = Box::new(move |batch| match batch {
            Some(batch) => file.append_batch(batch).map(|_| None),
            None => file.finish(),
        });
        Ok(Self { manager, schema, keys: plan.keys.len(), append })
    }

    pub fn write(&mut self, states: &Block) -> Result<()> {
        let batch_rows = (states.rows * BATCH_BYTES / states.bytes().max(1)).max(1);
        for start in (0..states.rows).step_by(batch_rows) {
            let rows = start as u32..states.rows.min(start + batch_rows) as u32;
            let Block { keys, values, .. } = states.take(&UInt32Array::from_iter_values(rows))?;
            let batch = RecordBatch::try_new(Arc::clone(&self.schema), [keys, values].concat())?;
            (self.append)(Some(&batch)).map_err(cannot_spill)?;
        }
        Ok(())
    }

    pub fn finish(mut self) -> Result<Option<SpilledGroups>> {
        let file = (self.append)(None).map_err(cannot_spill)?;
        Ok(file.map(|file| SpilledGroups { manager: self.manager, keys: self.keys, file }))
    }
}

impl SpilledGroups {
    /// The blocks in the order in which they were written.
    pub fn read(self) -> Result<BoxStream<'static, Result<Block>>> {
        let block = move |batch: RecordBatch| {
            let (_, mut keys, rows) = batch.into_parts();
            Block { kind: BlockKind::States, values: keys.split_off(self.keys), keys, rows }
        };
        Ok(self.manager.read_spill_as_stream_unbuffered(self.file, None)?.map_ok(block).boxed())
    }
}
