//! The states of groups on disk.

use accel_core::aggregate::{Block, BlockKind};
use arrow::array::{RecordBatch, UInt32Array};
use datafusion::common::Result;
use futures::stream::BoxStream;
use futures::{StreamExt, TryStreamExt};

use super::grouping::Grouping;
use crate::spill::{self, SpilledBatches, Spiller, unnamed};

/// About the size of a batch in a file, which a reader holds beside its table.
const BATCH_BYTES: usize = 256 << 10;

pub struct SpillWriter {
    file: spill::SpillWriter,
    keys: usize,
}

pub struct SpilledGroups {
    file: SpilledBatches,
    keys: usize,
}

impl SpillWriter {
    pub fn new(grouping: &Grouping) -> Result<Self> {
        let Grouping { plan, context, metrics, .. } = grouping;
        let keys = plan.keys.iter().map(|key| key.canonical_type());
        let schema = unnamed(keys.chain(plan.accumulators.iter().flat_map(|it| &it.state_types)));
        let spiller = Spiller::new("AccelAggregateExec", schema, &metrics.spills, context);
        Ok(Self { file: spiller.create()?, keys: plan.keys.len() })
    }

    pub fn write(&mut self, states: &Block) -> Result<()> {
        let batch_rows = (states.rows * BATCH_BYTES / states.bytes().max(1)).max(1);
        for start in (0..states.rows).step_by(batch_rows) {
            let rows = start as u32..states.rows.min(start + batch_rows) as u32;
            let Block { keys, values, .. } = states.take(&UInt32Array::from_iter_values(rows))?;
            self.file.write_columns([keys, values].concat())?;
        }
        Ok(())
    }

    pub fn finish(self) -> Result<Option<SpilledGroups>> {
        Ok(self.file.finish()?.map(|file| SpilledGroups { file, keys: self.keys }))
    }
}

impl SpilledGroups {
    /// The blocks in the order in which they were written.
    pub fn read(self) -> Result<BoxStream<'static, Result<Block>>> {
        let batches = self.file.read()?;
        let block = move |batch: RecordBatch| {
            let (_, mut keys, rows) = batch.into_parts();
            Block { kind: BlockKind::States, values: keys.split_off(self.keys), keys, rows }
        };
        Ok(batches.map_ok(block).boxed())
    }
}
