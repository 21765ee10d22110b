//! The upper level of a two-level list. Each node records which symbols occur in a range of the
//! lower list, so that a search can skip that range in one cycle.

use super::Controller;
use super::node::{NONE, Node};
use crate::model::sim::{Result, Stage};

#[derive(Clone, Copy, Default)]
pub struct UpperNode {
    pub next: u32,
    /// The least suffix of the range.
    pub first: u32,
    count: usize,
    symbols: [u64; 4],
}

impl UpperNode {
    pub fn has(&self, symbol: u8) -> bool {
        self.symbols[usize::from(symbol / 64)] >> (symbol % 64) & 1 == 1
    }

    fn add(&mut self, symbol: u8) {
        self.symbols[usize::from(symbol / 64)] |= 1 << (symbol % 64);
        self.count += 1;
    }
}

pub struct UpperList {
    ranges: Vec<UpperNode>,
    /// The minimum number of nodes in a range. A range is split when it has twice as many.
    least_count: usize,
}

impl UpperList {
    pub fn new(least_count: usize, sentinel: u32, symbol: u8) -> Self {
        let mut only = UpperNode { next: NONE, first: sentinel, ..UpperNode::default() };
        only.add(symbol);
        Self { ranges: vec![only], least_count }
    }

    pub fn read(&self, address: u32, controller: &mut Controller<'_>) -> Result<&UpperNode> {
        controller.spend(Stage::UpperSearch).map(|()| &self.ranges[address as usize])
    }

    /// Counts the new node of `suffix` in its range.
    pub fn admit(
        &mut self,
        suffix: usize,
        nodes: &mut [Node],
        controller: &mut Controller<'_>,
    ) -> Result<()> {
        let node = nodes[suffix];
        let range = &mut self.ranges[node.upper as usize];
        range.add(node.symbol);
        if range.first == node.next {
            range.first = suffix as u32;
        }
        controller.spend(Stage::UpperUpdate)?;
        if range.count < 2 * self.least_count {
            return Ok(());
        }
        self.split(node.upper, nodes, controller)
    }

    /// Each half must know its own symbols, so every node of the range is read.
    fn split(
        &mut self,
        address: u32,
        nodes: &mut [Node],
        controller: &mut Controller<'_>,
    ) -> Result<()> {
        let (UpperNode { first: mut at, next, .. }, added) =
            (self.ranges[address as usize], self.ranges.len() as u32);
        self.ranges.push(UpperNode::default());
        for (half, next) in [(address, added), (added, next)] {
            let mut range = UpperNode { next, first: at, ..UpperNode::default() };
            while range.count < self.least_count {
                let node = &mut nodes[at as usize];
                range.add(node.symbol);
                (node.upper, node.is_bound, at) =
                    (half, range.count == self.least_count, node.next);
                controller.spend(Stage::UpperUpdate)?;
            }
            self.ranges[half as usize] = range;
        }
        Ok(())
    }
}
