//! The suffixes so far, as a sorted, doubly linked list in a memory with one read and one write a cycle.

use super::Controller;
use super::node::{NONE, Node};
use super::upper::UpperList;
use crate::boards::SuffixSorterSpec;
use crate::model::sim::{Result, Stage};

/// Where a search along the list gives up.
#[derive(Clone, Copy, PartialEq, Eq)]
enum WalkEnd {
    List,
    /// The end of the range of one upper node.
    Range,
}

pub struct SuffixList {
    /// The last node is the sentinel. It stays at the tail, so every new node has a successor.
    nodes: Vec<Node>,
    head: u32,
    upper: Option<UpperList>,
}

impl SuffixList {
    pub fn new(spec: &SuffixSorterSpec, block_bytes: usize, symbol: u8) -> Self {
        let sentinel = Node { previous: NONE, next: NONE, symbol, upper: 0, is_bound: true };
        let head = block_bytes as u32;
        let upper = spec.range.map(|range| UpperList::new(range, head, symbol));
        Self { nodes: vec![sentinel; block_bytes + 1], head, upper }
    }

    /// The suffix that follows `suffix`, or the least suffix for `None`.
    pub fn after(&self, suffix: Option<usize>) -> usize {
        suffix.map_or(self.head, |suffix| self.nodes[suffix].next) as usize
    }

    /// The first suffix after `from` that has `symbol` before it.
    pub fn search(
        &self,
        from: usize,
        symbol: u8,
        controller: &mut Controller<'_>,
    ) -> Result<Option<usize>> {
        let from = self.nodes[from];
        let Some(upper) = &self.upper else {
            return self.walk(from.next, symbol, WalkEnd::List, controller);
        };
        // The range of `from` always has the symbol, because `from` itself does. So the rest of
        // that range must be searched.
        let mut range = upper.read(from.upper, controller)?;
        if !from.is_bound
            && let Some(found) = self.walk(from.next, symbol, WalkEnd::Range, controller)?
        {
            return Ok(Some(found));
        }
        while range.next != NONE {
            range = upper.read(range.next, controller)?;
            if range.has(symbol) {
                return self.walk(range.first, symbol, WalkEnd::Range, controller);
            }
        }
        Ok(None)
    }

    fn walk(
        &self,
        mut at: u32,
        symbol: u8,
        end: WalkEnd,
        controller: &mut Controller<'_>,
    ) -> Result<Option<usize>> {
        while at != NONE {
            controller.spend(Stage::ListSearch)?;
            let node = &self.nodes[at as usize];
            if node.symbol == symbol {
                return Ok(Some(at as usize));
            }
            at = if end == WalkEnd::Range && node.is_bound { NONE } else { node.next };
        }
        Ok(None)
    }

    /// Writes the new node and each neighbour that it has.
    pub fn insert(
        &mut self,
        suffix: usize,
        symbol: u8,
        successor: usize,
        controller: &mut Controller<'_>,
    ) -> Result<()> {
        let Node { previous, upper, .. } = self.nodes[successor];
        self.nodes[suffix] =
            Node { previous, next: successor as u32, symbol, upper, is_bound: false };
        controller.spend(Stage::ListInsertion)?;
        self.nodes[successor].previous = suffix as u32;
        controller.spend(Stage::ListInsertion)?;
        if previous == NONE {
            self.head = suffix as u32;
        } else {
            self.nodes[previous as usize].next = suffix as u32;
            controller.spend(Stage::ListInsertion)?;
        }
        match &mut self.upper {
            Some(upper) => upper.admit(suffix, &mut self.nodes, controller),
            None => Ok(()),
        }
    }

    /// Each suffix except the sentinel, in sorted order, with the symbol that precedes it.
    pub fn in_order(&self) -> impl Iterator<Item = (usize, u8)> {
        let all = std::iter::successors(Some(self.after(None)), |&at| Some(self.after(Some(at))));
        all.take(self.nodes.len() - 1).map(|suffix| (suffix, self.nodes[suffix].symbol))
    }
}
