//! The block aligner. A serializer narrows the stream to the decoder's width, a header reader looks
//! ahead for block headers, and a controller shifts out each miniblock's deltas.

use accel_core::format::delta::{Header, MAX_WIDTH};

use super::unpacker::PackedWord;
use crate::interface::StatusCode;
use crate::model::reader::stream::PageStream;
use crate::model::sim::{Activity, Clock, Fifo, Pipe, Result, Stage};

/// This limit exists because a block's bit widths are held in registers.
const MAX_MINIBLOCKS: usize = 256;
/// How many blocks the header reader may be ahead.
const BLOCKS_AHEAD: usize = 4;
/// The widths that the header reader takes in a cycle.
const WIDTHS_PER_CYCLE: usize = 4;

struct Block {
    /// Zero once the header has been shifted out.
    header_bytes: usize,
    min_delta: u64,
    /// The bit widths of the miniblocks in use, in reverse order.
    widths: Vec<u8>,
    /// The cycle in which the header reader finishes this block's header.
    read_at: u64,
}

/// Positions count bytes from the first block.
pub struct BlockAligner {
    header: Header,
    word_bits: usize,
    lanes: usize,
    /// The bytes that the page had left at the start of the first block.
    page_bytes: Option<usize>,
    serialized: usize,

    next_header: usize,
    header_reader_free_at: u64,
    unread_miniblocks: usize,
    blocks: Fifo<Block>,

    steps_left: usize,
    left_in_miniblock: usize,
}

impl BlockAligner {
    pub fn new(header: Header, word_bits: usize, lanes: usize) -> Result<Self> {
        if header.miniblocks > MAX_MINIBLOCKS {
            return Err(StatusCode::Unsupported);
        }
        let steps = header.count.saturating_sub(1);
        Ok(Self {
            header,
            word_bits,
            lanes,
            page_bytes: None,
            serialized: 0,
            next_header: 0,
            header_reader_free_at: 0,
            unread_miniblocks: steps.div_ceil(header.miniblock_len),
            blocks: Fifo::new(BLOCKS_AHEAD),
            steps_left: steps,
            left_in_miniblock: header.miniblock_len,
        })
    }

    /// Where the page's window starts.
    fn position(&mut self, page: &PageStream) -> usize {
        *self.page_bytes.get_or_insert(page.left()) - page.left()
    }

    pub fn step(
        &mut self,
        clock: &mut Clock,
        page: &mut PageStream,
        out: &mut Pipe<PackedWord>,
    ) -> Result<()> {
        if self.steps_left == 0 {
            return Ok(());
        }
        clock.record(Stage::BlockAligner, self.shift(clock.now, page, out)?);
        clock.record(Stage::BlockHeaderReader, self.read_block_header(clock.now, page)?);
        let available = self.position(page) + page.window().len();
        let word = (available - self.serialized).min(self.word_bits / 8);
        self.serialized += word;
        clock.record(
            Stage::Serializer,
            Activity::of(word, Activity::stalled(page.buffer.room() == 0)),
        );
        Ok(())
    }

    fn read_block_header(&mut self, now: u64, page: &PageStream) -> Result<Activity> {
        if now < self.header_reader_free_at {
            return Ok(Activity::Busy);
        } else if self.unread_miniblocks == 0 {
            return Ok(Activity::Idle);
        } else if self.blocks.room() == 0 {
            return Ok(Activity::Blocked);
        }
        let (ahead, header) = (self.next_header - self.position(page), self.header);
        if self.next_header >= self.serialized && ahead < page.left() {
            return Ok(Activity::Starved);
        }
        let used = self.unread_miniblocks.min(header.miniblocks);
        let parsed = page.parse(ahead, StatusCode::DeltaHeader, |cursor| {
            let block = header.read_block(cursor)?;
            Ok((block.min_delta as u64, Vec::from_iter(block.widths[..used].iter().rev().copied())))
        })?;
        let arrived = |(_, bytes): &(_, usize)| self.next_header + bytes <= self.serialized;
        let Some(((min_delta, widths), header_bytes)) = parsed.filter(arrived) else {
            return Ok(Activity::Starved);
        };
        if widths.iter().any(|&width| usize::from(width) > MAX_WIDTH) {
            return Err(StatusCode::DeltaHeader);
        }
        let bits: usize = widths.iter().map(|&width| usize::from(width)).sum();
        self.next_header += header_bytes + bits * (header.miniblock_len / 8);
        self.unread_miniblocks -= used;
        // The minimum is a varint, which is read a byte a cycle.
        let cycles =
            header_bytes - header.miniblocks + header.miniblocks.div_ceil(WIDTHS_PER_CYCLE);
        self.header_reader_free_at = now + cycles as u64;
        self.blocks.push(Block {
            header_bytes,
            min_delta,
            widths,
            read_at: self.header_reader_free_at,
        });
        Ok(Activity::Busy)
    }

    /// Shifts out a block's header, or else as many deltas as fit in a word, rounded down to a
    /// power of two.
    fn shift(
        &mut self,
        now: u64,
        page: &mut PageStream,
        out: &mut Pipe<PackedWord>,
    ) -> Result<Activity> {
        let serialized = self.serialized - self.position(page);
        let Some(block) = self.blocks.front_mut().filter(|block| block.read_at <= now) else {
            return Ok(Activity::Starved);
        };
        if block.header_bytes > 0 {
            page.take(std::mem::take(&mut block.header_bytes));
            return Ok(Activity::Busy);
        } else if out.is_full() {
            return Ok(Activity::Blocked);
        }
        let width = usize::from(block.widths[block.widths.len() - 1]);
        let fitting = 1 << (self.word_bits / width.max(1)).ilog2();
        let count = self.lanes.min(fitting).min(self.steps_left);
        let bytes = (page.bit() + count * width).div_ceil(8);
        if !page.has_bits(count * width)? || bytes > serialized {
            return Ok(Activity::Starved);
        }
        out.push(
            now,
            PackedWord::new(&page.window()[..bytes], page.bit(), width, count, block.min_delta),
        );
        page.skip_bits(count * width);
        self.steps_left -= count;
        self.left_in_miniblock -= count;
        if self.left_in_miniblock == 0 {
            self.left_in_miniblock = self.header.miniblock_len;
            block.widths.pop();
            if block.widths.is_empty() {
                self.blocks.pop();
            }
        }
        Ok(Activity::Busy)
    }

    /// Drops the padding between the last delta and the end of its miniblock.
    pub fn skip_padding(&mut self, page: &mut PageStream) -> Result<Activity> {
        let padding = self.next_header.saturating_sub(self.position(page));
        if padding > page.left() {
            return Err(StatusCode::Truncated);
        }
        page.align();
        let dropped = page.take(padding.min(page.window().len())).len();
        Ok(if padding == 0 { Activity::Idle } else { Activity::of(dropped, Activity::Starved) })
    }
}
