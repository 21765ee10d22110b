//! Keeps the order of the probe side when the build side has spilled.
//!
//! Each probe row gets a number before it is partitioned, and the output is sorted by that.

use std::sync::Arc;

use accel_core::kernels::group::KeyHasher;
use arrow::array::RecordBatch;
use datafusion::common::Result;
use futures::{StreamExt, TryStreamExt};

use super::context::JoinContext;
use super::input::{RowStream, Rows};
use super::output::Output;
use super::partitions::{SpilledRows, partition};
use super::spilled::SpilledJoin;
use crate::batches::{Batches, batch_of, numbering};
use crate::join::plan::{RowOrder, Side};
use crate::sort::sorted_stably;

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
    let schema = Arc::clone(&numbered.plan.schema);
    let mut number = numbering();
    let probe = probe.map_ok(move |Rows(columns)| Rows(number(columns))).boxed();
    let joined = Output::stream(numbered, |mut output| async move {
        let probe = partition(&output.context, Side::Right, &build.hasher, vec![probe]).await?;
        SpilledJoin::new(RowOrder::OfProbe, [build.partitions, probe]).emit(&mut output).await
    });

    // The matches of one probe row come out in the order of the build side, and stay so.
    let sorted = sorted_stably(context.plan.simd, joined, &schema, &context.task)?;
    let output = Arc::clone(&context.plan.schema);
    let without_numbers = move |batch: Result<RecordBatch>| {
        let (_, mut columns, rows) = batch?.into_parts();
        columns.pop();
        batch_of(&output, columns, rows)
    };
    Ok(sorted.map(without_numbers).boxed())
}
