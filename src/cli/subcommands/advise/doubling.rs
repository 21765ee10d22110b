//! Runs a workload again on a board with twice the resource that limits it.

use std::collections::BTreeMap;
use std::sync::Arc;

use accel_card::boards::Board;
use accel_card::model::replay::Resource;
use accel_core::job::timeline::Engine;

use super::answer::{Agreement, Digest};
use super::measure::{MeasuredQuery, estimate_of, times};
use super::report::{CardTimes, Doubling};
use crate::options::ExecutionTarget;

/// The resource of board `index` that would save `measured_queries` most if it were twice as fast.
pub fn limit(measured_queries: &[MeasuredQuery], index: usize) -> Option<Resource> {
    let mut savings = BTreeMap::<_, f64>::new();
    for estimate in measured_queries.iter().map(|measured| &measured.estimates[index]) {
        for &(resource, seconds) in &estimate.seconds_if_doubled {
            *savings.entry(resource).or_default() += estimate.seconds - seconds;
        }
    }
    let most = savings.into_iter().max_by(|one, other| one.1.total_cmp(&other.1));
    most.filter(|it| it.1 > 0.0).map(|it| it.0)
}

/// Returns `None` if twice the resource would not be a valid board.
pub async fn run(
    measured_queries: &[MeasuredQuery],
    index: usize,
    board: &Board,
    resource: Resource,
) -> Option<Doubling> {
    let (board, change) = doubled(board, resource)?;
    let (board, mut all, mut queries_not_repeated) = (Arc::new(board), Vec::new(), 0);
    for measured in measured_queries {
        let mut own = measured.report.cards[index].times;
        if own.modelled_seconds() > 0.0 {
            match Digest::of(
                &measured.query.with_target(ExecutionTarget::Model(Arc::clone(&board))),
            )
            .await
            {
                Ok((answer, run))
                    if !matches!(
                        answer.compare(&measured.stock_answer),
                        Agreement::Mismatch(_)
                    ) =>
                {
                    own = times(&estimate_of(&run, &board), own.measured_host_seconds);
                }
                _ => queries_not_repeated += 1,
            }
        }
        all.push(own);
    }
    Some(Doubling {
        resource: resource.name(),
        change,
        fits_budget: board.check().is_ok(),
        times: all.into_iter().sum::<CardTimes>(),
        queries_not_repeated,
    })
}

/// Returns `board` with twice its `resource`, and the changed keys of its file.
fn doubled(board: &Board, resource: Resource) -> Option<(Board, String)> {
    let mut board = board.clone();
    let scale = |key: &str, value: &mut f64, factor: f64| {
        *value *= factor;
        format!("{key} = {value}")
    };
    let change = match resource {
        // More trees would not help a single sort.
        Resource::Engine(Engine::Sorter) => {
            let rate = &mut board.sorter.as_mut()?.records_per_cycle;
            *rate *= 2;
            format!("sorter.records_per_cycle = {rate}")
        }
        Resource::Engine(engine) => {
            let double = |(table, count): (_, &mut usize)| {
                *count *= 2;
                format!("{table}.count = {count}")
            };
            Vec::from_iter(board.counts_mut(engine).into_iter().map(double)).join(", ")
        }
        Resource::LinkToCard | Resource::LinkToHost => {
            scale("link.gb_per_s", &mut board.link.gb_per_s, 2.0)
        }
        Resource::Storage | Resource::FlashWrites => {
            scale("storage.gb_per_s", &mut board.storage.as_mut()?.gb_per_s, 2.0)
        }
        Resource::Memory => scale("memory.gb_per_s", &mut board.memory.gb_per_s, 2.0),
        Resource::Reprogramming => {
            scale("flash.reprogram_s", &mut board.flash.as_mut()?.reprogram_s, 0.5)
        }
        Resource::RoundTrips => [
            scale("host.start_us", &mut board.host.start_us, 0.5),
            scale("host.poll_us", &mut board.host.poll_us, 0.5),
            scale("link.latency_ns", &mut board.link.latency_ns, 0.5),
        ]
        .join(", "),
    };
    Board { budget: board.area(), ..board.clone() }.check().is_ok().then_some((board, change))
}
