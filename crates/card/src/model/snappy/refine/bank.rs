//! An execution module: a block RAM with a valid bit for each byte, and its recycle buffer.

use super::command::{CopyCommand, WriteCommand};
use super::selector::{CopyQueues, WriteQueues};
use super::{BANKS, LINE};
use crate::boards::RefineRecycleSpec;
use crate::model::sim::{Activity, Clock, Fifo, Pipe, Stage};

/// There is one queue for even banks and one for odd, because the two writes of a copy go to
/// neighbouring banks.
pub const WRITE_QUEUES: usize = 2;

#[derive(Clone, Copy, Default)]
struct Row {
    data: u64,
    valid: u8,
}

pub struct Bank {
    index: usize,
    rows: Vec<Row>,
    reading: Pipe<(CopyCommand, Row)>,
    recycled: Fifo<CopyCommand>,
    threshold: usize,
}

impl Bank {
    pub fn new(index: usize, rows: usize, spec: &RefineRecycleSpec) -> Self {
        Self {
            index,
            rows: vec![Row::default(); rows],
            reading: Pipe::new(spec.read_stages),
            recycled: Fifo::new(spec.recycle_depth()),
            threshold: spec.recycle_threshold,
        }
    }

    pub fn is_crowded(&self) -> bool {
        self.recycled.len() > self.threshold
    }

    pub fn is_idle(&self) -> bool {
        self.reading.is_empty() && self.recycled.is_empty()
    }

    #[inline]
    pub fn write(&mut self, write: WriteCommand) {
        let row = &mut self.rows[usize::from(write.line) / BANKS];
        let enabled =
            u64::from_le_bytes(std::array::from_fn(|byte| (write.bytes >> byte & 1) * 0xff));
        row.data = row.data & !enabled | write.data & enabled;
        row.valid |= write.bytes;
    }

    /// Returns a row if its first `bytes` have been written. Every write also goes to a duplicate
    /// of the block RAM, so this read does not compete with the copies for a port.
    #[inline]
    pub fn finished_row(&self, row: usize, bytes: usize) -> Option<[u8; LINE]> {
        let Row { data, valid } = self.rows[row];
        (valid.trailing_ones() as usize >= bytes.min(LINE)).then(|| data.to_le_bytes())
    }

    /// Makes every byte invalid. That takes no time: the meaning of the valid bits is inverted.
    pub fn start_block(&mut self) {
        self.rows.fill(Row::default());
    }

    #[inline]
    pub fn step(&mut self, clock: &mut Clock, copies: &mut CopyQueues, results: &mut WriteQueues) {
        // A copy that is recycled now takes a cycle to pass through the buffer.
        let has_recycled = !self.recycled.is_empty();
        self.retire(clock, results);
        if self.reading.is_full() {
            return clock.record(Stage::CopySelectors, Activity::Blocked);
        }
        // New copies go first: the recycled ones may all be waiting for one of them.
        let copy =
            copies.select(self.index).or_else(|| has_recycled.then(|| self.recycled.pop())?);
        clock.record(Stage::CopySelectors, Activity::of(copy.iter().len(), Activity::Starved));
        if let Some(copy) = copy {
            self.reading.push(clock.now, (copy, self.rows[usize::from(copy.line) / BANKS]));
        }
    }

    /// Queues writes for the bytes that a copy found valid, and recycles the copy for the other
    /// bytes.
    #[inline]
    fn retire(&mut self, clock: &mut Clock, results: &mut WriteQueues) {
        let Some(&mut (copy, row)) = self.reading.ready(clock.now) else { return };
        let (line, shift) =
            (copy.line + copy.offset / LINE as u16, usize::from(copy.offset) % LINE);
        let (bytes, data) =
            (u16::from(copy.bytes & row.valid) << shift, u128::from(row.data) << (8 * shift));
        let writes = [0, 1].map(|half| WriteCommand {
            line: line + half,
            bytes: (bytes >> (8 * half)) as u8,
            data: (data >> (64 * half)) as u64,
        });
        let writes = writes.iter().filter(|write| write.bytes != 0);
        if !writes.clone().all(|write| results.has_room(self.index, write.line)) {
            return;
        }
        writes.for_each(|&write| results.push(self.index, write));
        if copy.bytes & !row.valid != 0 {
            self.recycled.push(CopyCommand { bytes: copy.bytes & !row.valid, ..copy });
            clock.record(Stage::RecycleBuffers, Activity::Busy);
        }
        self.reading.pop(clock.now);
    }
}
