//! Gathers the sparse results of a filter into full batches.

use arrow::array::RecordBatch;
use arrow::compute::BatchCoalescer;
use arrow::datatypes::SchemaRef;
use datafusion::common::Result;
use futures::stream::BoxStream;
use futures::{StreamExt, TryStreamExt};

pub type Batches = BoxStream<'static, Result<RecordBatch>>;

/// `batches` in their order, with small ones joined up to `rows` rows. Large ones are not copied.
pub fn into_full_batches(batches: Batches, schema: SchemaRef, rows: usize) -> Batches {
    let gatherer =
        BatchCoalescer::new(schema, rows).with_biggest_coalesce_batch_size(Some(rows / 2));
    let next = |(mut batches, mut gatherer): (Option<Batches>, BatchCoalescer)| async move {
        while let Some(input) = batches.as_mut().filter(|_| !gatherer.has_completed_batch()) {
            match input.try_next().await? {
                Some(batch) => gatherer.push_batch(batch)?,
                None => {
                    batches = None;
                    gatherer.finish_buffered_batch()?;
                }
            }
        }
        Ok(gatherer.next_completed_batch().map(|batch| (batch, (batches, gatherer))))
    };
    futures::stream::try_unfold((Some(batches), gatherer), next).boxed()
}
