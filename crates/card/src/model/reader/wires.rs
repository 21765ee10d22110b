//! The queues and memories between the reader's stages.

use accel_core::format::Encoding;

use super::dictionary::Dictionary;
use super::stream::PageStream;
use crate::boards::ReaderSpec;
use crate::interface::{Read, StoredType};
use crate::model::sim::{BitFifo, ByteFifo, Clock, WritePort};

/// The bytes of a word of the reader's bus.
pub const BUS: usize = 64;

/// What the decoder is told of a page. Its levels are in their buffer by then.
#[derive(Clone, Copy, Debug)]
pub struct Page {
    pub is_dictionary: bool,
    /// Its rows, or a dictionary's entries.
    pub count: usize,
    pub encoding: Encoding,
    pub level_bytes: usize,
    pub value_bytes: usize,
}

pub struct Wires {
    pub levels: PageStream,
    pub page: PageStream,
    /// A bit for each value that the page must yet give: whether its row is wanted.
    pub demand: BitFifo,
    /// A bit for each wanted row: whether it has a value.
    pub valid: BitFifo,
    /// The wanted values: as they are stored, or the views or lengths of strings.
    pub values: ByteFifo,
    pub value_width: usize,
    /// The most rows that the level, plain and boolean decoders take in a cycle.
    pub row_lanes: usize,
    pub dictionary: Dictionary,
    pub heap: WritePort,
    /// The longest string that has got a view.
    pub longest: usize,
    pub checks_utf8: bool,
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
            longest: 0,
            checks_utf8: command.stored == StoredType::Utf8,
        }
    }

    pub fn open(&mut self, page: &Page) {
        self.levels.open(page.level_bytes);
        self.page.open(page.value_bytes);
    }

    /// Drops what has come of the rest of the page, and says whether that was all.
    pub fn close(&mut self) -> bool {
        self.levels.discard() & self.page.discard()
    }

    /// How many values a decoder may give now: they are demanded, and there is room for them.
    #[inline]
    pub fn values_due(&self) -> usize {
        self.demand.len().min(self.values.room() / self.value_width)
    }

    /// Meets the next demand with the first bytes of `value`.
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
