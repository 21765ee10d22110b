//! Keeps the order of the probe side when the build side has spilled.
//!
//! Each probe row gets a number before it is partitioned, and the output is sorted by that.

use std::sync::{Arc, Mutex};

use accel_core::kernels::group::KeyHasher;
use accel_core::lock::locked;
use arrow::array::{ArrayRef, RecordBatch, UInt64Array};
use arrow::datatypes::SchemaRef;
use datafusion::common::{Result, internal_datafusion_err};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_expr::{LexOrdering, PhysicalSortExpr};
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::streaming::{PartitionStream, StreamingTableExec};
use futures::{StreamExt, TryStreamExt};

use super::context::JoinContext;
use super::input::{RowStream, Rows};
use super::output::Output;
use super::partitions::{SpilledRows, partition};
use super::spilled::SpilledJoin;
use crate::batches::{Batches, batch_of};
use crate::join::plan::{RowOrder, Side, with_number_field};
use crate::options::AccelOptions;
use crate::sort::{AccelSortExec, SortSpec};

/// The left input on disk. Each partition of the right one is joined with all of it.
#[derive(Clone)]
pub struct SpilledBuild {
    pub hasher: KeyHasher,
    pub partitions: Vec<SpilledRows>,
}

/// The join of `probe` with `build`, in the order that it would have in memory.
pub fn join_in_order(
    context: &JoinContext,
    build: SpilledBuild,
    probe: RowStream,
) -> Result<Batches> {
    let numbered = context.with_plan(context.plan.with_row_numbers());
    let schema = with_number_field(&numbered.plan.schema);
    let mut number = numbering();
    let probe = probe.map_ok(move |Rows(columns)| Rows(number(columns))).boxed();
    let joined = Output::stream(numbered, |mut output| async move {
        let probe = partition(&output.context, Side::Right, &build.hasher, vec![probe]).await?;
        SpilledJoin::new(RowOrder::OfProbe, [build.partitions, probe]).emit(&mut output).await
    });

    // The matches of one probe row come out in the order of the build side. A second number keeps that.
    let (mut number, own_schema) = (numbering(), Arc::clone(&schema));
    let joined = joined.map(move |batch| {
        let (_, columns, rows) = batch?.into_parts();
        batch_of(&own_schema, number(columns), rows)
    });
    let (output, width) = (Arc::clone(&context.plan.schema), context.plan.outputs.len());
    let sorted = sort_by_numbers(context, joined.boxed(), schema, width)?;
    let without_numbers = move |batch: Result<RecordBatch>| {
        let (_, mut columns, rows) = batch?.into_parts();
        columns.truncate(width);
        batch_of(&output, columns, rows)
    };
    Ok(sorted.map(without_numbers).boxed())
}

/// Adds a column to each batch that it is given, with the numbers of its rows among all of them.
fn numbering() -> impl FnMut(Vec<ArrayRef>) -> Vec<ArrayRef> {
    let mut next = 0;
    move |mut columns| {
        let first = next;
        next += columns[0].len() as u64;
        columns.push(Arc::new(UInt64Array::from_iter_values(first..next)));
        columns
    }
}

/// `batches`, sorted by their columns from `first` on.
fn sort_by_numbers(
    context: &JoinContext,
    batches: Batches,
    schema: SchemaRef,
    first: usize,
) -> Result<SendableRecordBatchStream> {
    let key = |index| PhysicalSortExpr::new_default(Arc::new(Column::new("number", index)));
    let ordering = LexOrdering::new((first..schema.fields().len()).map(key));
    let options = AccelOptions::on_cpu(context.plan.simd);
    let spec = SortSpec {
        ordering: ordering.ok_or_else(|| internal_datafusion_err!("the rows have no numbers"))?,
        fetch: None,
        preserve_partitioning: false,
        projection: None,
        filter: None,
        log: options.new_query_log().for_operator(),
        options,
    };
    let once =
        Arc::new(ReadOnce { schema: Arc::clone(&schema), batches: Mutex::new(Some(batches)) });
    let input = StreamingTableExec::try_new(schema, vec![once], None, [], false, None)?;
    AccelSortExec::try_new(Arc::new(input), spec)?.execute(0, Arc::clone(&context.task))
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
