//! Routes each part of a page to the stage that reads it. A part can start anywhere in a word, so
//! the shifter's pipeline is flushed between parts.

use accel_core::format::Encoding;
use accel_core::format::page::{Levels, PageHeader, PageKind};

use super::header::HeaderReader;
use super::wires::{BUS, Page, Wires};
use crate::boards::ReaderSpec;
use crate::interface::{DictionaryPart, Read, StatusCode};
use crate::model::sim::{Activity, Clock, Fifo, ReadPort, Result, Stage};

/// How many pages the header reader may be ahead of the decoder.
const PAGES_AHEAD: usize = 4;

#[derive(Clone, Copy)]
enum PagePart {
    Header,
    /// Bytes that nothing reads: repetition levels, and any levels of a required column.
    Unread(usize, Page),
    /// The four bytes that give the length of the levels in a version 1 page.
    LevelLength(Page),
    Levels(usize, Page),
    Values(usize),
}

pub struct Aligner {
    optional: bool,
    /// A dictionary's entries are given as rows.
    reads_entries: bool,
    realign_cycles: usize,
    level_capacity: usize,
    header: HeaderReader,
    part: PagePart,
    /// The cycles until the shifter's pipeline is full again.
    realigning: usize,
    seen_page: bool,
    pages: Fifo<Page>,
}

impl Aligner {
    pub fn new(spec: &ReaderSpec, command: &Read) -> Self {
        Self {
            optional: command.max_level > 0,
            reads_entries: command.part == DictionaryPart::Entries,
            realign_cycles: spec.realign_cycles,
            level_capacity: spec.level_kib << 10,
            header: HeaderReader::default(),
            part: PagePart::Header,
            realigning: spec.realign_cycles,
            seen_page: false,
            pages: Fifo::new(PAGES_AHEAD),
        }
    }

    /// Returns the next page if it is ready. Fails if the input has no more pages.
    pub fn next_page(&self, input: &ReadPort) -> Result<Option<Page>> {
        let at_end = input.left() == 0 && matches!(self.part, PagePart::Header);
        match self.pages.front().copied() {
            None if at_end && self.header.is_between_headers() => Err(StatusCode::ValueCount),
            None if at_end => Err(StatusCode::Truncated),
            page => Ok(page),
        }
    }

    pub fn pop_page(&mut self) {
        self.pages.pop();
    }

    pub fn step(
        &mut self,
        clock: &mut Clock,
        input: &mut ReadPort,
        wires: &mut Wires,
    ) -> Result<()> {
        let (had_input, unread) = (!input.buffer.is_empty(), input.left());
        if self.realigning > 0 {
            self.realigning -= 1;
            clock.record(Stage::Aligner, Activity::Busy);
            return Ok(());
        }
        let input = &mut input.buffer;
        let (mut stage, before) = (Stage::Aligner, input.len());
        match self.part {
            PagePart::Header if unread == 0 => return Ok(()),
            PagePart::Header => {
                stage = Stage::HeaderReader;
                if had_input
                    && self.pages.room() > 0
                    && let Some(header) = self.header.take(input.pop(1)[0])?
                {
                    self.begin(&header, unread - 1)?;
                }
            }
            PagePart::Unread(bytes, page) => {
                match bytes - input.pop(bytes.min(BUS).min(before)).len() {
                    0 => self.enter(PagePart::Levels(page.level_bytes, page))?,
                    left => self.part = PagePart::Unread(left, page),
                }
            }
            PagePart::LevelLength(page) => {
                if let Some(&length) = input.peek().first_chunk() {
                    input.pop(4);
                    let level_bytes = u32::from_le_bytes(length) as usize;
                    let value_bytes =
                        page.value_bytes.checked_sub(level_bytes).ok_or(StatusCode::Truncated)?;
                    self.enter(PagePart::Levels(
                        level_bytes,
                        Page { level_bytes, value_bytes, ..page },
                    ))?;
                }
            }
            PagePart::Levels(bytes, page) => {
                match bytes - input.move_into(&mut wires.levels.buffer, bytes.min(BUS)) {
                    0 => self.enter(PagePart::Levels(0, page))?,
                    left => self.part = PagePart::Levels(left, page),
                }
            }
            PagePart::Values(bytes) => {
                match bytes - input.move_into(&mut wires.page.buffer, bytes.min(BUS)) {
                    0 => self.enter(PagePart::Header)?,
                    left => self.part = PagePart::Values(left),
                }
            }
        }
        clock.record(stage, Activity::of(before - input.len(), Activity::stalled(had_input)));
        Ok(())
    }

    /// Starts on the body of a page. `unread` bytes follow its header.
    fn begin(&mut self, header: &PageHeader, unread: usize) -> Result<()> {
        let size = Some(header.uncompressed_size)
            .filter(|&size| size <= unread)
            .ok_or(StatusCode::Truncated)?;
        let after = |bytes| size.checked_sub(bytes).ok_or(StatusCode::Truncated);
        let is_first = !std::mem::replace(&mut self.seen_page, true);
        let (count, encoding, levels) = match header.kind {
            PageKind::Dictionary { entries } if is_first => (entries, Encoding::Plain, None),
            PageKind::Data { values, encoding, levels } => (values, encoding, Some(levels)),
            PageKind::Dictionary { .. } | PageKind::Other => return Err(StatusCode::PageHeader),
        };
        let page = Page {
            is_dictionary: levels.is_none() && !self.reads_entries,
            count,
            encoding,
            level_bytes: 0,
            value_bytes: size,
        };
        self.enter(match levels {
            Some(Levels::WithValues { definition_code, .. }) if self.optional => {
                if Encoding::from_code(definition_code) != Ok(Encoding::Rle) {
                    return Err(StatusCode::Unsupported);
                }
                PagePart::LevelLength(Page { value_bytes: after(4)?, ..page })
            }
            Some(Levels::Apart { repetition_bytes, definition_bytes, .. }) => {
                let all = repetition_bytes + definition_bytes;
                let level_bytes = if self.optional { definition_bytes } else { 0 };
                PagePart::Unread(
                    all - level_bytes,
                    Page { level_bytes, value_bytes: after(all)?, ..page },
                )
            }
            _ => PagePart::Levels(0, page),
        })
    }

    /// Goes on to `part`, or past it if it is empty.
    fn enter(&mut self, part: PagePart) -> Result<()> {
        match part {
            PagePart::Unread(0, page) => self.enter(PagePart::Levels(page.level_bytes, page)),
            PagePart::Levels(bytes, _) if bytes > self.level_capacity => {
                Err(StatusCode::PageTooLarge)
            }
            PagePart::Levels(0, page) => {
                self.pages.push(page);
                self.enter(PagePart::Values(page.value_bytes))
            }
            PagePart::Values(0) => self.enter(PagePart::Header),
            _ => {
                (self.part, self.realigning) = (part, self.realign_cycles);
                Ok(())
            }
        }
    }
}
