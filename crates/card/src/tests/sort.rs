//! Sort jobs on the modelled merge trees.

use accel_core::job::timeline::{Rounds, tasks};
use accel_core::job::{Records, SortBackend, SortJob};
use accel_core::testing::{for_each_seed, random_ranges};
use futures::executor::block_on;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};

use super::{TestCard, backend, board};
use crate::boards::{Board, SorterSpec};
use crate::jobs::sort::PHASE_2;

const ROW_BITS: u32 = 18;

pub fn sort(
    subject: &impl TestCard,
    words: &mut [u64],
    segments: &[std::ops::Range<usize>],
    row_bits: u32,
) -> Rounds {
    block_on(backend(subject).sort(SortJob { records: Records::Wide(words), segments, row_bits }))
        .unwrap()
        .expect("the card did it")
}

/// Sorts `keys`, each above its row number, and checks them.
pub fn checked_sort(subject: &impl TestCard, keys: impl Iterator<Item = u64>) -> Rounds {
    let given: Vec<_> = keys.zip(0..).map(|(key, row)| key << ROW_BITS | row).collect();
    let mut words = given.clone();
    let rounds = sort(subject, &mut words, &[0..given.len()], ROW_BITS);
    assert!(words.is_sorted_by_key(|word| word >> ROW_BITS));
    words.sort_by_key(|word| word % (1 << ROW_BITS));
    assert!(words == given);
    rounds
}

/// Whether `count` random words, with zeros and all-ones among them, come back sorted by segment.
pub fn sorts_random_segments(subject: &impl TestCard, rng: &mut StdRng, count: usize) -> bool {
    let extremes = *[0.0, 0.5, 1.0].choose(rng).unwrap();
    let mut words: Vec<u64> = (0..count)
        .map(|_| {
            if rng.random_bool(extremes) {
                *[0, u64::MAX].choose(rng).unwrap()
            } else {
                rng.random()
            }
        })
        .collect();
    let segments = Some(random_ranges(rng, count))
        .filter(|it| !it.is_empty() && rng.random())
        .unwrap_or(vec![0..count]);
    let mut expected = words.clone();
    segments.iter().for_each(|segment| expected[segment.clone()].sort_unstable());
    sort(subject, &mut words, &segments, 0);
    words == expected
}

pub fn random_keys(count: usize) -> impl Iterator<Item = u64> {
    StdRng::seed_from_u64(0).random_iter().take(count)
}

fn cycles(rounds: &Rounds) -> u64 {
    tasks(rounds).flat_map(|task| &task.run).map(|run| run.cycles).sum()
}

fn changed(name: &str, change: impl FnOnce(&mut SorterSpec)) -> Board {
    let mut board = board(name);
    change(board.sorter.as_mut().unwrap());
    board
}

#[test]
fn any_tree_sorts_any_segments_with_no_value_reserved() {
    for_each_seed(80, |rng| {
        let board = changed(["bonsai", "topsort", "fans", "u280"].choose(rng).unwrap(), |sorter| {
            sorter.record_bytes = 4 << rng.random_range(0..5);
            sorter.records_per_cycle = (32 / sorter.joined) >> rng.random_range(0..4);
            sorter.leaves = (2 << rng.random_range(0..6)).max(sorter.count / sorter.joined);
            (sorter.presorter, sorter.coupler_tuples, sorter.burst_bytes) =
                (rng.random(), 2 << rng.random_range(0..4), 64 << rng.random_range(0..6));
        });
        let count = *[2, 17, 700, 5000].choose(rng).unwrap();
        assert!(sorts_random_segments(&board, rng, count), "{:?}", board.sorter);
    });
}

#[test]
fn a_broken_merge_unit_gives_a_wrong_order() {
    for node in [1, 5, 40] {
        let mut words: Vec<_> = random_keys(1 << 15).collect();
        sort(
            &changed("u280", |sorter| sorter.broken_unit = Some(node)),
            &mut words,
            &[0..1 << 15],
            0,
        );
        assert!(!words.is_sorted(), "{node}");
    }
}

#[test]
fn shallow_couplers_stall_a_tree_and_equal_keys_do_not() {
    let (board, count) = (board("u280"), 1 << 15);
    let random = cycles(&checked_sort(&board, random_keys(count)));
    assert!(cycles(&checked_sort(&board, std::iter::repeat_n(7, count))) < random);
    assert!(
        cycles(&checked_sort(&changed("u280", |it| it.coupler_tuples = 2), random_keys(count)))
            > 2 * random
    );
}

#[test]
fn sorted_input_keeps_one_leaf_at_a_time_busy_in_the_joined_pass() {
    let second_phase = |rounds: Rounds| cycles(&rounds[1..].to_vec());
    let (board, count) = (board("topsort"), 1 << 16);
    let (sorted, random) =
        (checked_sort(&board, 0..count as u64), checked_sort(&board, random_keys(count)));
    assert!(second_phase(sorted) > 4 * second_phase(random));
}

#[test]
fn sixteen_trees_sort_side_by_side_and_short_bursts_slow_their_joined_pass() {
    let second_phase = |board: &Board| {
        let rounds = checked_sort(board, random_keys(200_000));
        assert!(rounds[0].len() == 16 && rounds[1][0][0].subject == PHASE_2);
        cycles(&rounds[1..].to_vec())
    };
    assert!(
        second_phase(&changed("topsort", |it| it.joined_burst_bytes = 1024))
            > second_phase(&board("topsort")) * 3 / 2
    );
}

#[test]
fn records_beyond_the_memory_go_through_flash_or_else_to_the_host() {
    let mut board = changed("fans", |sorter| sorter.leaves = 4);
    board.memory.mib = 1;
    // Six runs need two merges with four leaves. Sorted keys empty one leaf at a time.
    for rounds in [checked_sort(&board, random_keys(90_000)), checked_sort(&board, 0..90_000)] {
        assert_eq!(tasks(&rounds).map(|task| task.flashed_bytes).sum::<usize>(), 2 * 16 * 90_000);
        assert_eq!(tasks(&rounds).filter(|task| task.reprograms).count(), 1);
    }
    board.flash = None;
    let mut words: Vec<_> = random_keys(90_000).collect();
    let job = SortJob { records: Records::Wide(&mut words), segments: &[0..90_000], row_bits: 0 };
    assert!(block_on(backend(&board).sort(job)).unwrap().is_none() && words.is_sorted());
}
