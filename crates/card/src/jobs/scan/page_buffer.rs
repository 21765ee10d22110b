//! A column's pages on the card, and the commands that read them.

use std::ops::Range;

use accel_core::format::Encoding;
use accel_core::job::counters::ScanCounters;
use accel_core::mask::Mask;
use accel_core::selection::Selection;
use arrow::datatypes::ToByteSlice;

use super::layout::CardLayout;
use super::wanted::{CardMask, WantedRows};
use crate::driver::device::CardError;
use crate::driver::{Buffer, Call};
use crate::interface::{
    Chain, ChainResult, Decompress, DictionaryPart, Filter, FilterStep, Operand, Position, Read,
    ReadResult, Region,
};

pub struct PageBuffer {
    pub buffer: Buffer,
    /// If `buffer` has the pages as they are stored, the command that streams them into a reader.
    pub decompress: Option<Decompress>,
    /// The dictionary page, which comes first if there is one.
    pub dictionary: Option<DictionarySize>,
    /// The rows of each data page.
    pub pages: Vec<Range<usize>>,
    pub max_level: usize,
    /// The most bytes that the column's strings are given.
    pub heap_bytes: usize,
    /// The encoding of its data pages, if they all have the same.
    pub encoding: Option<Encoding>,
    /// The counters of loading the pages.
    pub counters: ScanCounters,
}

#[derive(Clone, Copy, Default)]
pub struct DictionarySize {
    pub entries: usize,
    /// Those of its page once it is decompressed, with the header.
    pub bytes: usize,
}

/// What a reader is to make of some rows.
#[derive(Clone, Copy)]
pub struct Reading<'a> {
    /// They are of no concern if the layout is of a dictionary's entries.
    pub rows: &'a WantedRows,
    pub layout: CardLayout,
    /// What the matcher tests, if the layout is of verdicts.
    pub pattern: &'a [Position],
}

/// The buffers that a reader has filled.
pub struct DecodedColumn {
    pub layout: CardLayout,
    pub written: ReadResult,
    pub values: Buffer,
    pub validity: Buffer,
    pub heap: Option<Buffer>,
}

impl DecodedColumn {
    pub fn operand(&self) -> Operand {
        let validity =
            if self.written.nulls > 0 { self.validity.region() } else { Region::default() };
        self.layout.operand(self.values.region(), validity)
    }
}

/// A chain whose values and validity have no addresses yet, with the buffers that it needs.
struct PendingRead {
    chain: Chain,
    /// The rows that it must write.
    count: usize,
    heap: Option<Buffer>,
    _mask: Option<Buffer>,
}

impl PageBuffer {
    /// Whether the reader can write `count` rows with offsets in place of views. That requires them
    /// to be all the rows of delta-length pages.
    pub fn suits_offsets(&self, count: usize) -> bool {
        self.encoding == Some(Encoding::DeltaLengthByteArray)
            && self.pages.iter().map(Range::len).sum::<usize>() == count
    }

    /// Has a reader decode rows, all of which must be in these pages.
    pub async fn read(
        &self,
        call: &mut Call<'_>,
        reading: Reading<'_>,
    ) -> Result<DecodedColumn, CardError> {
        let mut prepared = self.prepare(call, reading)?;
        let read = &mut prepared.chain.read;
        let (values, validity) =
            (call.allocate(read.values.bytes)?, call.allocate(read.validity.bytes)?);
        (read.values, read.validity) = (values.region(), validity.region());
        let written = prepared.run(call).await?.read;
        Ok(DecodedColumn { layout: reading.layout, written, values, validity, heap: prepared.heap })
    }

    /// Streams rows from a reader into a filter that runs `step` on them.
    pub async fn test(
        &self,
        call: &mut Call<'_>,
        reading: Reading<'_>,
        step: FilterStep,
    ) -> Result<CardMask, CardError> {
        let mut prepared = self.prepare(call, reading)?;
        let (read, rows) = (&prepared.chain.read, prepared.count);
        // In whole words, so that it can serve as a bitmap of keys.
        let bits = call.allocate(8 * rows.div_ceil(64))?;
        let operands = vec![reading.layout.operand(read.values.clone(), read.validity.clone())];
        prepared.chain.filter =
            Some(Filter { rows, mask: bits.region(), operands, steps: vec![step] });
        let passed = prepared.run(call).await?.passed.filter(|&passed| passed <= rows);
        Ok(CardMask {
            bits,
            passed: passed.ok_or_else(|| CardError::Answer("no count".to_owned()))?,
        })
    }

