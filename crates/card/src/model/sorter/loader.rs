//! The data loader: looks at the leaves in turn, and reads a burst for one that has room.

use std::collections::VecDeque;

use super::TreeShape;
use super::leaf::Leaf;
use super::record::Record;
use crate::model::sim::{Activity, Clock, Direction, Stage};

pub struct Loader {
    ports: Vec<Port>,
    burst_records: usize,
    /// The capacity of a leaf's buffer. It holds two bursts, so that one arrives while the other is
    /// consumed.
    buffer_records: usize,
    leaves_per_channel: usize,
    /// For each pending burst: the cycle in which it starts to arrive, its leaf, and its number of
    /// records.
    bursts: VecDeque<(f64, usize, usize)>,
}

/// A memory port. Each sorting tree has one, and keeps it when trees are joined.
#[derive(Clone, Default)]
struct Port {
    next_leaf: usize,
    channel: usize,
    free_at: f64,
}

impl Loader {
    pub fn new(shape: &TreeShape, record_bytes: usize) -> Self {
        let burst_records = (shape.burst_bytes / record_bytes).max(shape.leaf_rate());
        Self {
            ports: vec![Port::default(); shape.ports],
            burst_records,
            buffer_records: 2 * burst_records,
            leaves_per_channel: shape.leaves_per_channel,
            bursts: VecDeque::new(),
        }
    }

    pub fn is_idle(&self) -> bool {
        self.bursts.is_empty()
    }

    /// Resets the ports' timing for a new command.
    pub fn restart(&mut self) {
        self.ports.iter_mut().for_each(|port| port.free_at = 0.0);
    }

    #[inline]
    pub fn deliver<R: Record>(&mut self, now: u64, leaves: &mut [Leaf<R>]) {
        while let Some((_, leaf, count)) = self.bursts.pop_front_if(|burst| burst.0 <= now as f64) {
            leaves[leaf].arrived += count;
        }
    }

    #[inline]
    pub fn ask<R: Record>(&mut self, clock: &mut Clock, leaves: &mut [Leaf<R>]) {
        let (now, ports) = (clock.now as f64, self.ports.len());
        let own_leaves = leaves.len() / ports;
        for (number, port) in self.ports.iter_mut().enumerate() {
            let index = number * own_leaves + port.next_leaf;
            let (leaf, next_leaf) = (&mut leaves[index], (port.next_leaf + 1) & (own_leaves - 1));
            let wanted = leaf
                .next_burst(self.burst_records)
                .filter(|count| leaf.asked + count - leaf.taken <= self.buffer_records);
            let is_busy = port.free_at >= now + 1.0;
            clock.record(
                Stage::Loader,
                if is_busy || wanted.is_some() { Activity::Busy } else { Activity::Blocked },
            );
            if is_busy && wanted.is_some() {
                continue;
            }
            port.next_leaf = next_leaf;
            let Some(count) = wanted else { continue };
            leaf.ask(count);
            // A port keeps its reads in order, so it waits for pending reads before it switches to
            // another channel.
            let crosses = std::mem::replace(&mut port.channel, index / self.leaves_per_channel)
                != port.channel;
            let wait = if crosses { clock.memory.latency } else { 0.0 };
            let on_wire = clock.memory.transfer(now, Direction::In, count * R::BYTES);
            // The memory accepts the next address only when it starts this burst, which gives
            // writes their turn.
            port.free_at = match ports > 1 || crosses {
                true => now + wait + ports as f64 * (on_wire.end - on_wire.start),
                false => on_wire.start,
            };
            let due = on_wire.start + wait + clock.memory.latency;
            self.bursts
                .insert(self.bursts.partition_point(|burst| burst.0 <= due), (due, index, count));
        }
    }
}
