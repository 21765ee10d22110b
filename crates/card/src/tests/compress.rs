//! The compress job on each back end, read back by libraries that stop after one member or stream.

use std::io::Read;

use accel_core::cpu::CpuBackend;
use accel_core::format::compressed::{Method, Splicer};
use accel_core::job::counters::FallbackReason;
use accel_core::job::timeline::tasks;
use accel_core::job::{CompressBackend, CompressJob, Compressed};
use accel_core::kernels::Simd;
use accel_core::testing::for_each_seed;
use bytes::Bytes;
use futures::executor::block_on;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};

use super::{TestCard, backend, board};
use crate::boards::{Board, DeflateSpec};
use crate::driver::Driver;
use crate::driver::device::CardError;
use crate::interface::{Deflate, Segment, StatusCode, Transform};

const GZIP: Method = Method::Gzip { level: 6 };
const BZIP2: Method = Method::Bzip2 { level: 1 };

/// Compresses `blocks`, and checks the file that they make.
fn checked(backend: &dyn CompressBackend, method: Method, blocks: &[Vec<u8>]) -> Compressed {
    let job = CompressJob { method, blocks: blocks.iter().cloned().map(Bytes::from).collect() };
    let (done, mut splicer) = (block_on(backend.compress(&job)).unwrap(), Splicer::new(method));
    let (mut file, mut plain) = (Vec::new(), Vec::new());
    for piece in &done.blocks {
        splicer.push(piece);
        file.extend(splicer.take());
    }
    file.extend(splicer.finish());
    let mut rest = &file[..];
    match method {
        Method::Gzip { .. } => flate2::bufread::GzDecoder::new(&mut rest).read_to_end(&mut plain),
        Method::Bzip2 { .. } => bzip2::bufread::BzDecoder::new(&mut rest).read_to_end(&mut plain),
        Method::Page(_) => unreachable!("pages make no file of their own"),
    }
    .unwrap();
    assert!(plain == blocks.concat() && rest.is_empty() && done.blocks.len() == blocks.len());
    done
}

fn bytes(done: &Compressed) -> usize {
    done.blocks.iter().map(|piece| piece.bytes.len()).sum()
}

fn cycles(done: &Compressed) -> u64 {
    tasks(&done.rounds).flat_map(|task| &task.run).map(|run| run.cycles).sum()
}

/// Words of a vocabulary, of which some are much more common than others.
fn text(length: usize) -> Vec<u8> {
    let rng = &mut StdRng::seed_from_u64(0);
    let mut letter = || b'a' + (26.0 * rng.random::<f64>().powi(3)) as u8;
    let words: Vec<Vec<u8>> =
        (0..3000).map(|word| (0..3 + word % 7).map(|_| letter()).chain([b' ']).collect()).collect();
    let word = || &words[(3000.0 * rng.random::<f64>().powi(4)) as usize];
    std::iter::repeat_with(word).flatten().copied().take(length).collect()
}

/// Empty, tiny, incompressible, periodic, or of runs.
fn random_block(rng: &mut StdRng) -> Vec<u8> {
    let longest = *[0, 1, 5, 40, 600, 3000].choose(rng).unwrap();
    let (length, symbols) =
        (rng.random_range(longest / 2..=longest), *[1, 2, 4, 256].choose(rng).unwrap());
    let (period, run) =
        (*[1, 2, 7, 16, 17, 3000].choose(rng).unwrap(), *[1, 1, 5, 300].choose(rng).unwrap());
    let mut runs = |_| vec![(255 - rng.random_range(0..symbols)) as u8; rng.random_range(1..=run)];
    let unit: Vec<_> = (0..period).flat_map(&mut runs).take(3000).collect();
    // Whole periods make rotations that are equal.
    let length =
        if rng.random() && unit.len() < length { length - length % unit.len() } else { length };
    unit.into_iter().cycle().take(length).collect()
}

fn deflate_with(change: impl FnOnce(&mut DeflateSpec)) -> Board {
    let mut board = board("deflate");
    change(board.deflate.as_mut().unwrap());
    board
}

fn bwt_with(range: Option<usize>) -> Board {
    let mut board = board("bwt");
    board.suffix_sorter.as_mut().unwrap().range = range;
    board
}

#[test]
fn any_blocks_make_one_member_or_stream() {
    let cpu = CpuBackend::new(Simd::best());
    for_each_seed(150, |rng| {
        let blocks: Vec<_> = (0..rng.random_range(0..6)).map(|_| random_block(rng)).collect();
        checked(&cpu, Method::Gzip { level: rng.random_range(0..=9) }, &blocks);
        checked(&cpu, BZIP2, &blocks);

        let deflate = deflate_with(|spec| {
            (spec.engines, spec.chain_depth) = (rng.random_range(1..=4), rng.random_range(1..=3));
            (spec.banks, spec.bank_accesses) = *[(32, 1), (16, 2), (1, 1)].choose(rng).unwrap();
            spec.buffer_bytes = *[256, 4096].choose(rng).unwrap();
        });
        let bwt = bwt_with(*[None, Some(2), Some(20)].choose(rng).unwrap());
        for (board, method) in [(deflate, GZIP), (bwt, BZIP2)] {
            let done = checked(&backend(&board), method, &blocks);
            assert_eq!((done.card_bytes, done.card_fallbacks), (blocks.concat().len(), vec![]));
        }
    });
}

