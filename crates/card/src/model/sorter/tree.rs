//! A merge tree. Each node is a merge unit with half of its parent's rate, but at least 1.

use super::TreeShape;
use super::coupler::Coupler;
use super::input::Input;
use super::leaf::Leaf;
use super::loader::Loader;
use super::record::Record;
use super::unit::MergeUnit;
use crate::boards::{MAX_RATE, SorterSpec};
use crate::model::sim::{Activity, Clock, Result, Stage, Stream, WritePort};

/// This is room for four bursts of the maximum length.
const OUTPUT_BYTES: usize = 16 << 10;

pub struct MergeTree<R> {
    /// The units by node number. The root is 1, and the children of `n` are `2n` and `2n + 1`.
    units: Vec<MergeUnit<R>>,
    couplers: Vec<Coupler<R>>,
    pub leaves: Vec<Leaf<R>>,
    loader: Loader,
    rate: usize,
    /// The tree's own cycle count, which pauses between two commands.
    now: u64,
    /// The runs that have come out.
    runs: usize,
}

impl<R: Record> MergeTree<R> {
    pub fn new(spec: &SorterSpec, shape: &TreeShape, key_mask: R) -> Self {
        let rate = |node: usize| (shape.rate >> node.max(1).ilog2()).max(1);
        let unit = |node| MergeUnit::new(rate(node), spec.reset_cycles, key_mask);
        let coupler =
            |node| Coupler::new(spec.coupler_tuples, rate(node), rate(node / 2) / rate(node));
        let units: Vec<_> = (0..shape.leaves).map(unit).collect();
        #[cfg(test)]
        let units = {
            let mut units = units;
            spec.broken_unit.inspect(|&node| units[node].is_broken = true);
            units
        };
        Self {
            units,
            couplers: (0..shape.leaves).map(coupler).collect(),
            leaves: (0..shape.leaves).map(|_| Leaf::new(shape.leaf_rate())).collect(),
            loader: Loader::new(shape, R::BYTES),
            rate: shape.rate,
            now: 0,
            runs: 0,
        }
    }

    /// Runs until the tree has output `runs` runs. With open `input`, it stops early when a leaf
    /// needs more parts or the target is full. Returns the bytes written, and whether all runs are
    /// complete.
    pub fn run(
        &mut self,
        clock: &mut Clock,
        runs: usize,
        target_bytes: usize,
        input: Stream,
    ) -> Result<(Vec<u8>, bool)> {
        let mut writer = WritePort::new(clock, target_bytes, OUTPUT_BYTES);
        let (mut tuple, mut word) = ([R::ZERO; MAX_RATE], vec![0; self.rate * R::BYTES]);
        self.loader.restart();
        while self.runs < runs {
            if input == Stream::Open
                && (writer.buffer.pushed() + word.len() > target_bytes
                    || self.leaves.iter().any(Leaf::needs_parts))
            {
                break;
            }
            let writing = writer.step(clock, Stream::Open)?;
            clock.record(Stage::Writer, writing);
            if self.couplers[1].is_ready(self.now) && writer.buffer.room() >= word.len() {
                let (len, ends_run) = self.couplers[1].take(&mut tuple[..self.rate]);
                tuple[..len]
                    .iter()
                    .zip(word.chunks_exact_mut(R::BYTES))
                    .for_each(|(record, bytes)| record.write(bytes));
                writer.buffer.push(&word[..len * R::BYTES]);
                self.runs += usize::from(ends_run);
            }
            self.step_units(clock);
            self.loader.deliver(clock.now, &mut self.leaves);
            self.loader.ask(clock, &mut self.leaves);
            self.now += 1;
            clock.tick()?;
        }
        while !(writer.is_drained(clock.now) && self.loader.is_idle()) {
            let writing = writer.step(clock, Stream::Ended)?;
            clock.record(Stage::Writer, writing);
            self.loader.deliver(clock.now, &mut self.leaves);
            clock.tick()?;
        }
        Ok((writer.written, self.runs == runs))
    }

    #[inline]
    fn step_units(&mut self, clock: &mut Clock) {
        let (lowest, mut root) = (self.leaves.len() / 2, Activity::Idle);
        for node in 1..lowest {
            let (outputs, inputs) = self.couplers.split_at_mut(2 * node);
            let activity = self.units[node].step(
                self.now,
                inputs.first_chunk_mut().expect("a node has two children"),
                &mut outputs[node],
            );
            root = if node == 1 { activity } else { root };
        }
        clock.record(Stage::RootUnit, root);
        let units = self.units[lowest..].iter_mut().zip(&mut self.couplers[lowest..]);
        for ((unit, out), leaves) in units.zip(self.leaves.as_chunks_mut().0) {
            clock.record(Stage::LeafUnits, unit.step(self.now, leaves, out));
        }
    }
}
