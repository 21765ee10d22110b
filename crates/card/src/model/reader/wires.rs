//! The queues and memories between the reader's stages.

use accel_core::format::Encoding;

use super::dictionary::Dictionary;
use super::stream::PageStream;
use super::text::{PIECES, Piece};
use crate::boards::ReaderSpec;
use crate::interface::Read;
use crate::model::sim::{BitFifo, ByteFifo, Clock, Fifo, WritePort};

/// The bytes of a word of the reader's bus.
pub const BUS: usize = 64;

/// The description of a page that the decoder receives. By then, the page's levels are in their
/// buffer.
#[derive(Clone, Copy, Debug)]
pub struct Page {
    pub is_dictionary: bool,
    /// The number of rows, or of a dictionary's entries.
    pub count: usize,
    pub encoding: Encoding,
    pub level_bytes: usize,
    pub value_bytes: usize,
}

pub struct Wires {
    pub levels: PageStream,
    pub page: PageStream,
    /// A bit for each value that remains to be decoded, which says whether its row is selected.
    pub demand: BitFifo,
    /// A bit for each selected row, which says whether it has a value.
    pub valid: BitFifo,
    /// The selected values as they are stored. For strings, these are views or lengths.
    pub values: ByteFifo,
    pub value_width: usize,
    /// The maximum number of rows that the level, plain and boolean decoders handle in one cycle.
    pub row_lanes: usize,
    pub dictionary: Dictionary,
    pub heap: WritePort,
    /// The strings that have been cut from the page.
    pub pieces: Fifo<Piece>,
}

impl Wires {
    pub fn new(spec: &ReaderSpec, command: &Read, clock: &Clock) -> Self {
        let value_width = value_width(command);
        Self {
            levels: PageStream::new(spec.level_kib << 10),
            page: PageStream::new(spec.buffer_words * BUS),
            demand: BitFifo::default(),
            valid: BitFifo::default(),
            values: ByteFifo::new(4 * BUS),
            value_width,
            row_lanes: spec.rows_per_cycle,
            dictionary: Dictionary::new(spec, value_width, BUS),
            heap: WritePort::new(clock, command.heap.bytes, spec.buffer_words * BUS),
            pieces: Fifo::new(PIECES),
        }
    }

    pub fn open(&mut self, page: &Page) {
        self.levels.open(page.level_bytes);
        self.page.open(page.value_bytes);
    }

    /// Drops the bytes of the page that have arrived, and returns whether the page has ended.
    pub fn close(&mut self) -> bool {
        self.levels.discard() & self.page.discard()
    }

    /// The number of values that are demanded, and for which there is room.
    #[inline]
    pub fn values_due(&self) -> usize {
        self.demand.len().min(self.values.room() / self.value_width)
    }

    /// Answers the next demand with the first bytes of `value`. The value is dropped if its row is
    /// not selected.
    #[inline]
    pub fn give(&mut self, value: &[u8]) {
        if self.demand.pop(1) == 1 {
            self.values.push(&value[..self.value_width]);
        }
    }
}

/// The bytes of a value between the decoder and the assembler.
pub fn value_width(command: &Read) -> usize {
    if command.stored.is_text() { command.width } else { command.stored_width }
}
