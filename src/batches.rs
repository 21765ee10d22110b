//! The batches that the steps of an operator pass to each other.

use std::sync::Arc;

use arrow::array::{ArrayRef, RecordBatch, RecordBatchOptions, UInt64Array};
use arrow::compute::BatchCoalescer;
use arrow::datatypes::{Field, FieldRef, Schema, SchemaRef};
use datafusion::common::Result;
use futures::stream::BoxStream;
use futures::{StreamExt, TryStreamExt};

pub type Batches = BoxStream<'static, Result<RecordBatch>>;

pub fn batch_of(schema: &SchemaRef, columns: Vec<ArrayRef>, rows: usize) -> Result<RecordBatch> {
    let options = RecordBatchOptions::new().with_row_count(Some(rows));
    Ok(RecordBatch::try_new_with_options(Arc::clone(schema), columns, &options)?)
}

/// A batch with the fields of `declared`, each retyped as its column.
pub fn encoded_batch(
    declared: &Schema,
    columns: Vec<ArrayRef>,
    rows: usize,
) -> Result<RecordBatch> {
    let retyped = |(field, column): (&FieldRef, &ArrayRef)| {
        Field::new(field.name(), column.data_type().clone(), field.is_nullable())
    };
    let fields: Vec<_> = declared.fields().iter().zip(&columns).map(retyped).collect();
    batch_of(&Arc::new(Schema::new(fields)), columns, rows)
}

/// Adds a column to each batch that it is given, with the numbers of its rows among all of them.
pub fn numbering() -> impl FnMut(Vec<ArrayRef>) -> Vec<ArrayRef> {
    let mut next = 0;
    move |mut columns| {
        let first = next;
        next += columns[0].len() as u64;
        columns.push(Arc::new(UInt64Array::from_iter_values(first..next)));
        columns
    }
}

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
