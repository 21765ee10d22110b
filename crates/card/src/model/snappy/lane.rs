//! The logic around one Snappy engine: its ports, its buffers, the CRC32, and a bypass for the
//! bytes that are only copied.

use std::collections::VecDeque;

use bytes::Bytes;

use super::{BANKS, Engine, LINE};
use crate::interface::{CompressedPage, StatusCode};
use crate::model::sim::{
    Activity, ByteFifo, Clock, ReadPort, Result, Route, Stage, Stream, WritePort,
};

/// This is room for four bursts of the maximum length.
const PORT_BYTES: usize = 16 << 10;
/// This is room for two rows of the history: the one in use, and the next.
const STAGING_BYTES: usize = 2 * BANKS * LINE;
/// The bypass is as wide as the engine's input.
const BYPASS_BYTES: usize = 16;
/// The number of pages whose output may be pending, including the page in the engine.
const MAX_OUTGOING_PAGES: usize = 3;

pub struct Lane {
    route: Route,
    page: Option<IncomingPage>,
    input: ByteFifo,
    output: ByteFifo,
    outgoing: VecDeque<OutgoingPage>,
}

struct IncomingPage {
    index: usize,
    port: ReadPort,
    /// The bytes that have yet to bypass the engine.
    to_copy: usize,
    engine: Option<Box<dyn Engine>>,
    check: Option<CrcCheck>,
}

struct CrcCheck {
    hasher: crc32fast::Hasher,
    skip: usize,
    expected: u64,
}

struct OutgoingPage {
    to: usize,
    port: WritePort,
    /// The offset at which the page ends in the lane's total output, once that is known.
    end: Option<usize>,
}

impl Lane {
    pub fn new(route: Route) -> Self {
        Self {
            route,
            page: None,
            input: ByteFifo::new(STAGING_BYTES),
            output: ByteFifo::new(STAGING_BYTES),
            outgoing: VecDeque::new(),
        }
    }

    pub fn is_empty(&self) -> bool {
        self.outgoing.is_empty()
    }

    pub fn is_free(&self) -> bool {
        self.page.is_none() && self.outgoing.len() < MAX_OUTGOING_PAGES
    }

    pub fn open(
        &mut self,
        clock: &Clock,
        index: usize,
        page: &CompressedPage,
        stored: Bytes,
        engine: Option<Box<dyn Engine>>,
    ) {
        let check =
            CrcCheck { hasher: crc32fast::Hasher::new(), skip: page.crc_skip, expected: page.crc };
        let port = ReadPort::new(clock, stored, PORT_BYTES);
        self.page = Some(IncomingPage {
            index,
            port,
            to_copy: page.copied,
            engine,
            check: page.has_crc.then_some(check),
        });
        let port =
            WritePort::new(clock, page.copied + page.declared, PORT_BYTES).routed(self.route);
        self.outgoing.push_back(OutgoingPage { to: page.to, port, end: None });
    }

    pub fn read(&mut self, clock: &mut Clock) {
        if let Some(page) = &mut self.page {
            let activity = page.port.step(clock);
            clock.record(Stage::Ingester, activity);
        }
    }

    pub fn has_input(&self) -> bool {
        self.page.as_ref().is_some_and(|page| !page.port.buffer.is_empty())
    }

    pub fn wants_input(&self) -> bool {
        let to_copy = self.page.as_ref().is_some_and(|page| page.to_copy > 0);
        self.has_input()
            && (if to_copy { &self.output } else { &self.input }).room() >= STAGING_BYTES / 2
    }

    /// Moves one word through the CRC32, into the engine or the bypass. Returns the number of
    /// bytes.
    pub fn pass_input(&mut self, clock: &mut Clock) -> Result<usize> {
        let Some(page) = &mut self.page else { return Ok(0) };
        let mut count = page.port.buffer.len().min(clock.memory.word_bytes);
        let mut into = &mut self.input;
        if page.to_copy > 0 {
            (count, into) = (count.min(page.to_copy).min(BYPASS_BYTES), &mut self.output);
            page.to_copy -= count;
        }
        let word = page.port.buffer.pop(count);
        into.push(word);
        if let Some(check) = &mut page.check {
            let skipped = check.skip.min(count);
            check.skip -= skipped;
            check.hasher.update(&word[skipped..]);
            clock.record(Stage::Crc, Activity::Busy);
            if page.port.left() == 0 && u64::from(check.hasher.clone().finalize()) != check.expected
            {
                return Err(StatusCode::Checksum);
            }
        }
        Ok(count)
    }

    /// Advances the engine by one cycle. Returns the page's index if the engine had to abandon it.
    pub fn decompress(&mut self, clock: &mut Clock) -> Result<Option<usize>> {
        let Some(page) = self.page.as_mut().filter(|page| page.to_copy == 0) else {
            return Ok(None);
        };
        let outcome = page
            .engine
            .as_mut()
            .map(|engine| engine.step(clock, &mut self.input, &mut self.output));
        let unfinished = match outcome.unwrap_or(Ok(true)) {
            Ok(false) => return Ok(None),
            Ok(true) => None,
            Err(StatusCode::SnappyBlock) => Some(page.index),
            Err(code) => return Err(code),
        };
        self.page = None;
        self.input.pop(self.input.len());
        if let Some(outgoing) = self.outgoing.back_mut() {
            outgoing.end = Some(self.output.pushed());
        }
        Ok(unfinished)
    }

    /// The page that the next output belongs to, and how much of it is there.
    fn next_output(&self) -> Option<(usize, usize)> {
        let taken = self.output.pushed() - self.output.len();
        let place = self.outgoing.iter().position(|page| page.end.is_none_or(|end| end > taken))?;
        Some((place, self.outgoing[place].end.unwrap_or(self.output.pushed()) - taken))
    }

    pub fn has_output(&self) -> bool {
        !self.output.is_empty()
            && self
                .next_output()
                .is_some_and(|(place, _)| self.outgoing[place].port.buffer.room() > 0)
    }

    /// Moves a word of output to its page's port. Returns the number of bytes.
    pub fn pass_output(&mut self, word_bytes: usize) -> usize {
        let Some((place, bytes)) = self.next_output() else { return 0 };
        self.output.move_into(&mut self.outgoing[place].port.buffer, bytes.min(word_bytes))
    }

    pub fn feed(&mut self, reader: Option<&mut ReadPort>) -> Result<()> {
        self.outgoing.front_mut().map_or(Ok(()), |page| page.port.feed(reader))
    }

    /// Advances the write ports by one cycle. If that completes a page, returns its offset and
    /// bytes.
    pub fn write(&mut self, clock: &mut Clock) -> Result<Option<(usize, Vec<u8>)>> {
        let (taken, mut activity) = (self.output.pushed() - self.output.len(), Activity::Idle);
        let is_whole = |page: &OutgoingPage| page.end.is_some_and(|end| end <= taken);
        for page in &mut self.outgoing {
            activity = activity.or(page.port.step(clock, Stream::ended_if(is_whole(page)))?);
        }
        clock.record(Stage::Writer, activity);
        let written =
            self.outgoing.pop_front_if(|page| is_whole(page) && page.port.is_drained(clock.now));
        Ok(written.map(|page| (page.to, page.port.written)))
    }
}