    fn prepare(&self, call: &mut Call<'_>, reading: Reading<'_>) -> Result<PendingRead, CardError> {
        let Reading { rows, layout, pattern } = reading;
        let entries = self.dictionary.unwrap_or_default().entries;
        let (mut own_mask, mut max_level, mut count) = (None, self.max_level, rows.count());
        let (span, mask) =
            match rows.on_card.as_ref().and_then(|it| Some((self.find(&it.0)?, &it.1))) {
                _ if layout.part == DictionaryPart::Entries => {
                    (max_level, count) = (0, entries);
                    (0..entries, Region::default())
                }
                Some((span, mask)) => (span, mask.bits.region()),
                None => {
                    let (span, mask) = self.mask_of(&rows.known);
                    own_mask =
                        mask.map(|mask| call.upload(mask.words().to_byte_slice())).transpose()?;
                    (span, own_mask.as_ref().map(Buffer::region).unwrap_or_default())
                }
            };
        let heap = layout.has_heap().then(|| call.allocate(self.heap_bytes)).transpose()?;
        let (pages, decompress) = self.pages_of(layout.part);
        let read = Read {
            pages,
            stored: layout.stored,
            stored_width: layout.stored_width,
            max_level,
            output: layout.output,
            width: layout.width,
            part: layout.part,
            entries,
            skip: span.start,
            rows: span.len(),
            mask,
            values: Region::linked(layout.value_bytes(count)),
            validity: Region::linked(if max_level > 0 { count.div_ceil(8) } else { 0 }),
            heap: heap.as_ref().map(Buffer::region).unwrap_or_default(),
            pattern: pattern.to_vec(),
        };
        Ok(PendingRead {
            chain: Chain { read, filter: None, decompress },
            count,
            heap,
            _mask: own_mask,
        })
    }

    /// Where `rows` are among those of the pages, if the pages have all of them.
    fn find(&self, rows: &Range<usize>) -> Option<Range<usize>> {
        let (first, end) = (self.pages.first()?.start, self.pages.last()?.end);
        let has_no_gap = self.pages.iter().map(Range::len).sum::<usize>() == end - first;
        (has_no_gap && first <= rows.start && rows.end <= end)
            .then(|| rows.start - first..rows.end - first)
    }

    /// The span of `rows` among those of the pages, and their mask unless they are all of it.
    fn mask_of(&self, rows: &Selection) -> (Range<usize>, Option<Mask>) {
        if let Some(span) = self.find(&rows.span()).filter(|_| rows.mask().is_none()) {
            return (span, None);
        }
        let mut wanted = Mask::default();
        self.pages.iter().for_each(|page| rows.append_bits(page.clone(), &mut wanted));
        let span = wanted.next_set(0).unwrap_or(0)..wanted.last_set().map_or(0, |last| last + 1);
        (span.clone(), (rows.count() < span.len()).then(|| wanted.slice(span)))
    }

    /// The pages that a reader needs for `part`, and the command that streams them to it.
    fn pages_of(&self, part: DictionaryPart) -> (Region, Option<Decompress>) {
        let all = self.decompress.as_ref().map_or(self.buffer.region(), |it| it.target.clone());
        let bytes = match (part, self.dictionary) {
            (DictionaryPart::Entries, Some(dictionary)) => 0..dictionary.bytes,
            (DictionaryPart::Indices, Some(dictionary)) => dictionary.bytes..all.bytes,
            _ => 0..all.bytes,
        };
        let Some(mut decompress) = self.decompress.clone() else { return (all.part(bytes), None) };
        decompress.pages.retain(|page| bytes.contains(&page.to));
        decompress.pages.iter_mut().for_each(|page| page.to -= bytes.start);
        decompress.target = Region::linked(bytes.len());
        (decompress.target.clone(), Some(decompress))
    }
}

impl PendingRead {
    async fn run(&self, call: &mut Call<'_>) -> Result<ChainResult, CardError> {
        let result = match &self.chain {
            Chain { read, filter: None, decompress: None } => {
                ChainResult { read: call.run(read).await?, passed: None }
            }
            chain => call.run(chain).await?,
        };
        let (written, wanted) = (result.read.rows, self.count);
        (written == wanted)
            .then_some(result)
            .ok_or_else(|| CardError::Answer(format!("{written} rows in place of {wanted}")))
    }
}
