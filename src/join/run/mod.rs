//! Runs a join over some partitions of its inputs.
//!
//! 1. The left [`input`] is read into memory. If it grows far beyond what the right one was expected
//!    to be, some of the right one is read too, and the sides swap if that ends first.
//! 2. All cores build the [`table`], and its keys go to the scans of the probe side.
//! 3. Each [`output`] takes partitions of the probe side, and joins them as they stream.
//!
//! If memory runs out in the first step, both inputs go to [`partitions`] on disk, and the outputs
//! join those ([`spilled`], [`ordered`]).

mod context;
mod input;
mod metrics;
mod not_in;
mod ordered;
mod output;
mod partitions;
mod spilled;
mod table;

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

use accel_core::kernels::group::KeyHasher;
use accel_core::lock::locked;
use datafusion::common::Result;
use datafusion::execution::SendableRecordBatchStream;
use futures::{StreamExt, TryFutureExt};

pub use self::context::JoinContext;
use self::input::{Input, RowStream, Stop};
use self::metrics::JoinEvent;
pub use self::metrics::JoinMetrics;
use self::ordered::{SpilledBuild, join_in_order};
use self::output::Output;
use self::partitions::partition;
use self::spilled::SpilledJoin;
use self::table::BuildTable;
use super::key_filter::{self, KeyFilter};
use super::plan::{RowOrder, Side};
use crate::batches::Batches;

/// The sides swap if the left input has about this many times the rows of the right one.
const SWAP_RATIO: usize = 4;
/// A left input of up to this many rows is built, since reading the right one early would cost it
/// its key filters. The larger number holds where nothing is known of the right one.
const NEVER_SWAPPED_ROWS: usize = 1 << 17;
const BLINDLY_BUILT_ROWS: usize = 1 << 20;

pub struct RunOptions {
    pub order: RowOrder,
    pub estimated_probe_rows: Option<usize>,
    pub key_filters: Vec<KeyFilter>,
}

/// A join whose build side has been read.
pub struct JoinRun {
    context: Arc<JoinContext>,
    order: RowOrder,
    build: Build,
    /// The partitions of the probe side that no output has taken.
    probes: Mutex<Vec<Option<RowStream>>>,
    unfinished_probes: AtomicUsize,
}

enum Build {
    InMemory(Box<BuildTable>),
    /// The probe side is on disk too.
    Spilled(SpilledJoin),
    /// The probe side must keep its order, and is still to be read.
    SpilledAlone(SpilledBuild),
}

impl JoinRun {
    pub async fn start(
        context: Arc<JoinContext>,
        [left, right]: [Vec<SendableRecordBatchStream>; 2],
        options: RunOptions,
    ) -> Result<Self> {
        let mut left = Input::new(&context, Side::Left, left);
        let mut right = Input::new(&context, Side::Right, right);
        let (build, probes) = match read_build_side(&mut left, &mut right, &options).await? {
            Some(Side::Left) => build_table(&context, left, right, &options.key_filters).await?,
            Some(Side::Right) => {
                context.metrics.count(JoinEvent::Swapped);
                build_table(&context, right, left, &[]).await?
            }
            None => {
                key_filter::complete(&options.key_filters);
                spill(&context, left, right, options.order).await?
            }
        };
        key_filter::complete(&options.key_filters);
        Ok(Self {
            context,
            order: options.order,
            build,
            unfinished_probes: probes.len().into(),
            probes: Mutex::new(probes.into_iter().map(Some).collect()),
        })
    }

    /// The rows of one of the run's outputs.
    pub fn emit(self: Arc<Self>, number: usize) -> Batches {
        if let Build::SpilledAlone(build) = &self.build {
            let probe = futures::stream::iter(self.take_probe(number)).flatten().boxed();
            let batches = join_in_order(&self.context, build.clone(), probe);
            return std::future::ready(batches).try_flatten_stream().boxed();
        }
        Output::stream(Arc::clone(&self.context), move |mut output| async move {
            match &self.build {
                Build::InMemory(table) => self.probe(table, number, &mut output).await,
                Build::Spilled(join) => join.emit(&mut output).await,
                Build::SpilledAlone(_) => unreachable!("its rows are sorted"),
            }
        })
    }

    async fn probe(&self, table: &BuildTable, number: usize, output: &mut Output) -> Result<()> {
        while let Some(probe) = self.take_probe(number) {
            output.probe(table, self.context.plan.shape(table.side), probe, |_| ()).await?;
            if self.unfinished_probes.fetch_sub(1, Ordering::AcqRel) == 1 {
                output.finish_table(table).await?;
            }
        }
        Ok(())
    }

    /// The partition of the probe side with this `number`, and after that, if order allows, any other.
    fn take_probe(&self, number: usize) -> Option<RowStream> {
        let mut probes = locked(&self.probes);
        let own = probes.get_mut(number).and_then(Option::take);
        match self.order {
            RowOrder::OfProbe => own,
            RowOrder::Any => own.or_else(|| probes.iter_mut().rev().find_map(Option::take)),
        }
    }
}

/// Reads one input to its end and returns which, unless memory runs out first.
async fn read_build_side(
    left: &mut Input,
    right: &mut Input,
    options: &RunOptions,
) -> Result<Option<Side>> {
    let mut rows = match (options.order, options.estimated_probe_rows) {
        (RowOrder::OfProbe, _) => usize::MAX,
        (RowOrder::Any, Some(rows)) => rows.saturating_mul(SWAP_RATIO).max(NEVER_SWAPPED_ROWS),
        (RowOrder::Any, None) => BLINDLY_BUILT_ROWS,
    };
    loop {
        for (input, rows) in [(&mut *left, rows), (&mut *right, rows / SWAP_RATIO)] {
            match input.read(rows).await? {
                Stop::End => return Ok(Some(input.side())),
                Stop::OutOfMemory => return Ok(None),
                Stop::EnoughRows => {}
            }
        }
        rows = rows.saturating_mul(2);
    }
}

async fn build_table(
    context: &JoinContext,
    build: Input,
    probe: Input,
    filters: &[KeyFilter],
) -> Result<(Build, Vec<RowStream>)> {
    let (side, cores) = (build.side(), context.all_cores());
    let table = BuildTable::new(context, &cores, side, build.into_held()).await?;
    let mut probes = Vec::new();
    if table.table.rows() > 0 || context.plan.shape(side).probe.includes_unmatched() {
        key_filter::publish(&cores, &context.plan, &table.columns, filters).await?;
        probes = probe.into_streams();
    }
    // The output that ends the last probe finishes the table, so there must be one.
    probes.resize_with(probes.len().max(1), || futures::stream::empty().boxed());
    Ok((Build::InMemory(Box::new(table)), probes))
}

async fn spill(
    context: &Arc<JoinContext>,
    left: Input,
    right: Input,
    order: RowOrder,
) -> Result<(Build, Vec<RowStream>)> {
    let hasher = KeyHasher::default();
    let partitions = partition(context, Side::Left, &hasher, left.into_streams()).await?;
    if order == RowOrder::OfProbe {
        return Ok((
            Build::SpilledAlone(SpilledBuild { hasher, partitions }),
            right.into_streams(),
        ));
    }
    let right = partition(context, Side::Right, &hasher, right.into_streams()).await?;
    Ok((Build::Spilled(SpilledJoin::new(order, [partitions, right])), Vec::new()))
}
