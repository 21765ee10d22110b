//! Sorts more records than the card's memory holds: writes sorted runs to flash, reprograms the
//! card, and merges the runs through buffers that the host refills.

use std::collections::VecDeque;

use accel_core::job::timeline::{Chain, Rounds, Task};

use super::{CardSorter, PHASE_2};
use crate::driver::device::CardError;
use crate::driver::{Buffer, Call};
use crate::interface::{Leaf, Merge, Region, Tree};

/// This is large enough for a whole tuple of any tree.
const MIN_BUFFER_BYTES: usize = 4096;
const MAX_BUFFER_BYTES: usize = 8 << 20;

/// A sorted run that is streamed from flash through two buffers in the card's memory.
struct FlashRun {
    unread: Region,
    free: Vec<Buffer>,
    /// The buffers that the tree has been given, the oldest first.
    given: VecDeque<Buffer>,
    /// The parts that the next command will give to the tree.
    leaf: Leaf,
}

impl FlashRun {
    fn refill(&mut self, call: &mut Call<'_>) -> Result<(), CardError> {
        while let Some(buffer) = self.free.pop_if(|_| self.unread.bytes > 0) {
            let bytes = buffer.region().bytes.min(self.unread.bytes);
            call.read_flash(&self.unread.part(0..bytes), &buffer.region())?;
            self.leaf.parts.push(buffer.region().part(0..bytes));
            self.unread = self.unread.after(bytes);
            self.given.push_back(buffer);
        }
        self.leaf.more = self.unread.bytes > 0;
        Ok(())
    }
}

/// Where the merged records go.
pub enum MergeTarget<'a> {
    Flash(Region),
    Host(&'a mut Vec<u8>),
}

impl CardSorter<'_> {
    pub async fn through_flash(
        &self,
        records: &[u8],
        rounds: &mut Rounds,
    ) -> Result<Vec<u8>, CardError> {
        let mut runs = self.write_runs(records, rounds).await?;
        let reprogram =
            Task { subject: "the merging image".to_owned(), reprograms: true, ..Task::default() };
        rounds.push(vec![vec![reprogram]]);
        let leaves = self.identity.sorter_leaves;
        while runs.len() > leaves {
            let mut merged = Vec::new();
            for group in runs.chunks(leaves) {
                let run =
                    self.driver.allocate_flash(group.iter().map(|run| run.region().bytes).sum())?;
                self.merge_from_flash(group, MergeTarget::Flash(run.region()), rounds).await?;
                merged.push(run);
            }
            runs = merged;
        }
        let mut sorted = Vec::with_capacity(records.len());
        self.merge_from_flash(&runs, MergeTarget::Host(&mut sorted), rounds).await?;
        Ok(sorted)
    }

    /// The memory has two sets of two buffers: one set is sorted while the other is emptied and filled.
    async fn write_runs(
        &self,
        records: &[u8],
        rounds: &mut Rounds,
    ) -> Result<Vec<Buffer>, CardError> {
        let (mut runs, mut sets) = (Vec::new(), [Chain::new(), Chain::new()]);
        for (index, chunk) in records
            .chunks(self.identity.flash_run_bytes.min(self.identity.memory_bytes / 4))
            .enumerate()
        {
            let sorted = self.on_one_tree(chunk, &mut sets[index % 2]).await?;
            let (run, mut call) =
                (self.driver.allocate_flash(chunk.len())?, self.driver.call("a sorted run"));
            call.write_flash(&sorted.region(), &run.region())?;
            sets[index % 2].push(call.task);
            runs.push(run);
        }
        rounds.push(sets.into());
        Ok(runs)
    }

    /// Merges `runs` in rounds. In each round the tree fills one output buffer, or stops when a
    /// leaf runs out of input. Meanwhile the host empties the other output buffer, and refills the
    /// input buffers that the tree has consumed.
    pub async fn merge_from_flash(
        &self,
        runs: &[Buffer],
        mut sink: MergeTarget<'_>,
        rounds: &mut Rounds,
    ) -> Result<(), CardError> {
        let leaves = self.identity.sorter_leaves;
        let buffer_bytes = (self.identity.memory_bytes / (4 * leaves))
            .clamp(MIN_BUFFER_BYTES, MAX_BUFFER_BYTES)
            / MIN_BUFFER_BYTES
            * MIN_BUFFER_BYTES;
        let allocate = |bytes| {
            Ok::<_, CardError>([self.driver.allocate(bytes)?, self.driver.allocate(bytes)?])
        };
        let feed = |run: &Buffer| {
            Ok(FlashRun {
                unread: run.region(),
                free: allocate(buffer_bytes)?.into(),
                given: VecDeque::new(),
                leaf: Leaf::default(),
            })
        };
        let mut feeds: Vec<_> = runs.iter().map(feed).collect::<Result<_, CardError>>()?;
        // An output buffer holds a quarter of one input buffer for each run. That keeps the rounds
        // short enough for a leaf to be refilled before it has used up its other buffer.
        let (mut outputs, context) =
            (allocate(buffer_bytes * runs.len().div_ceil(4))?, self.driver.allocate(1)?);
        let place = |feed: usize| feed * leaves / runs.len();
        let (mut left, mut pending) = (runs.iter().map(|run| run.region().bytes).sum::<usize>(), 0);

        let mut refill = self.driver.call("refill");
        feeds.iter_mut().try_for_each(|feed| feed.refill(&mut refill))?;
        rounds.push(vec![vec![refill.task]]);
        while left + pending > 0 {
            let mut command = Merge {
                tree: Tree::Merging,
                run_records: 1,
                leaves: vec![Leaf::default(); leaves],
                context: context.region(),
                ..self.command(outputs[0].region())
            };
            feeds.iter_mut().enumerate().for_each(|(index, feed)| {
                command.leaves[place(index)] = std::mem::take(&mut feed.leaf)
            });
            let [mut refill, mut empty, mut merge] =
                ["refill", "merged records", PHASE_2].map(|subject| self.driver.call(subject));
            feeds.iter_mut().try_for_each(|feed| feed.refill(&mut refill))?;
            sink.take(&mut empty, &outputs[1].region().part(0..std::mem::take(&mut pending)))?;
            if left > 0 {
                let merged = merge.run(&command).await?;
                pending = merged.records * self.record_bytes;
                let freed = merged.parts_read.iter().sum::<usize>();
                let is_stuck = pending + freed + refill.task.stored_bytes == 0
                    && command.leaves.iter().all(|leaf| leaf.parts.is_empty());
                if is_stuck
                    || pending > left.min(outputs[0].region().bytes)
                    || merged.parts_read.len() != leaves
                {
                    return Err(CardError::Answer("a merge that does not add up".to_owned()));
                }
                for (index, feed) in feeds.iter_mut().enumerate() {
                    feed.free.extend(
                        feed.given.drain(..merged.parts_read[place(index)].min(feed.given.len())),
                    );
                }
                left -= pending;
            }
            rounds.push([refill, empty, merge].map(|call| vec![call.task]).into());
            outputs.swap(0, 1);
        }
        Ok(())
    }
}

impl MergeTarget<'_> {
    fn take(&mut self, call: &mut Call<'_>, records: &Region) -> Result<(), CardError> {
        match self {
            Self::Host(sorted) => sorted.extend_from_slice(&call.download(records, records.bytes)?),
            Self::Flash(rest) => {
                call.write_flash(records, rest)?;
                *rest = rest.after(records.bytes);
            }
        }
        Ok(())
    }
}
