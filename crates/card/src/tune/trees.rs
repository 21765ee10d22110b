//! Searches the merge trees that a board can hold for the one that sorts soonest.

use std::cmp::Reverse;

use super::error::{Result, TuneError};
use super::file::BoardKey;
use super::formula::{Prediction, predict};
use crate::boards::{Board, MAX_RATE, SorterSpec};

pub struct Candidate {
    pub board: Board,
    pub sorter: SorterSpec,
    pub prediction: Prediction,
    /// The limit that prevents doubling the leaves, if there is one.
    pub leaf_limit: Option<&'static str>,
}

impl Candidate {
    /// The keys of a board file that a search may have changed.
    pub fn keys(&self) -> Vec<BoardKey> {
        let SorterSpec {
            count, joined, record_bytes, records_per_cycle, leaves, max_leaves, ..
        } = self.sorter;
        let values = [
            ("count", count),
            ("joined", joined),
            ("record_bytes", record_bytes),
            ("records_per_cycle", records_per_cycle),
            ("leaves", leaves),
            ("max_leaves", max_leaves),
        ];
        values.map(|(name, value)| BoardKey { table: "sorter", name, value }).into()
    }
}

fn powers_of_two(least: usize, most: usize) -> impl Iterator<Item = usize> + Clone {
    (least.ilog2()..=most.ilog2()).map(|power| 1 << power)
}

fn with_sorter(board: &Board, sorter: &SorterSpec) -> Board {
    Board { sorter: Some(sorter.clone()), ..board.clone() }
}

/// Returns every variant of the board's sorter that fits, the fastest first. Ties go to the lowest
/// throughput, and then to the most leaves, because those can sort more records in the same number
/// of passes.
pub fn search(
    board: &Board,
    records: u64,
    record_bytes: usize,
    max_leaves: Option<usize>,
) -> Result<Vec<Candidate>> {
    let Some(own) = &board.sorter else {
        return Err(TuneError::NoSorter { board: board.name.clone() });
    };
    let max_leaves = max_leaves.unwrap_or(own.max_leaves);
    let counts =
        powers_of_two(own.count.min(2), if own.count > 1 { board.memory.channels } else { 1 });
    let groupings =
        counts.flat_map(|count| powers_of_two(1, count).map(move |joined| (count, joined)));
    let trees = powers_of_two(1, MAX_RATE)
        .flat_map(|rate| powers_of_two(2, max_leaves).map(move |leaves| (rate, leaves)));
    let sorters = groupings.flat_map(|(count, joined)| {
        trees.clone().map(move |(records_per_cycle, leaves)| SorterSpec {
            count,
            joined,
            record_bytes,
            records_per_cycle,
            leaves,
            max_leaves,
            ..own.clone()
        })
    });
    let fitting: Vec<_> =
        sorters.filter(|sorter| with_sorter(board, sorter).check().is_ok()).collect();
    if fitting.is_empty() {
        return Err(TuneError::NoSorterFits { board: board.name.clone(), record_bytes });
    }
    let candidate = |sorter: SorterSpec| {
        Some(Candidate {
            prediction: predict(board, &sorter, records)?,
            leaf_limit: leaf_limit(board, &sorter),
            board: with_sorter(board, &sorter),
            sorter,
        })
    };
    let mut candidates: Vec<_> = fitting.into_iter().filter_map(candidate).collect();
    if candidates.is_empty() {
        return Err(TuneError::TooManyRecords { board: board.name.clone(), records, record_bytes });
    }
    let rank = |it: &Candidate| {
        (
            it.prediction.seconds.to_bits(),
            it.sorter.count * it.sorter.records_per_cycle,
            Reverse(it.sorter.leaves),
        )
    };
    candidates.sort_by_key(rank);
    Ok(candidates)
}

fn leaf_limit(board: &Board, sorter: &SorterSpec) -> Option<&'static str> {
    let larger = with_sorter(board, &SorterSpec { leaves: 2 * sorter.leaves, ..sorter.clone() });
    let mut needs = larger.area().by_name().into_iter().zip(board.budget.by_name());
    (sorter.leaves == sorter.max_leaves)
        .then_some("routing")
        .or_else(|| needs.find(|(needed, budget)| needed.1 > budget.1).map(|(needed, _)| needed.0))
}

#[cfg(test)]
mod tests {
    use super::*;

    fn best(max_leaves: Option<usize>, records: u64) -> (usize, usize) {
        let sorter =
            &search(&Board::built_in("bonsai").unwrap(), records, 4, max_leaves).unwrap()[0].sorter;
        (sorter.records_per_cycle, sorter.leaves)
    }

    #[test]
    fn picks_the_papers_trees_with_the_routing_cap_and_without() {
        for records in [1 << 24, 1_000_000_000, 1 << 33] {
            assert_eq!([best(None, records), best(Some(1024), records)], [(32, 64), (32, 128)]);
        }
    }

    #[test]
    fn the_area_of_the_papers_sorter_is_the_papers() {
        assert!(Board::built_in("bonsai").unwrap().area().luts.abs_diff(287_672) < 100);
    }
}
