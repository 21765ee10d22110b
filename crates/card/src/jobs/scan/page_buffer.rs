//! A column's pages on the card, and the commands that read them.

use std::ops::Range;

use accel_core::job::counters::ScanCounters;
use accel_core::mask::Mask;
use accel_core::selection::Selection;

use super::layout::CardLayout;
use crate::driver::device::CardError;
use crate::driver::{Buffer, Call};
use crate::interface::{
    Chain, ChainResult, Decompress, Filter, FilterStep, Operand, Position, Read, ReadResult,
    Region, ValueOrder,
};

pub struct PageBuffer {
    pub buffer: Buffer,
    /// If `buffer` has the pages as they are stored, the command that streams them into a reader.
    pub decompress: Option<Decompress>,
    /// The rows of each data page.
    pub pages: Vec<Range<usize>>,
    pub max_level: usize,
    /// The most bytes that the column's strings are given.
    pub heap_bytes: usize,
    pub is_all_delta_length: bool,
    /// The counters of loading the pages.
    pub counters: ScanCounters,
}

/// What a reader is to make of some rows.
#[derive(Clone, Copy)]
pub struct Reading<'a> {
    pub rows: &'a Selection,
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
    pub heap: Buffer,
}

/// A bit for each row, which says whether it passed.
pub struct CardMask {
    pub bits: Buffer,
    pub passed: usize,
}

impl DecodedColumn {
    pub fn operand(&self) -> Operand {
        let validity =
            if self.written.nulls > 0 { self.validity.region() } else { Region::default() };
        self.layout.operand(self.values.region(), validity)
    }
}

impl CardMask {
    /// An operand that is present in the rows that passed.
    pub fn operand(&self) -> Operand {
        Operand {
            order: ValueOrder::Unsigned,
            width: 1,
            values: Region::default(),
            validity: self.bits.region(),
        }
    }
}

impl PageBuffer {
    /// Whether the reader can write `rows` with offsets in place of views. That requires them to be
    /// all the rows of delta-length pages.
    pub fn suits_offsets(&self, rows: &Selection) -> bool {
        self.is_all_delta_length && self.pages.iter().map(Range::len).sum::<usize>() == rows.count()
    }

    /// Has a reader decode rows, all of which must be in these pages.
    pub async fn read(
        &self,
        call: &mut Call<'_>,
        reading: Reading<'_>,
    ) -> Result<DecodedColumn, CardError> {
        let (read, _mask, heap) = self.prepare(call, reading)?;
        let (values, validity) =
            (call.allocate(read.values.bytes)?, call.allocate(read.validity.bytes)?);
        let read = Read { values: values.region(), validity: validity.region(), ..read };
        let written = self.run(call, read, None, reading).await?.read;
        Ok(DecodedColumn { layout: reading.layout, written, values, validity, heap })
    }

    /// Streams rows from a reader into a filter that runs `step` on them.
    pub async fn test(
        &self,
        call: &mut Call<'_>,
        reading: Reading<'_>,
        step: &FilterStep,
    ) -> Result<CardMask, CardError> {
        let ((read, _mask, _heap), rows) = (self.prepare(call, reading)?, reading.rows.count());
        let bits = call.allocate(rows.div_ceil(8))?;
        let operand = reading.layout.operand(read.values.clone(), read.validity.clone());
        let filter = Filter {
            rows,
            mask: bits.region(),
            operands: vec![operand],
            steps: vec![step.clone()],
        };
        let passed = self.run(call, read, Some(filter), reading).await?.passed;
        Ok(CardMask {
            bits,
            passed: passed.ok_or_else(|| CardError::Answer("no count".to_owned()))?,
        })
    }

    /// A command whose values and validity have no addresses yet, with its mask and its heap.
    fn prepare(
        &self,
        call: &mut Call<'_>,
        reading: Reading<'_>,
    ) -> Result<(Read, Buffer, Buffer), CardError> {
        let (Reading { rows, layout, pattern }, mut wanted) = (reading, Mask::default());
        self.pages.iter().for_each(|page| rows.append_bits(page.clone(), &mut wanted));
        let span = wanted.next_set(0).unwrap_or(0)..wanted.last_set().map_or(0, |last| last + 1);
        let mask = if rows.count() < span.len() {
            wanted.slice(span.clone()).to_bytes()
        } else {
            Vec::new()
        };
        let mask = call.upload(&mask)?;
        let heap = call.allocate(if layout.has_heap() { self.heap_bytes } else { 0 })?;
        let read = Read {
            pages: self.decompress.as_ref().map_or(self.buffer.region(), |it| it.target.clone()),
            stored: layout.stored,
            stored_width: layout.stored_width,
            max_level: self.max_level,
            output: layout.output,
            width: layout.width,
            skip: span.start,
            rows: span.len(),
            mask: mask.region(),
            values: Region::linked(layout.value_bytes(rows.count())),
            validity: Region::linked(if self.max_level > 0 { rows.count().div_ceil(8) } else { 0 }),
            heap: heap.region(),
            pattern: pattern.to_vec(),
        };
        Ok((read, mask, heap))
    }

    async fn run(
        &self,
        call: &mut Call<'_>,
        read: Read,
        filter: Option<Filter>,
        reading: Reading<'_>,
    ) -> Result<ChainResult, CardError> {
        let result = match (filter, self.decompress.clone()) {
            (None, None) => ChainResult { read: call.run(&read).await?, passed: None },
            (filter, decompress) => call.run(&Chain { read, filter, decompress }).await?,
        };
        let (written, wanted) = (result.read.rows, reading.rows.count());
        (written == wanted)
            .then_some(result)
            .ok_or_else(|| CardError::Answer(format!("{written} rows in place of {wanted}")))
    }
}
