//! Checks that each modelled mechanism affects the cycles, and never the output.

use std::sync::Arc;

use accel_core::format::Codec;
use accel_core::job::timeline::{Engine, EngineRun, tasks};
use accel_core::predicate::{Nulls, NumberSet, Predicate, ValueTest};
use accel_core::testing::files::{File, write_with};
use accel_core::testing::push_varint;
use arrow::array::Int64Array;
use parquet::basic::Encoding;
use rand::SeedableRng;
use rand::rngs::StdRng;

use super::{board, checked_scan, decompress, filtered, scan_whole};
use crate::boards::{Board, LinkSpec};
use crate::model::replay::{Estimate, estimate};

/// Runs a literal of 1 KiB and then 6,000 copies of 8 bytes, each from `source` of its target.
fn copies(board: &Board, source: fn(usize) -> usize) -> EngineRun {
    let (mut stream, declared) = (Vec::new(), 1024 + 8 * 6000);
    push_varint(&mut stream, declared as u64);
    stream.extend([61 << 2, 0xff, 3]);
    stream.extend((0..1024_usize).map(|at| (at * at / 7) as u8));
    for target in (1024..declared).step_by(8) {
        stream.push(7 << 2 | 2);
        stream.extend(((target - source(target)) as u16).to_le_bytes());
    }
    let (bytes, run) = decompress(board, &stream, declared).unwrap();
    assert!(bytes.unwrap() == snap::raw::Decoder::new().decompress_vec(&stream).unwrap());
    run
}

fn busy(run: &EngineRun, stage: &str) -> u64 {
    run.profile.stages.iter().find(|it| it.name == stage).map_or(0, |it| it.busy)
}

fn every_bank(target: usize) -> usize {
    target % 1024
}

#[test]
fn reads_of_one_bank_wait_for_each_other() {
    let board = board("refine-recycle");
    let (spread, clashing) =
        (copies(&board, every_bank), copies(&board, |target| target % 1024 / 128 * 128));
    assert!(
        clashing.cycles > 6000 && spread.cycles < 3500,
        "{} {}",
        clashing.cycles,
        spread.cycles
    );
}

#[test]
fn a_copy_of_unwritten_bytes_is_recycled() {
    let board = board("refine-recycle");
    let (free, chained) = (copies(&board, every_bank), copies(&board, |target| target - 8));
    assert!(busy(&chained, "recycle buffers") > 20 * busy(&free, "recycle buffers").max(1));
    assert!(chained.cycles > 3 * free.cycles);
}

#[test]
fn short_fifos_cost_cycles() {
    let scattered = |target: usize| target * target / 8 % 1013;
    let (mut refine, mut two_token) = (board("refine-recycle"), board("two-token"));
    let usual = [&refine, &two_token].map(|board| copies(board, scattered).cycles);
    refine.refine_recycle.as_mut().unwrap().command_fifo = 1;
    two_token.two_token.as_mut().unwrap().token_fifo = 8;
    let short = [&refine, &two_token].map(|board| copies(board, scattered).cycles);
    assert!(short[0] > usual[0] && short[1] > usual[1], "{usual:?} {short:?}");

    let (file, mut reader) = (numbers(Encoding::PLAIN, |row| row), board("u280"));
    let usual = cycles(&reader, &file);
    reader.reader.as_mut().unwrap().buffer_words = 8;
    assert!(cycles(&reader, &file) > 2 * usual);
}

/// 50,000 values, whose first 64 are distinct.
fn numbers(encoding: Encoding, value: fn(i64) -> i64) -> File {
    let column = Arc::new(Int64Array::from_iter_values((0..64).chain((64..50_000).map(value))));
    write_with(&mut StdRng::seed_from_u64(0), column, Codec::Uncompressed, |it| {
        it.set_dictionary_enabled(encoding == Encoding::RLE_DICTIONARY)
            .set_dictionary_page_size_limit(1 << 20)
            .set_encoding(Encoding::PLAIN)
            .set_data_page_row_count_limit(10_000)
    })
}

fn cycles(board: &Board, file: &File) -> u64 {
    tasks(&scan_whole(board, file).rounds).flat_map(|task| &task.run).map(|run| run.cycles).sum()
}

#[test]
fn look_ups_in_one_dictionary_bank_wait_for_each_other() {
    let [spread, clashing] = [|row| row % 8, |row| row % 8 * 8].map(|key: fn(i64) -> i64| {
        // The rows that a test reads are looked up, while those that are returned come as indices.
        let file = numbers(Encoding::RLE_DICTIONARY, key);
        let nothing =
            Predicate::column(0, ValueTest::Numbers(NumberSet::new(vec![(-1, -1)])), Nulls::Fail);
        let counters = checked_scan(
            &board("u280"),
            &file,
            filtered(file.request(file.all_rows(), 8192), nothing),
        )
        .1;
        let runs = tasks(&counters.rounds).flat_map(|task| &task.run);
        runs.filter(|run| run.engine == Engine::Reader).map(|run| run.cycles).sum::<u64>()
    });
    assert!(clashing > 49_000 && spread < 16_000, "{clashing} {spread}");
}

/// A query of 64 row groups.
fn query(board: &Board) -> Estimate {
    let rounds = scan_whole(board, &numbers(Encoding::PLAIN, |row| row)).rounds;
    estimate(board, &[&rounds; 64])
}

#[test]
fn a_slow_link_changes_the_time_with_transfers_alone() {
    let mut board = board("u280");
    let usual = query(&board);
    board.link.gb_per_s = 0.1;
    let slow = query(&board);
    let on_the_wire = 64.0 * 400_000.0 / 1e8;
    assert!(
        (on_the_wire..1.2 * on_the_wire).contains(&slow.seconds) && slow.limit.starts_with("link"),
        "{slow:?}"
    );
    assert_eq!(slow.seconds_without_transfers, usual.seconds_without_transfers);
}

#[test]
fn jobs_in_flight_overlap_their_transfers_and_share_the_engines() {
    let mut board = board("u280");
    let usual = query(&board);
    board.reader.as_mut().unwrap().count = 1;
    let one_reader = query(&board);
    assert!(
        one_reader.limit.starts_with("reader: ") && one_reader.seconds > 1.5 * usual.seconds,
        "{one_reader:?}"
    );
    board.host.jobs_in_flight = 1;
    assert!(query(&board).seconds > 1.5 * one_reader.seconds);
}

#[test]
fn a_storage_port_brings_stored_pages_in_place_of_the_link() {
    let mut board = board("u280");
    board.storage = Some(LinkSpec { gb_per_s: 0.5, ..board.link.clone() });
    assert_eq!(query(&board).limit, "storage port");
}
