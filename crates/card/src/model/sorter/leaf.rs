//! A leaf's buffer, the presorter before it, and the unpacker behind it.

use std::collections::VecDeque;

use super::input::Input;
use super::record::Record;

/// Positions count records from the start of `records`.
pub struct Leaf<R> {
    /// What its parts hold. Only those from `taken` to `arrived` are on the chip.
    records: Vec<R>,
    pub asked: usize,
    pub arrived: usize,
    pub taken: usize,
    /// Where the parts end that have not all been asked for, and the runs that have not all been taken.
    part_ends: VecDeque<usize>,
    run_ends: VecDeque<usize>,
    pub parts_read: usize,
    /// Whether its one run goes on in parts that are yet to come.
    more: bool,
    rate: usize,
}

impl<R: Record> Leaf<R> {
    pub fn new(rate: usize) -> Self {
        Self {
            records: Vec::new(),
            asked: 0,
            arrived: 0,
            taken: 0,
            part_ends: VecDeque::new(),
            run_ends: VecDeque::new(),
            parts_read: 0,
            more: false,
            rate,
        }
    }

    fn add_part(&mut self, bytes: &[u8]) {
        self.records.extend(bytes.chunks_exact(R::BYTES).map(R::read));
        self.part_ends.push_back(self.records.len());
    }

    /// Adds a part that has runs of `length`. With a `presort` mask, each is sorted by those bits.
    pub fn add_runs(&mut self, bytes: &[u8], length: usize, presort: Option<R>) {
        let mut end = self.records.len();
        self.add_part(bytes);
        for run in self.records[end..].chunks_mut(length) {
            presort.inspect(|&mask| run.sort_by_key(|record| record.masked(mask)));
            end += run.len();
            self.run_ends.push_back(end);
        }
    }

    /// Adds parts to its one run, and forgets what has been taken.
    pub fn extend_run<'a>(&mut self, parts: impl Iterator<Item = &'a [u8]>, more: bool) {
        let taken = std::mem::take(&mut self.taken);
        self.records.drain(..taken);
        self.part_ends
            .iter_mut()
            .chain([&mut self.asked, &mut self.arrived])
            .for_each(|position| *position -= taken);
        parts.for_each(|part| self.add_part(part));
        (self.more, self.run_ends) =
            (more, VecDeque::from([if more { usize::MAX } else { self.records.len() }]));
    }

    pub fn runs(&self) -> usize {
        self.run_ends.len()
    }

    /// Whether it needs parts that it has not been given.
    pub fn needs_parts(&self) -> bool {
        self.more && self.taken + self.rate > self.records.len()
    }

    /// The records of the next burst, `most` at most. A burst stays within its part.
    #[inline]
    pub fn next_burst(&self, most: usize) -> Option<usize> {
        self.part_ends.front().map(|end| most.min(end - self.asked))
    }

    pub fn ask(&mut self, count: usize) {
        self.asked += count;
        self.parts_read +=
            usize::from(self.part_ends.pop_front_if(|end| *end == self.asked).is_some());
    }

    /// Where the current run ends. After its last one it has empty runs.
    #[inline]
    fn run_end(&self) -> usize {
        self.run_ends.front().copied().unwrap_or(self.taken)
    }
}

impl<R: Record> Input<R> for Leaf<R> {
    #[inline]
    fn is_ready(&self, _: u64) -> bool {
        (self.taken + self.rate).min(self.run_end()) <= self.arrived
    }

    #[inline]
    fn head(&self) -> Option<R> {
        (self.taken < self.run_end()).then(|| self.records[self.taken])
    }

    #[inline]
    fn take(&mut self, tuple: &mut [R]) -> (usize, bool) {
        let (start, end) = (self.taken, self.run_end());
        self.taken = end.min(start + self.rate);
        match &self.records[start..self.taken] {
            &[only] => tuple[0] = only,
            records => tuple[..records.len()].copy_from_slice(records),
        }
        if self.taken == end {
            self.run_ends.pop_front();
        }
        (self.taken - start, self.taken == end)
    }
}
