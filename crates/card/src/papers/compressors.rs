//! The experiments of the thesis's two compressors, on the Calgary corpus.

use std::io::Read;

use accel_core::format::compressed::{Method, Splicer};
use accel_core::job::CompressJob;
use accel_core::job::timeline::tasks;
use bytes::Bytes;
use futures::future::try_join_all;
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

use super::calgary::FILES;
use super::error::{ExperimentError, Result};
use super::figure::{Figure, FigureKind};
use super::testbed::Testbed;
use crate::boards::{Board, DeflateSpec};
use crate::interface::Transform;
use crate::jobs::compress;

const BLOCK_BYTES: usize = 300_000;

/// Compresses one file. Returns the compression ratio and the rate in GB/s.
async fn deflate_file(
    testbed: &Testbed,
    change: impl Fn(&mut DeflateSpec),
    plain: &Bytes,
) -> Result<[f64; 2]> {
    let (board, driver) =
        testbed.card("deflate", |board| board.deflate.iter_mut().for_each(change));
    let job = CompressJob { method: Method::Gzip { level: 6 }, blocks: vec![plain.clone()] };
    let (done, mut splicer) = (compress::run(&driver, &job).await?, Splicer::new(job.method));
    splicer.push(&done.blocks[0]);
    let mut read_back = Vec::new();
    flate2::read::GzDecoder::new(&splicer.finish()[..]).read_to_end(&mut read_back)?;
    if read_back != *plain || done.card_bytes != plain.len() {
        return Err(ExperimentError::WrongOutput(
            "the model did not compress the bytes that it was given",
        ));
    }
    let cycles: u64 = tasks(&done.rounds).flat_map(|task| &task.run).map(|run| run.cycles).sum();
    let bytes = plain.len() as f64;
    Ok([bytes / done.blocks[0].bytes.len() as f64, bytes / board.seconds(cycles as f64) / 1e9])
}

pub async fn deflate(testbed: &Testbed) -> Result<Vec<Figure>> {
    // Each design has a name, its (engines, chain depth, accesses per bank), and the published
    // ratio.
    let designs = [
        ("1 engine", (1, 3, 1), 2.11),
        ("2 engines", (2, 3, 1), 2.07),
        ("3 engines", (3, 3, 1), 2.05),
        ("4 engines", (4, 3, 1), 2.03),
        ("chain depth 1", (1, 1, 1), 1.92),
        ("chain depth 2", (1, 2, 1), 2.04),
        ("chain depth 3", (1, 3, 1), 2.10),
        ("4 engines with a doubled clock", (4, 3, 2), 2.10),
    ];
    let mut figures = Vec::new();
    for (name, design @ (engines, chain_depth, bank_accesses), published) in designs {
        let change = |spec: &mut DeflateSpec| {
            // A doubled clock goes with half the banks.
            let banks = spec.banks / bank_accesses;
            *spec = DeflateSpec { engines, chain_depth, bank_accesses, banks, ..*spec };
        };
        let files = testbed.calgary()?.iter().map(|plain| deflate_file(testbed, change, plain));
        let files = try_join_all(files).await?;
        for count in [14, FILES.len()] {
            let [ratio, rate] = [0, 1].map(|figure| {
                files[..count].iter().map(|it| it[figure]).sum::<f64>() / count as f64
            });
            figures.push(Figure::prediction(
                format!("{name}; {count} files (ratio)"),
                published,
                ratio,
            ));
            let end_to_end =
                Figure::prediction(format!("end to end; {count} files (GB/s)"), 10.0, rate);
            figures.extend((design == (4, 3, 1)).then_some(end_to_end.reported()));
        }
    }
    figures.sort_by_key(|figure| figure.kind == FigureKind::Report);
    Ok(figures)
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum SuffixSorter {
    Direct,
    TwoLevel,
}

/// The seconds that the direct or the two-level sorter takes, each at its own clock.
async fn sort_suffixes(testbed: &Testbed, design: SuffixSorter, block: &[u8]) -> Result<f64> {
    let (board, driver) = testbed.card("bwt", |board: &mut Board| {
        if let Some(sorter) =
            board.suffix_sorter.as_mut().filter(|_| design == SuffixSorter::Direct)
        {
            sorter.range = None;
            board.clock_mhz = sorter.published_mhz();
        }
    });
    let mut call = driver.call("block");
    let (source, target) = (call.upload(block)?, driver.allocate(block.len())?);
    let cycle_budget = 1 << 40;
    let answer = call
        .run(&Transform { source: source.region(), target: target.region(), cycle_budget })
        .await?;
    if restore(&call.download(&target.region(), block.len())?, answer.origin) != block {
        return Err(ExperimentError::WrongOutput(
            "the model's transform does not give its block back",
        ));
    }
    Ok(board.seconds(call.task.run.map_or(0.0, |run| run.cycles as f64)))
}

/// Undoes the transform.
fn restore(last_column: &[u8], origin: usize) -> Vec<u8> {
    let mut next: Vec<_> = (0..last_column.len()).collect();
    next.sort_by_key(|&row| last_column[row]);
    let rows = std::iter::successors(next.get(origin), |&&row| next.get(row));
    rows.take(next.len()).map(|&row| last_column[row]).collect()
}

pub async fn bwt(testbed: &Testbed) -> Result<Vec<Figure>> {
    const DESIGNS: [SuffixSorter; 2] = [SuffixSorter::Direct, SuffixSorter::TwoLevel];
    let books = testbed.calgary()?[..2].iter().map(|book| &book[..book.len().min(BLOCK_BYTES)]);
    let mut rng = StdRng::seed_from_u64(0);
    let bases: Vec<_> = (0..BLOCK_BYTES).map(|_| b"acgt"[rng.random_range(0..4)]).collect();
    let mut gains = Vec::new();
    for block in books.chain([&bases[..]]) {
        let times =
            try_join_all(DESIGNS.map(|design| sort_suffixes(testbed, design, block))).await?;
        gains.push(times[0] / times[1]);
    }
    Ok(vec![
        Figure::range(
            "direct over two-level on book1; speed (ratio)",
            (0.0, 1.0),
            gains[0].recip(),
        ),
        Figure::range(
            "direct over two-level on book2; speed (ratio)",
            (0.0, 1.0),
            gains[1].recip(),
        ),
        Figure::range("two-level over direct on four symbols; speed (ratio)", (0.0, 1.0), gains[2]),
        Figure::prediction(
            "two-level over direct; mean of the books (ratio)",
            10.0,
            (gains[0] + gains[1]) / 2.0,
        )
        .reported(),
    ])
}
