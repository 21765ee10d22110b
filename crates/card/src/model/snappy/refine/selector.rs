//! The queues in which commands wait, and the selectors that give each bank one command per cycle.

use super::BANKS;
use super::command::{CopyCommand, WriteCommand, bank_of};
use crate::boards::RefineRecycleSpec;
use crate::model::sim::{Fifo, RoundRobin};

/// A bit for each bank that has a request, and for each bank a bit for each queue that has one.
pub type Requests = (u64, [u64; BANKS]);

/// Each source has a few queues, which banks share by the low bits of their index. A write can
/// therefore wait behind a write to another bank.
pub struct WriteQueues {
    queues: Vec<Fifo<WriteCommand>>,
    per_source: usize,
    /// For each bank, a bit for each queue whose first write is for it.
    requests: [u64; BANKS],
    banks: u64,
    selectors: [RoundRobin; BANKS],
}

impl WriteQueues {
    /// `per_source` is a power of two.
    pub fn new(sources: usize, per_source: usize, depth: usize) -> Self {
        let queues = vec![Fifo::new(depth); sources * per_source];
        Self { queues, per_source, requests: [0; _], banks: 0, selectors: Default::default() }
    }

    #[inline]
    fn queue(&self, source: usize, line: u16) -> usize {
        source * self.per_source + (usize::from(line) & (self.per_source - 1))
    }

    /// The requests at the start of a cycle. They are a snapshot, because a queue delivers only one
    /// write per cycle.
    pub fn requests(&self) -> Requests {
        (self.banks, self.requests)
    }

    #[inline]
    pub fn has_room(&self, source: usize, line: u16) -> bool {
        self.queues[self.queue(source, line)].room() > 0
    }

    #[inline]
    pub fn push(&mut self, source: usize, write: WriteCommand) {
        let queue = self.queue(source, write.line);
        self.queues[queue].push(write);
        self.request(queue);
    }

    #[inline]
    fn request(&mut self, queue: usize) {
        if let Some(write) = self.queues[queue].front() {
            self.requests[bank_of(write.line)] |= 1 << queue;
            self.banks |= 1 << bank_of(write.line);
        }
    }

    #[inline]
    pub fn select(&mut self, bank: usize, requests: u64) -> Option<WriteCommand> {
        let queue = self.selectors[bank].grant(requests)?;
        let write = self.queues[queue].pop();
        self.requests[bank] ^= 1 << queue;
        self.banks ^= u64::from(self.requests[bank] == 0) << bank;
        self.request(queue);
        write
    }
}

/// Each parser has a queue for each bank.
pub struct CopyQueues {
    queues: Vec<Fifo<CopyCommand>>,
    /// For each bank, a bit for each parser that has a copy for it.
    requests: [u64; BANKS],
    banks: u64,
    selectors: [RoundRobin; BANKS],
}

impl CopyQueues {
    pub fn new(spec: &RefineRecycleSpec) -> Self {
        let queues = vec![Fifo::new(spec.command_fifo); spec.parsers * BANKS];
        Self { queues, requests: [0; _], banks: 0, selectors: Default::default() }
    }

    /// A bit for each bank that has a request.
    pub fn banks(&self) -> u64 {
        self.banks
    }

    #[inline]
    pub fn has_room(&self, parser: usize, line: u16) -> bool {
        self.queues[parser * BANKS + bank_of(line)].room() > 0
    }

    #[inline]
    pub fn push(&mut self, parser: usize, copy: CopyCommand) {
        let bank = bank_of(copy.line);
        self.queues[parser * BANKS + bank].push(copy);
        self.requests[bank] |= 1 << parser;
        self.banks |= 1 << bank;
    }

    /// Takes a copy for `bank`, from each parser in turn.
    #[inline]
    pub fn select(&mut self, bank: usize) -> Option<CopyCommand> {
        let parser = self.selectors[bank].grant(self.requests[bank])?;
        let queue = &mut self.queues[parser * BANKS + bank];
        let copy = queue.pop();
        self.requests[bank] ^= u64::from(queue.is_empty()) << parser;
        self.banks ^= u64::from(self.requests[bank] == 0) << bank;
        copy
    }
}
