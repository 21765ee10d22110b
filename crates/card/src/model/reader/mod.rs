//! The Parquet reader: from uncompressed pages in memory to Arrow buffers in memory.
//!
//! ```text
//! ingester -> aligner -+-> page-header reader
//!                      +-> level buffer -> level decoder --- validity ---+
//!                      |                       | demand                  v
//!                      +-> page buffer ---> decoder ---- values ---> assembler -> writer
//! ```

mod aligner;
mod assembler;
mod decoder;
mod delta;
mod delta_length;
mod dictionary;
mod header;
mod indices;
mod levels;
mod plain;
mod runs;
mod stream;
mod text;
mod wires;

use self::aligner::Aligner;
use self::assembler::Assembler;
use self::decoder::Decoder;
use self::levels::LevelDecoder;
use self::text::TextPath;
use self::wires::{BUS, Page, Wires};
use super::memory::Memory;
use super::sim::{Activity, Clock, ReadPort, Result, Route, Stage, Stream, WritePort};
use crate::boards::{Board, ReaderSpec};
use crate::interface::{DictionaryPart, Output, Read, ReadResult, StatusCode, StoredType};

pub fn run(
    board: &Board,
    command: &Read,
    memory: &Memory,
    clock: &mut Clock,
) -> Result<ReadResult> {
    let mut reader = Reader::new(board, command, Routes::MEMORY, memory, clock)?;
    while !reader.step(clock)? {
        clock.tick()?;
    }
    reader.finish(memory)
}

/// Where a reader's pages come from, and where its values and their validity go.
#[derive(Clone, Copy)]
pub struct Routes {
    pub pages: Route,
    pub values: Route,
}

impl Routes {
    const MEMORY: Self = Self { pages: Route::Memory, values: Route::Memory };
}

fn check(command: &Read) -> Result<()> {
    let Read { stored, stored_width, output, width, .. } = *command;
    let fits = match (stored, output) {
        (StoredType::Integer, Output::Values) => {
            matches!(stored_width, 4 | 8) && (1..=16).contains(&width)
        }
        (StoredType::Fixed, Output::Values) => (1..=16).contains(&width) && stored_width == width,
        (StoredType::BigEndian, Output::Values) => {
            (1..=width).contains(&stored_width) && width <= 16
        }
        (StoredType::Boolean, Output::Values | Output::Bits) => stored_width == 1 && width == 1,
        (StoredType::Text | StoredType::Utf8, Output::Views) => width == 16,
        (StoredType::Text | StoredType::Utf8, Output::Order | Output::Matches) => width == 1,
        (StoredType::Text | StoredType::Utf8, Output::Offsets) => {
            width == 4 && command.skip == 0 && command.mask.bytes == 0
        }
        _ => false,
    };
    let masked = command.mask.bytes == 0 || command.mask.bytes * 8 >= command.rows;
    let addressable = i32::try_from(command.heap.bytes).is_ok();
    let is_integer = (stored, stored_width) == (StoredType::Integer, 4);
    let fits = fits && (command.part != DictionaryPart::Indices || is_integer);
    (fits && masked && addressable && command.max_level < 256)
        .then_some(())
        .ok_or(StatusCode::BadDescriptor)
}

pub struct Reader<'a> {
    spec: &'a ReaderSpec,
    command: &'a Read,
    ingester: ReadPort,
    aligner: Aligner,
    levels: LevelDecoder,
    /// The page that is being decoded, and the one before it.
    page: Option<Page>,
    last_page: Option<Page>,
    /// The cycles until the pipeline has refilled for this page, and until it has drained after the last.
    refilling: usize,
    draining: usize,
    /// The decoder is created when the first value is demanded, because a page of nulls may lack
    /// even the header of its encoding.
    decoder: Option<Decoder>,
    text: TextPath,
    assembler: Assembler,
    wires: Wires,
}

impl<'a> Reader<'a> {
    pub fn new(
        board: &'a Board,
        command: &'a Read,
        routes: Routes,
        memory: &Memory,
        clock: &Clock,
    ) -> Result<Self> {
        let spec = board.reader.as_ref().ok_or(StatusCode::NoEngine)?;
        check(command)?;
        let buffer_bytes = spec.buffer_words * BUS;
        let mask = ReadPort::new(clock, memory.load(&command.mask)?, buffer_bytes);
        Ok(Self {
            spec,
            command,
            ingester: match routes.pages {
                Route::Memory => ReadPort::new(clock, memory.load(&command.pages)?, buffer_bytes),
                Route::Link => ReadPort::linked(clock, command.pages.bytes, buffer_bytes),
            },
            aligner: Aligner::new(spec, command),
            levels: LevelDecoder::new(command, mask),
            page: None,
            last_page: None,
            refilling: 0,
            draining: spec.drain_cycles,
            decoder: None,
            text: TextPath::new(spec, board.filter.as_ref(), command)?,
            assembler: Assembler::new(command, routes.values, clock, buffer_bytes),
            wires: Wires::new(spec, command, clock),
        })
    }