#[test]
fn a_full_bzip2_block_is_one_block_whatever_its_runs() {
    let cpu = CpuBackend::new(Simd::best());
    let block_bytes = block_on(cpu.block_bytes(BZIP2)).unwrap();
    for run in [1, 4, 5, 6] {
        let plain: Vec<_> =
            text(150_000 / run).into_iter().flat_map(|byte| vec![byte; run]).collect();
        checked(&cpu, BZIP2, &[plain[..BZIP2.next_block(&plain, block_bytes)].to_vec()]);
    }
    let job = CompressJob { method: BZIP2, blocks: vec![text(150_000).into()] };
    assert!(block_on(cpu.compress(&job)).unwrap_err().to_string().contains("one bzip2 block"));
}

#[test]
fn deflate_gains_by_depth_and_pays_for_engines_and_conflicts() {
    let plain = [text(100_000)];
    let run = |engines, chain_depth, bank_accesses| {
        let board = deflate_with(|spec| {
            *spec = DeflateSpec { engines, chain_depth, bank_accesses, ..*spec }
        });
        checked(&backend(&board), GZIP, &plain)
    };
    let (one, four) = (run(1, 3, 1), run(4, 3, 1));
    let ranked = [&run(1, 3, 2), &one, &run(1, 2, 1), &run(1, 1, 1)].map(bytes);
    assert!(
        ranked.is_sorted_by(|left, right| left < right) && bytes(&one) < bytes(&four),
        "{ranked:?}"
    );
    // Sixteen bytes a cycle for each engine, and the latency of the memory and the pipeline.
    assert!((6250..6600).contains(&cycles(&one)) && (1563..2000).contains(&cycles(&four)));
}

#[test]
fn no_match_reaches_back_further_than_deflate_allows() {
    let unit: Vec<u8> = StdRng::seed_from_u64(0).random_iter().take(64).collect();
    let size = |distance: usize| {
        let plain = [unit.clone(), vec![0; distance - unit.len()], unit.clone()].concat();
        bytes(&checked(&backend(&deflate_with(|spec| spec.engines = 1)), GZIP, &[plain]))
    };
    assert!(size(32 << 10) + 30 < size((32 << 10) + 1));
}

#[test]
fn the_two_level_sorter_wins_on_text_and_the_direct_one_on_four_symbols() {
    let mut rng = StdRng::seed_from_u64(0);
    let bases = (0..20_000).map(|_| b"acgt"[rng.random_range(0..4)]).collect();
    let both = |block: Vec<u8>| {
        [None, Some(20)].map(|range| {
            cycles(&checked(&backend(&bwt_with(range)), BZIP2, std::slice::from_ref(&block)))
        })
    };
    let ([direct, two_level], [direct_bases, two_level_bases]) = (both(text(20_000)), both(bases));
    assert!(direct > two_level && direct_bases < two_level_bases, "{direct} {two_level}");
}

#[test]
fn the_hosts_stages_of_bzip2_are_about_as_good_as_the_librarys() {
    let plain = [text(90_000)];
    let [ours, library] =
        [&backend(&board("bwt")) as &dyn CompressBackend, &CpuBackend::new(Simd::best())]
            .map(|backend| bytes(&checked(backend, BZIP2, &plain)));
    assert!(100 * ours < 102 * library, "{ours} and {library}");
}

#[test]
fn what_a_card_cannot_compress_goes_to_the_cpu_with_its_reason() {
    // Each suffix is the greatest of its symbol, so every other search passes over half of the list.
    let slow = format!("z{}0", "ab".repeat(3000)).into_bytes();
    let mut small = board("deflate");
    small.memory.mib = 1;
    for (board, method, block, reason) in [
        (board("bwt"), GZIP, text(100), FallbackReason::NoCompressor),
        (board("deflate"), BZIP2, text(100), FallbackReason::NoCompressor),
        (small, GZIP, vec![0; 1 << 20], FallbackReason::BlockMemory),
        (bwt_with(None), BZIP2, slow, FallbackReason::CycleBudget),
    ] {
        let done = checked(&backend(&board), method, &[block]);
        assert_eq!(
            (done.card_bytes, cycles(&done) > 0),
            (0, reason == FallbackReason::CycleBudget)
        );
        assert_eq!(done.card_fallbacks, [reason]);
    }
}

#[test]
fn a_command_that_does_not_fit_ends_in_its_code() {
    fn code<T>(outcome: Result<T, CardError>) -> Option<StatusCode> {
        if let Err(CardError::Status(code)) = outcome { Some(code) } else { None }
    }
    let [deflate, bwt] = ["deflate", "bwt"].map(|name| Driver::new(board(name).card()));
    let buffers = |driver: &Driver, bytes| {
        (driver.call("").upload(&text(bytes)).unwrap(), driver.allocate(100).unwrap())
    };
    let (source, target) = buffers(&deflate, 1000);
    let command =
        Deflate { segments: vec![Segment { source: source.region(), target: target.region() }] };
    assert_eq!(code(block_on(deflate.call("").run(&command))), Some(StatusCode::OutputFull));
    assert_eq!(code(block_on(bwt.call("").run(&command))), Some(StatusCode::NoEngine));
    for (bytes, expected) in [
        (0, StatusCode::BadDescriptor),
        (300_001, StatusCode::BadDescriptor),
        (101, StatusCode::OutputFull),
    ] {
        let (source, target) = buffers(&bwt, bytes);
        let command =
            Transform { source: source.region(), target: target.region(), cycle_budget: 1 << 30 };
        assert_eq!(code(block_on(bwt.call("").run(&command))), Some(expected));
    }
}
