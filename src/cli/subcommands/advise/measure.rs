//! Runs one query on stock, on `cpu` and on the model of each board.

use std::num::NonZeroUsize;
use std::sync::Arc;

use accel_card::boards::Board;
use accel_card::model::replay;
use accel_card::model::replay::Estimate;
use datafusion::common::{DataFusionError, Result};

use super::answer::{Agreement, Digest};
use super::profile::{Profile, TimeBreakdown, share};
use super::report::{CardReport, CardTimes, QueryReport, StatementSource};
use crate::cli::workload::{ExecutedPlan, Query};
use crate::inspect::ledger_of;
use crate::options::ExecutionTarget;

/// A board, under the name that the user gave for it.
#[derive(Clone)]
pub struct NamedBoard {
    pub name: String,
    pub board: Arc<Board>,
}

impl NamedBoard {
    pub fn target(&self) -> ExecutionTarget {
        ExecutionTarget::Model(Arc::clone(&self.board))
    }
}

/// A query's report, with all that is needed to run the query again.
pub struct MeasuredQuery {
    pub report: QueryReport,
    pub query: Query,
    pub stock_answer: Digest,
    /// The estimate for each board.
    pub estimates: Vec<Estimate>,
}

/// The best times from several runs of a query on the CPU.
pub struct CpuTiming {
    pub run: ExecutedPlan,
    pub profile: Profile,
}

impl CpuTiming {
    pub async fn once(query: &Query) -> Result<Self> {
        let run = query.drain().await?;
        Ok(Self { profile: Profile::of(&run.plan), run })
    }

    pub async fn again(&mut self, query: &Query) -> Result<()> {
        let other = Self::once(query).await?;
        self.profile.keep_minimum(&other.profile);
        if other.run.seconds() < self.run.seconds() {
            self.run = other.run;
        }
        Ok(())
    }
}

pub fn estimate_of(run: &ExecutedPlan, board: &Board) -> Estimate {
    ledger_of(&run.plan).map_or_else(|| replay::estimate(board, &[]), |ledger| ledger.estimate())
}

/// The times of the card and the link in `estimate`, with the host's.
pub fn times(estimate: &Estimate, host_seconds: f64) -> CardTimes {
    let card = estimate.seconds_without_transfers.min(estimate.seconds);
    CardTimes::new(card, estimate.seconds - card, host_seconds)
}

pub fn cycles(board: &Board, times: &CardTimes) -> u64 {
    (times.modelled_seconds() * board.clock_mhz * 1e6).round() as u64
}

impl MeasuredQuery {
    pub async fn new(
        source: StatementSource,
        query: Query,
        boards: &[NamedBoard],
        runs: NonZeroUsize,
    ) -> Result<Self> {
        let (stock, cpu) =
            (query.with_target(ExecutionTarget::Stock), query.with_target(ExecutionTarget::Cpu));
        let only = |name: &str| {
            let text = format!("It runs on stock DataFusion, but fails on {name}");
            move |error: DataFusionError| error.context(text)
        };
        // Hashing the rows takes time, so these runs are not timed. They also warm the caches.
        let (stock_answer, _) = Digest::of(&stock).await?;
        let (cpu_answer, _) = Digest::of(&cpu).await.map_err(only("cpu"))?;
        let mut answer = compare_with_stock(&stock, &stock_answer, &cpu_answer, "cpu").await;

        let (mut on_stock, mut on_cpu) =
            (CpuTiming::once(&stock).await?, CpuTiming::once(&cpu).await?);
        for _ in 1..runs.get() {
            on_stock.again(&stock).await?;
            on_cpu.again(&cpu).await?;
        }

        let (mut cards, mut estimates) = (Vec::new(), Vec::new());
        for board in boards {
            let name = format!("the model of {}", board.name);
            let (own, run) =
                Digest::of(&query.with_target(board.target())).await.map_err(only(&name))?;
            answer = answer.and(compare_with_stock(&stock, &stock_answer, &own, &name).await);
            let estimate = estimate_of(&run, &board.board);
            cards.push(card_report(board, &on_cpu, &Profile::of(&run.plan), &estimate));
            estimates.push(estimate);
        }
        let report = QueryReport {
            source,
            rows: stock_answer.rows,
            answer,
            measured_stock_seconds: on_stock.run.seconds(),
            measured_cpu_seconds: on_cpu.run.seconds(),
            measured_write_seconds: None,
            measured_core_seconds: on_cpu.profile.parts(),
            cards,
        };
        Ok(Self { report, query, stock_answer, estimates })
    }
}

/// Compares the answer `own`, from the back end `name`, with that of `stock`.
async fn compare_with_stock(
    stock: &Query,
    stock_answer: &Digest,
    own: &Digest,
    name: &str,
) -> Agreement {
    match own.compare(stock_answer) {
        // If its terms nearly cancel, a sum can differ in more than its last digits.
        Agreement::Mismatch(_)
            if own.has_float_sums() && depends_on_partitioning(stock, stock_answer).await =>
        {
            Agreement::Open(
                "it adds up floats, and stock's own answer changes with their order".into(),
            )
        }
        Agreement::Mismatch(fault) => Agreement::Mismatch(format!("{name} gives {fault}")),
        other => other,
    }
}

/// Whether stock DataFusion gives a different answer with other partitions and batch sizes.
async fn depends_on_partitioning(stock: &Query, answer: &Digest) -> bool {
    let mut state = stock.state.clone();
    let config = state.config().clone();
    let (partitions, rows) = (config.target_partitions() + 1, config.batch_size() / 2 + 1);
    *state.config_mut() = config.with_target_partitions(partitions).with_batch_size(rows);
    let other = Digest::of(&Query::new(state, stock.plan.clone())).await;
    other.is_ok_and(|(other, _)| matches!(other.compare(answer), Agreement::Mismatch(_)))
}

fn card_report(
    board: &NamedBoard,
    on_cpu: &CpuTiming,
    on_model: &Profile,
    estimate: &Estimate,
) -> CardReport {
    let (parts, takes_over) = (on_cpu.profile.parts(), on_cpu.profile.offloaded(on_model));
    let running = on_cpu.run.running.as_secs_f64();
    let driver = on_model.driver_seconds();
    let saved = takes_over.total() - driver;
    let times = times(estimate, on_cpu.run.seconds() - running * share(saved, parts.total()));
    let left: TimeBreakdown =
        parts.iter().map(|(part, time)| (part, time - takes_over.of(part))).collect();
    let limit = match left.iter().max_by(|one, other| one.1.total_cmp(&other.1)) {
        _ if times.modelled_seconds() > times.measured_host_seconds => estimate.limit.clone(),
        Some((_, seconds)) if driver > seconds => "host: the card's driver".to_owned(),
        Some((part, _)) if on_cpu.run.running > on_cpu.run.planning => {
            format!("host: {}", part.name())
        }
        _ => "host: planning".to_owned(),
    };
    CardReport {
        board: board.name.clone(),
        times,
        modelled_cycles: cycles(&board.board, &times),
        measured_driver_core_seconds: driver,
        cores_freed: share(saved, on_cpu.run.seconds()),
        takes_over,
        limit,
        card_limit: estimate.limit.clone(),
        page_bytes: on_model.page_bytes(),
        fallbacks: on_model.fallbacks(),
    }
}
