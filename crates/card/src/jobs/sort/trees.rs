//! Sorts records that fit the card's memory.
//!
//! A single tree sorts them in several passes. With several trees, each sorts a share in phase 1.
//! In phase 2, some of the trees are joined into one wide tree, which merges all shares.

use accel_core::job::timeline::{Chain, Rounds};
use bytes::Bytes;
use futures::future::try_join_all;

use super::plan::{passes, spread};
use super::{CardSorter, PHASE_2};
use crate::driver::device::CardError;
use crate::driver::{Buffer, Call};
use crate::interface::{Leaf, Merge, Region, Tree};

impl CardSorter<'_> {
    pub async fn in_memory(&self, records: &[u8], rounds: &mut Rounds) -> Result<Bytes, CardError> {
        let (count, identity) = (records.len() / self.record_bytes, self.identity);
        let trees = if count > identity.sorter_leaves.pow(2) { identity.sorters } else { 1 };
        let share = count.div_ceil(trees * self.runs_per_tree(trees)) * self.record_bytes;
        let shares: Vec<_> = records.chunks(share).collect();

        let sort_shares = async |shares: &[&[u8]]| {
            let (mut runs, mut chain) = (Vec::new(), Chain::new());
            for share in shares {
                runs.push(self.on_one_tree(share, &mut chain).await?);
            }
            Ok::<_, CardError>((runs, chain))
        };
        let sorted = try_join_all(
            shares.chunks(self.runs_per_tree(trees)).map(sort_shares).collect::<Vec<_>>(),
        )
        .await?;
        let (runs, chains): (Vec<_>, Vec<_>) = sorted.into_iter().unzip();
        rounds.push(chains);

        let mut runs: Vec<_> = runs.into_iter().flatten().collect();
        let mut call = self.driver.call(if runs.len() > 1 { PHASE_2 } else { "sorted records" });
        if runs.len() > 1 {
            let (target, mut leaves) = (
                self.driver.allocate(records.len())?,
                vec![Leaf::default(); identity.sorter_leaves * identity.sorters_joined],
            );
            spread(runs.iter().map(Buffer::region), runs.len(), &mut leaves);
            self.merge_whole(
                &mut call,
                Merge {
                    tree: Tree::Joined,
                    run_records: count,
                    leaves,
                    ..self.command(target.region())
                },
            )
            .await?;
            runs = vec![target];
        }
        let sorted = call.take(runs.swap_remove(0), &[0..records.len()])?;
        rounds.push(vec![vec![call.task]]);
        Ok(sorted)
    }

    /// The number of runs that each tree produces in phase 1. Together they keep every lowest merge
    /// unit of phase 2 busy.
    pub fn runs_per_tree(&self, trees: usize) -> usize {
        if trees == 1 {
            1
        } else {
            (self.identity.sorter_leaves * self.identity.sorters_joined / 2 / trees).max(1)
        }
    }

    /// Uploads `records`, and sorts them with one tree, whose passes alternate between two buffers.
    pub async fn on_one_tree(
        &self,
        records: &[u8],
        chain: &mut Chain,
    ) -> Result<Buffer, CardError> {
        let mut call = self.driver.call("records");
        let (mut source, mut target) =
            (call.upload(records)?, self.driver.allocate(records.len())?);
        chain.push(call.task);
        for (pass, number) in
            passes(self.identity, records.len() / self.record_bytes, self.record_bytes)
                .into_iter()
                .zip(1..)
        {
            let (mut call, leaves) = (
                self.driver.call(&format!("phase 1, pass {number}")),
                pass.distribute(&source.region(), self.record_bytes, self.identity.sorter_leaves),
            );
            self.merge_whole(
                &mut call,
                Merge {
                    run_records: pass.run_records,
                    presort: pass.presort,
                    leaves,
                    ..self.command(target.region())
                },
            )
            .await?;
            chain.push(call.task);
            (source, target) = (target, source);
        }
        Ok(source)
    }

    pub fn command(&self, target: Region) -> Merge {
        Merge {
            record_bytes: self.record_bytes,
            payload_bits: self.payload_bits,
            target,
            ..Merge::default()
        }
    }

    /// Runs a command that must fill its target.
    async fn merge_whole(&self, call: &mut Call<'_>, command: Merge) -> Result<(), CardError> {
        let (records, expected) =
            (call.run(&command).await?.records, command.target.bytes / self.record_bytes);
        (records == expected)
            .then_some(())
            .ok_or_else(|| CardError::Answer(format!("{records} records in place of {expected}")))
    }
}
