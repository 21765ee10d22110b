//! A sort that other operators use on a stream of their own.

use std::sync::{Arc, Mutex};

use accel_core::kernels::Simd;
use accel_core::lock::locked;
use arrow::array::RecordBatch;
use arrow::datatypes::{DataType, Field, Schema, SchemaRef};
use datafusion::common::Result;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::PhysicalSortExpr;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::streaming::{PartitionStream, StreamingTableExec};
use futures::StreamExt;

use super::{AccelSortExec, SortSpec};
use crate::batches::{Batches, batch_of, numbering};
use crate::options::AccelOptions;

/// `batches` sorted by the last column of their `schema`, with ties in the order in which they came.
pub fn sorted_stably(
    simd: Simd,
    batches: Batches,
    schema: &SchemaRef,
    task: &Arc<TaskContext>,
) -> Result<Batches> {
    let width = schema.fields().len();
    let fields =
        schema.fields().iter().cloned().chain([Field::new("row", DataType::UInt64, false).into()]);
    let numbered = Arc::new(Schema::new(Vec::from_iter(fields)));
    let (mut number, own_schema) = (numbering(), Arc::clone(&numbered));
    let batches = batches.map(move |batch| {
        let (_, columns, rows) = batch?.into_parts();
        batch_of(&own_schema, number(columns), rows)
    });

    let key = |index| PhysicalSortExpr::new_default(Arc::new(Column::new("number", index)));
    let options = AccelOptions::on_cpu(simd);
    let spec = SortSpec {
        ordering: [key(width - 1), key(width)].into(),
        fetch: None,
        preserve_partitioning: false,
        projection: None,
        filter: None,
        log: options.new_query_log().for_operator(),
        options,
    };
    let once =
        ReadOnce { schema: Arc::clone(&numbered), batches: Mutex::new(Some(batches.boxed())) };
    let input = StreamingTableExec::try_new(numbered, vec![Arc::new(once)], None, [], false, None)?;
    let sorted = AccelSortExec::try_new(Arc::new(input), spec)?.execute(0, Arc::clone(task))?;
    let schema = Arc::clone(schema);
    let without_numbers = move |batch: Result<RecordBatch>| {
        let (_, mut columns, rows) = batch?.into_parts();
        columns.truncate(width);
        batch_of(&schema, columns, rows)
    };
    Ok(sorted.map(without_numbers).boxed())
}

/// A stream as the input of a plan node.
struct ReadOnce {
    schema: SchemaRef,
    batches: Mutex<Option<Batches>>,
}

impl std::fmt::Debug for ReadOnce {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("ReadOnce").finish_non_exhaustive()
    }
}

impl PartitionStream for ReadOnce {
    fn schema(&self) -> &SchemaRef {
        &self.schema
    }

    fn execute(&self, _: Arc<TaskContext>) -> SendableRecordBatchStream {
        let batches = futures::stream::iter(locked(&self.batches).take()).flatten();
        Box::pin(RecordBatchStreamAdapter::new(Arc::clone(&self.schema), batches))
    }
}
