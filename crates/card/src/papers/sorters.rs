//! The experiments of the three sorters. Every figure is scaled from [slices](super::slices).

use accel_core::job::timeline::{Rounds, Task};

use super::error::Result;
use super::figure::Figure;
use super::slices::{RecordFormat, SliceTimer};
use super::testbed::Testbed;
use crate::boards::Board;
use crate::interface::Tree;
use crate::jobs::sort::plan::Pass;
use crate::jobs::sort::{CardSorter, MergeTarget};
use crate::model::replay::estimate;
use crate::tune::formula::predict;

const MB: usize = 1 << 20;
const GB: usize = 1 << 30;

/// The rate in GiB/s. The thesis's sizes are powers of two, although it calls them GB.
fn rate(bytes: usize, seconds: f64) -> f64 {
    bytes as f64 / GB as f64 / seconds
}

pub async fn bonsai(testbed: &Testbed) -> Result<Vec<Figure>> {
    const KEYS: RecordFormat = RecordFormat { bytes: 4, payload_bits: 0, equal_keys: false };
    let (mut figures, mut worst) = (Vec::new(), 0.0_f64);
    for tree in [2, 8, 32].into_iter().flat_map(|rate| [(rate, 16), (rate, 64)]) {
        let configure = |board: &mut Board| {
            board.sorter.iter_mut().for_each(|it| (it.records_per_cycle, it.leaves) = tree)
        };
        let mut slices = SliceTimer::new(testbed.card("bonsai", configure), KEYS);
        for bytes in [64 * MB, 512 * MB, 4 * GB, 32 * GB] {
            let runs = slices.sort(bytes / KEYS.bytes).await?;
            let (seconds, formula) = (
                slices.seconds(&runs),
                predict(&slices.board, &slices.sorter, (bytes / KEYS.bytes) as u64),
            );
            worst =
                worst.max(formula.map_or(1.0, |formula| (formula.seconds / seconds - 1.0).abs()));
            match (tree, bytes / GB) {
                ((32, 64), 32) => figures.push(Figure::prediction(
                    "32 GB; scaled (GiB/s)",
                    5.8,
                    rate(bytes, seconds),
                )),
                ((32, 64), 4) => figures.push(
                    Figure::prediction("4 GB; scaled (GiB/s)", 7.1, rate(bytes, seconds))
                        .reported(),
                ),
                _ => {}
            }
        }
    }
    figures.push(Figure::range(
        "worst error of the formula; 6 trees x 4 sizes; scaled (%)",
        (0.0, 10.0),
        100.0 * worst,
    ));
    Ok(figures)
}

/// The seconds of both phases. The trees of the first run side by side, each on channels of its own.
async fn two_phases(slices: &mut SliceTimer, bytes: usize) -> Result<[f64; 2]> {
    let (records, runs) =
        (bytes / slices.sorter.record_bytes, slices.sorter.leaves * slices.sorter.joined / 2);
    let first = slices.sort(records / runs).await?;
    let second = slices
        .pass(
            Tree::Joined,
            Pass { run_records: records / runs, ways: runs, presort: false },
            records,
        )
        .await?;
    Ok([slices.seconds(&first) * (runs / slices.sorter.count) as f64, slices.seconds(&[second])])
}

pub async fn topsort(testbed: &Testbed) -> Result<Vec<Figure>> {
    let [mut random, mut equal] = [false, true].map(|equal_keys| {
        SliceTimer::new(
            testbed.card("topsort", |_| ()),
            RecordFormat { bytes: 8, payload_bits: 32, equal_keys },
        )
    });
    let [first, second] = two_phases(&mut random, 4 * GB).await?;
    let whole = async |slices: &mut SliceTimer, bytes| {
        Result::<f64>::Ok(rate(bytes, two_phases(slices, bytes).await?.iter().sum()))
    };
    let (overall, drop) = (
        rate(4 * GB, first + second),
        whole(&mut random, 512 * MB).await? / whole(&mut random, 256 * MB).await?,
    );
    Ok(vec![
        Figure::prediction("4 GB; phase 1; scaled (GiB/s)", 26.5, rate(4 * GB, first)),
        Figure::prediction("4 GB; phase 2; scaled (GiB/s)", 38.0, rate(4 * GB, second)),
        Figure::prediction("4 GB; in all; scaled (GiB/s)", 15.6, overall),
        // The paper only plots these two rates, and says which is lower.
        Figure::range("512 MB over 256 MB; scaled (ratio)", (0.0, 1.0), drop),
        Figure::prediction(
            "random keys over equal ones; scaled (ratio)",
            0.95,
            overall / whole(&mut equal, 4 * GB).await?,
        ),
    ])
}

