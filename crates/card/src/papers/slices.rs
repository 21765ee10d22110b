//! Times a sort that is too large to simulate, by simulating a slice of each pass and scaling the
//! result.

use std::collections::HashMap;
use std::sync::Arc;

use accel_core::job::timeline::{Engine, EngineRun, Profile};
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

use super::error::{ExperimentError, Result};
use crate::boards::{Board, SorterSpec};
use crate::driver::Driver;
use crate::interface::{Merge, Tree};
use crate::jobs::sort::plan::{Pass, passes};

/// A pass is simulated at this size and at twice this size. The difference between the two excludes
/// the cost of starting and ending.
const SLICE_RECORDS: usize = 1 << 20;

/// The papers' records have a 4-byte key with an optional 4-byte value, or a 10-byte key with a
/// 6-byte value.
#[derive(Clone, Copy)]
pub struct RecordFormat {
    pub bytes: usize,
    pub payload_bits: usize,
    pub equal_keys: bool,
}

impl RecordFormat {
    /// Generates `count` records, sorted in runs of `run_records`.
    pub fn generate(self, count: usize, run_records: usize) -> Vec<u128> {
        let (mut rng, random_bits) = (
            StdRng::seed_from_u64(count as u64),
            if self.equal_keys { self.payload_bits } else { 8 * self.bytes },
        );
        let mut records: Vec<_> =
            (0..count).map(|_| rng.random::<u128>() >> (128 - random_bits)).collect();
        records.chunks_mut(run_records).for_each(<[u128]>::sort_unstable);
        records
    }

    pub fn to_bytes(self, records: &[u128]) -> Vec<u8> {
        records
            .iter()
            .flat_map(|record| record.to_le_bytes().into_iter().take(self.bytes))
            .collect()
    }

    /// Checks that `merged` has the records of `given`, in runs of `run_records`.
    pub fn check(self, given: &[u128], merged: &[u8], run_records: usize) -> Result<()> {
        let read = |bytes: &[u8]| {
            bytes.iter().rev().fold(0, |record, &byte| record << 8 | u128::from(byte))
        };
        let merged: Vec<_> = merged.chunks(self.bytes).map(read).collect();
        let digest = |records: &[u128]| {
            records
                .iter()
                .fold(0_u128, |sum, record| sum.wrapping_add(record.wrapping_mul(record | 1)))
        };
        let is_sorted = merged
            .chunks(run_records)
            .all(|run| run.is_sorted_by_key(|record| record >> self.payload_bits));
        if is_sorted && digest(&merged) == digest(given) {
            Ok(())
        } else {
            Err(ExperimentError::WrongOutput("the model did not sort its records"))
        }
    }
}

pub struct SliceTimer {
    pub board: Arc<Board>,
    pub sorter: SorterSpec,
    driver: Driver,
    records: RecordFormat,
    /// For each kind of slice that has been simulated, the tree's cycles and the memory's cycles
    /// per record.
    stepped: HashMap<(usize, usize, bool), [f64; 2]>,
}

impl SliceTimer {
    pub fn new((board, driver): (Arc<Board>, Driver), records: RecordFormat) -> Self {
        Self {
            sorter: board.sorter.clone().expect("the sorters' boards have one"),
            board,
            driver,
            records,
            stepped: HashMap::new(),
        }
    }

    /// Times each pass of one tree that sorts `count` records. `count` must be a power of two.
    pub async fn sort(&mut self, count: usize) -> Result<Vec<EngineRun>> {
        let mut runs = Vec::new();
        for pass in passes(self.driver.identity().await?, count, self.records.bytes) {
            runs.push(self.pass(Tree::Sorting, pass, count).await?);
        }
        Ok(runs)
    }

    pub async fn pass(&mut self, tree: Tree, pass: Pass, count: usize) -> Result<EngineRun> {
        let slice = |records: usize| Pass {
            run_records: pass.run_records.min(records / pass.ways),
            ..pass
        };
        let kind = (slice(2 * SLICE_RECORDS).run_records, pass.ways, tree == Tree::Joined);
        if !self.stepped.contains_key(&kind) {
            let (short, long) = futures::try_join!(
                self.step(tree, slice(SLICE_RECORDS), SLICE_RECORDS),
                self.step(tree, slice(2 * SLICE_RECORDS), 2 * SLICE_RECORDS)
            )?;
            self.stepped.insert(
                kind,
                [0, 1].map(|index| (long[index] - short[index]) / SLICE_RECORDS as f64),
            );
        }
        let [cycles, memory_cycles] = self.stepped[&kind].map(|each| (each * count as f64) as u64);
        Ok(EngineRun {
            engine: Engine::Sorter,
            cycles,
            profile: Profile { memory_cycles, stages: Vec::new() },
        })
    }

    async fn step(&self, tree: Tree, pass: Pass, count: usize) -> Result<[f64; 2]> {
        let (RecordFormat { bytes: record_bytes, payload_bits, .. }, mut call) =
            (self.records, self.driver.call("slice"));
        let given = self.records.generate(count, if pass.presort { 1 } else { pass.run_records });
        let (source, target) = (
            call.upload(&self.records.to_bytes(&given))?,
            self.driver.allocate(count * record_bytes)?,
        );
        let leaves = pass.distribute(
            &source.region(),
            record_bytes,
            self.sorter.leaves * if tree == Tree::Joined { self.sorter.joined } else { 1 },
        );
        let Pass { run_records, presort, ways } = pass;
        call.run(&Merge {
            tree,
            record_bytes,
            payload_bits,
            run_records,
            presort,
            leaves,
            target: target.region(),
            ..Merge::default()
        })
        .await?;
        self.records.check(
            &given,
            &call.download(&target.region(), count * record_bytes)?,
            ways * run_records,
        )?;
        Ok(call
            .task
            .run
            .map_or([0.0; 2], |run| [run.cycles as f64, run.profile.memory_cycles as f64]))
    }

    pub fn seconds(&self, runs: &[EngineRun]) -> f64 {
        self.board.seconds(runs.iter().map(|run| run.cycles as f64).sum())
    }
}
