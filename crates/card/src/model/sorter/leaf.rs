//! A leaf's buffer, the presorter before it, and the unpacker behind it.

use std::collections::VecDeque;

use super::input::Input;
use super::record::Record;

/// Positions count records from the start of `records`.
pub struct Leaf<R> {
    /// The records of the leaf's parts. Only those from `taken` to `arrived` are in the on-chip
    /// buffer.
    records: Vec<R>,
    pub asked: usize,
    pub arrived: usize,
    pub taken: usize,
    /// The ends of the parts that are not fully requested. `run_ends` has the ends of the runs that
    /// are not fully consumed.
    part_ends: VecDeque<usize>,
    run_ends: VecDeque<usize>,
    pub parts_read: usize,
    /// Whether the leaf's single run continues in parts that a later command will bring.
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

    /// Adds a part with runs of `length` records. If there is a `presort` mask, each run is sorted
    /// by those bits.
    pub fn add_runs(&mut self, bytes: &[u8], length: usize, presort: Option<R>) {
        let mut end = self.records.len();
        self.add_part(bytes);
        for run in self.records[end..].chunks_mut(length) {
            presort.inspect(|&mask| run.sort_by_key(|record| record.masked(mask)));
            end += run.len();
            self.run_ends.push_back(end);
        }
    }

    /// Appends parts to the leaf's single run, and drops the records that have been consumed.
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

    /// The number of records in the next burst, up to `most`. A burst stays within its part.
    #[inline]
    pub fn next_burst(&self, most: usize) -> Option<usize> {
        self.part_ends.front().map(|end| most.min(end - self.asked))
    }

    pub fn ask(&mut self, count: usize) {
        self.asked += count;
        self.parts_read +=
            usize::from(self.part_ends.pop_front_if(|end| *end == self.asked).is_some());
    }

    /// The end of the current run. After its last run, a leaf supplies empty runs.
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