const TERASORT: RecordFormat = RecordFormat { bytes: 16, payload_bits: 48, equal_keys: false };

pub async fn fans(testbed: &Testbed) -> Result<Vec<Figure>> {
    const RUN: usize = 256 * MB;
    const ALL: usize = 128 * GB;
    let mut slices = SliceTimer::new(testbed.card("fans", |_| ()), TERASORT);
    let passes = slices.sort(RUN / TERASORT.bytes).await?;
    let kernel = rate(RUN, slices.seconds(&passes));

    // Each of the two sets of buffers reads a chunk from flash, sorts it and writes it back.
    let passes = passes.into_iter().map(|run| Task { run: Some(run), ..Task::default() });
    let (read, write) = (
        Task { stored_bytes: RUN, ..Task::default() },
        Task { flashed_bytes: RUN, ..Task::default() },
    );
    let chunk: Vec<_> = [read].into_iter().chain(passes).chain([write]).collect();
    let set: Vec<_> = std::iter::repeat_n(chunk, ALL / RUN / 2).flatten().collect();
    let sorting = estimate(&slices.board, &[&vec![vec![set.clone(), set]]]).seconds;

    let merges = (ALL / RUN).ilog2().div_ceil(slices.sorter.leaves.ilog2());
    let merging_rate = merging_rate(testbed).await?;
    let merging = f64::from(merges) * (ALL / GB) as f64 / merging_rate;
    let reprogramming = slices.board.flash.as_ref().map_or(0.0, |flash| flash.reprogram_s);
    Ok(vec![
        Figure::prediction("the kernel alone on 256 MB; scaled (GiB/s)", 1.8, kernel),
        Figure::prediction("128 GB; sorting phase; scaled (s)", 85.0, sorting).reported(),
        Figure::prediction("a merging pass; scaled (GiB/s)", 1.3, merging_rate).reported(),
        Figure::prediction("128 GB; merging phase; scaled (s)", 100.0, merging).reported(),
        Figure::prediction("128 GB; in all; scaled (s)", 189.0, sorting + reprogramming + merging)
            .reported(),
    ])
}

/// The rate of a merge from flash to flash, with runs and buffers that are both scaled down.
async fn merging_rate(testbed: &Testbed) -> Result<f64> {
    const RUN: usize = 2 * MB;
    let (board, driver) = testbed.card("fans", |board| board.memory.mib = 16);
    let (identity, mut call) = (driver.identity().await?, driver.call("runs"));
    let (bytes, mut runs) = (identity.sorter_leaves * RUN, Vec::new());
    let given = TERASORT.generate(bytes / TERASORT.bytes, RUN / TERASORT.bytes);
    for records in given.chunks(RUN / TERASORT.bytes) {
        let (staged, run) =
            (call.upload(&TERASORT.to_bytes(records))?, driver.allocate_flash(RUN)?);
        call.write_flash(&staged.region(), &run.region())?;
        runs.push(run);
    }
    let (merged, mut rounds) = (driver.allocate_flash(bytes)?, Rounds::new());
    let sorting = CardSorter {
        driver: &driver,
        identity,
        record_bytes: TERASORT.bytes,
        payload_bits: TERASORT.payload_bits,
    };
    sorting.merge_from_flash(&runs, MergeTarget::Flash(merged.region()), &mut rounds).await?;
    let (staged, mut read_back) = (driver.allocate(RUN)?, Vec::new());
    for start in (0..bytes).step_by(RUN) {
        call.read_flash(&merged.region().part(start..start + RUN), &staged.region())?;
        read_back.extend_from_slice(&call.download(&staged.region(), RUN)?);
    }
    TERASORT.check(&given, &read_back, given.len())?;
    Ok(rate(bytes, estimate(&board, &[&rounds]).seconds))
}
