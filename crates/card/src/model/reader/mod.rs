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

use bytes::Bytes;

use self::aligner::Aligner;
use self::assembler::Assembler;
use self::decoder::Decoder;
use self::levels::LevelDecoder;
use self::wires::{BUS, Page, Wires};
use super::memory::Memory;
use super::sim::{Activity, Clock, ReadPort, Result, Stage, Stream};
use crate::boards::ReaderSpec;
use crate::interface::{Output, Read, ReadResult, StatusCode, StoredType};

pub fn run(
    spec: &ReaderSpec,
    command: &Read,
    memory: &Memory,
    clock: &mut Clock,
) -> Result<ReadResult> {
    check(command)?;
    let (pages, mask) = (memory.load(&command.pages)?, memory.load(&command.mask)?);
    let mut reader = Reader::new(spec, command, pages, mask, clock);
    while !reader.step(clock)? {
        clock.tick()?;
    }
    let Reader { assembler, wires, .. } = reader;
    memory.store(&command.values, &assembler.values.written)?;
    memory.store(&command.validity, &assembler.validity.written)?;
    memory.store(&command.heap, &wires.heap.written)?;
    Ok(ReadResult {
        rows: assembler.rows,
        nulls: assembler.nulls,
        heap_bytes: wires.heap.written.len(),
        longest: wires.longest,
    })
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
        (StoredType::Text | StoredType::Utf8, Output::Offsets) => {
            width == 4 && command.skip == 0 && command.mask.bytes == 0
        }
        _ => false,
    };
    let masked = command.mask.bytes == 0 || command.mask.bytes * 8 >= command.rows;
    let addressable = i32::try_from(command.heap.bytes).is_ok();
    (fits && masked && addressable && command.max_level < 256)
        .then_some(())
        .ok_or(StatusCode::BadDescriptor)
}

struct Reader<'a> {
    spec: &'a ReaderSpec,
    command: &'a Read,
    ingester: ReadPort,
    aligner: Aligner,
    levels: LevelDecoder,
    /// The page that is being decoded.
    page: Option<Page>,
    /// The decoder is created when the first value is demanded, because a page of nulls may lack
    /// even the header of its encoding.
    decoder: Option<Decoder>,
    assembler: Assembler,
    wires: Wires,
}

impl<'a> Reader<'a> {
    fn new(
        spec: &'a ReaderSpec,
        command: &'a Read,
        pages: Bytes,
        mask: Bytes,
        clock: &Clock,
    ) -> Self {
        let buffer_bytes = spec.buffer_words * BUS;
        Self {
            spec,
            command,
            ingester: ReadPort::new(clock, pages, buffer_bytes),
            aligner: Aligner::new(spec, command),
            levels: LevelDecoder::new(command, ReadPort::new(clock, mask, buffer_bytes)),
            page: None,
            decoder: None,
            assembler: Assembler::new(command, clock, buffer_bytes),
            wires: Wires::new(spec, command, clock),
        }
    }

    /// Advances one cycle. Returns whether the command is done.
    fn step(&mut self, clock: &mut Clock) -> Result<bool> {
        let decoded = self.page.is_none() && self.levels.is_finished();
        let last = decoded && self.assembler.is_finished();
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
            self.page = self.aligner.next_page(&self.ingester)?;
            if let Some(page) = &self.page {
                self.wires.open(page);
                self.levels.open(page);
            }
            clock.record(Stage::LevelDecoder, Activity::Starved);
            return Ok(());
        };
        if self.decoder.is_none() && !self.wires.demand.is_empty() {
            self.decoder = Some(Decoder::new(self.spec, self.command, &page)?);
        }
        let satisfied = self.levels.is_through_page() && self.wires.demand.is_empty();
        let drained = match &mut self.decoder {
            Some(decoder) => decoder.step(clock, &mut self.wires, Stream::ended_if(satisfied))?,
            None => true,
        };
        clock.record(Stage::LevelDecoder, self.levels.step(&mut self.wires)?);
        let loading = page.is_dictionary && !self.wires.values.is_empty();
        // The rest of the last page need not be consumed.
        if satisfied && drained && !loading && (self.levels.is_finished() || self.wires.close()) {
            (self.page, self.decoder) = (None, None);
        }
        Ok(())
    }
}