    /// The port for its pages, until it has all that it needs.
    pub fn ingester(&mut self) -> Option<&mut ReadPort> {
        (!self.assembler.is_finished()).then_some(&mut self.ingester)
    }

    /// The ports of its values and of their validity.
    pub fn outputs(&mut self) -> [&mut WritePort; 2] {
        [&mut self.assembler.values, &mut self.assembler.validity]
    }

    pub fn finish(self, memory: &Memory) -> Result<ReadResult> {
        let Self { assembler, wires, command, .. } = self;
        memory.store(&command.values, &assembler.values.written)?;
        memory.store(&command.validity, &assembler.validity.written)?;
        memory.store(&command.heap, &wires.heap.written)?;
        Ok(ReadResult {
            rows: assembler.rows,
            nulls: assembler.nulls,
            heap_bytes: wires.heap.written.len(),
        })
    }

    /// Advances one cycle. Returns whether the command is done.
    pub fn step(&mut self, clock: &mut Clock) -> Result<bool> {
        let decoded =
            self.page.is_none() && self.levels.is_finished() && self.text.is_idle(&self.wires);
        if self.assembler.is_finished() && self.draining > 0 {
            self.draining -= 1;
            clock.record(Stage::Pipeline, Activity::Busy);
        }
        let last = self.assembler.is_finished() && self.draining == 0;
        let mut ports =
            [&mut self.assembler.values, &mut self.assembler.validity, &mut self.wires.heap];
        let mut writer = Activity::Idle;
        for port in &mut ports {
            writer = writer.or(port.step(clock, Stream::ended_if(last))?);
        }
        clock.record(Stage::Writer, writer);
        if last {
            return Ok(ports.iter().all(|port| port.is_drained(clock.now)));
        }

        if self.page.is_some_and(|page| page.is_dictionary) {
            clock.record(Stage::Dictionary, self.wires.dictionary.load(&mut self.wires.values)?);
        } else {
            clock.record(
                Stage::Assembler,
                self.assembler.step(&mut self.wires, Stream::ended_if(decoded)),
            );
        }
        if !decoded {
            self.text.step(clock, &mut self.wires)?;
            self.decode(clock)?;
            self.aligner.step(clock, &mut self.ingester, &mut self.wires)?;
            let ingester = self.ingester.step(clock).or(self.levels.mask.step(clock));
            clock.record(Stage::Ingester, ingester);
        }
        Ok(false)
    }

    /// Advances the stages that work on one page at a time, and opens the next page when they are
    /// done.
    fn decode(&mut self, clock: &mut Clock) -> Result<()> {
        let Some(page) = self.page else {
            clock.record(Stage::LevelDecoder, Activity::Starved);
            return self.open_page();
        };
        if self.refilling > 0 {
            self.refilling -= 1;
            clock.record(Stage::Pipeline, Activity::Busy);
            return Ok(());
        }
        if self.decoder.is_none() && !self.wires.demand.is_empty() {
            self.decoder = Some(Decoder::new(self.spec, self.command, &page)?);
        }
        let satisfied = self.levels.is_through_page() && self.wires.demand.is_empty();
        let drained = match &mut self.decoder {
            Some(decoder) => decoder.step(clock, &mut self.wires, Stream::ended_if(satisfied))?,
            None => true,
        };
        clock.record(Stage::LevelDecoder, self.levels.step(&mut self.wires)?);
        let loading =
            page.is_dictionary && !(self.wires.values.is_empty() && self.text.is_idle(&self.wires));
        // The rest of the last page need not be consumed.
        if satisfied && drained && !loading && (self.levels.is_finished() || self.wires.close()) {
            (self.last_page, self.decoder) = (self.page.take(), None);
        }
        Ok(())
    }

    /// The strings of the last page may still be on their way, if the next one has the same encoding.
    fn open_page(&mut self) -> Result<()> {
        if self.levels.is_finished() {
            return Ok(());
        }
        let Some(page) = self.aligner.next_page(&self.ingester)? else { return Ok(()) };
        let is_alike =
            |last: Page| (last.is_dictionary, last.encoding) == (page.is_dictionary, page.encoding);
        if self.last_page.is_some_and(is_alike) || self.text.is_idle(&self.wires) {
            self.aligner.pop_page();
            self.wires.open(&page);
            self.levels.open(&page);
            (self.page, self.refilling) = (Some(page), self.spec.page_cycles);
        }
        Ok(())
    }
}
