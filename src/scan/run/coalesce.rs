//! Coalesces the sparse results of a filter into full batches.

use arrow::compute::BatchCoalescer;
use arrow::datatypes::SchemaRef;
use futures::{StreamExt, TryStreamExt};

use crate::batches::Batches;

/// `batches` in their order, with small ones joined up to `rows` rows. Large ones are not copied.
pub fn coalesce(batches: Batches, schema: SchemaRef, rows: usize) -> Batches {
    let coalescer =
        BatchCoalescer::new(schema, rows).with_biggest_coalesce_batch_size(Some(rows / 2));
    let next = |(mut batches, mut coalescer): (Option<Batches>, BatchCoalescer)| async move {
        while let Some(input) = batches.as_mut().filter(|_| !coalescer.has_completed_batch()) {
            match input.try_next().await? {
                Some(batch) => coalescer.push_batch(batch)?,
                None => {
                    batches = None;
                    coalescer.finish_buffered_batch()?;
                }
            }
        }
        Ok(coalescer.next_completed_batch().map(|batch| (batch, (batches, coalescer))))
    };
    futures::stream::try_unfold((Some(batches), coalescer), next).boxed()
}
