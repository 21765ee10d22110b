//! The scan job: reads a row group in stretches, and each stretch in batches.
//!
//! A stretch is the unit of planning. Once its rows are known, so are the pages to fetch and to
//! decompress. A batch is the unit of decoding.

mod column;
mod dictionary;
mod kind;
mod page;
mod queue;
#[cfg(test)]
mod tests;

use std::collections::VecDeque;
use std::ops::Range;
use std::sync::Arc;
use std::time::Instant;

use arrow::datatypes::DataType;
use bytes::Bytes;
use futures::FutureExt;
use futures::future::BoxFuture;

use self::column::{Column, ColumnReader};
use self::kind::{FixedKind, TextKind};
use self::queue::PageQueue;
use super::Simd;
use crate::backend::budget::{Budget, Charge};
use crate::backend::counters::ScanCounters;
use crate::backend::job::{ColumnChunk, Result, ScanBatch, ScanError, ScanJob, ScanRequest, Step};
use crate::backend::selection::Selection;
use crate::format::PhysicalType;

/// About the most rows of a stretch, which bounds its mask.
const STRETCH_ROWS: usize = 1 << 22;

pub fn reads(physical: PhysicalType, data_type: &DataType) -> bool {
    let values = value_type(data_type);
    (FixedKind::new(physical, values).is_some() || TextKind::new(physical, values).is_some())
        && arrow::compute::can_cast_types(values, data_type)
}

fn value_type(data_type: &DataType) -> &DataType {
    match data_type {
        DataType::Dictionary(_, values) => values,
        other => other,
    }
}

fn open_column(simd: Simd, chunk: &ColumnChunk, request: &ScanRequest) -> Result<Box<dyn Column>> {
    let pages = PageQueue::new(simd, chunk, request);
    let (physical, values) = (chunk.physical, value_type(&chunk.data_type));
    if let Some(kind) = FixedKind::new(physical, values) {
        Ok(Box::new(ColumnReader::new(simd, kind, chunk, pages)))
    } else if let Some(kind) = TextKind::new(physical, values) {
        Ok(Box::new(ColumnReader::new(simd, kind, chunk, pages)))
    } else {
        let (column, data_type) = (chunk.name.clone(), chunk.data_type.clone());
        Err(ScanError::Unsupported { column, physical, data_type })
    }
}

pub struct CpuScan {
    columns: Vec<Box<dyn Column>>,
    batch_size: usize,
    /// The rows after the current stretch.
    unread: VecDeque<Range<usize>>,
    stretch: Selection,
    /// Where the next batch of the stretch starts looking for rows.
    next_row: usize,
    /// The ranges that were asked for and not yet supplied, each with its column.
    asked: Vec<(usize, Range<u64>)>,
    fetched: usize,
    charge: Charge,
    counters: ScanCounters,
}

impl CpuScan {
    pub fn new(simd: Simd, request: ScanRequest, budget: Arc<dyn Budget>) -> Result<Self> {
        let columns = request.columns.iter().map(|chunk| open_column(simd, chunk, &request));
        let mut columns: Vec<_> = columns.collect::<Result<_>>()?;
        let wanted = |rows: &Range<usize>| {
            let next = request.rows.partition_point(|range| range.end <= rows.start);
            request.rows.get(next).is_some_and(|range| range.start < rows.end)
        };
        let mut asked = Vec::new();
        for (index, column) in columns.iter_mut().enumerate() {
            asked.extend(
                column.pages().walk.missing(wanted).into_iter().map(|range| (index, range)),
            );
        }
        Ok(Self {
            columns,
            batch_size: request.batch_size.max(1),
            unread: request.rows.into_iter().filter(|range| !range.is_empty()).collect(),
            stretch: Selection::all(0..0),
            next_row: 0,
            asked,
            fetched: 0,
            charge: Charge::new(budget),
            counters: ScanCounters::default(),
        })
    }

    fn advance(&mut self) -> Result<Step> {
        if !self.asked.is_empty() {
            return Ok(Step::Fetch(self.asked.iter().map(|(_, range)| range.clone()).collect()));
        }
        let rows = loop {
            if let Some(rows) = self.stretch.batch(self.next_row, self.batch_size) {
                break rows;
            }
            let longest = STRETCH_ROWS.next_multiple_of(self.batch_size.min(STRETCH_ROWS));
            let Some(stretch) = Selection::take_from(&mut self.unread, longest) else {
                return Ok(Step::Done);
            };
            for column in &mut self.columns {
                column.expect(&stretch)?;
            }
            self.stretch = stretch;
        };
        self.next_row = rows.span().end;
        let columns = self.columns.iter_mut().map(|column| column.read(&rows));
        Ok(Step::Batch(ScanBatch { columns: columns.collect::<Result<_>>()?, rows }))
    }

    fn update_charge(&mut self) {
        let decoded: usize = self.columns.iter().map(|column| column.allocated()).sum();
        self.charge.resize(self.fetched + decoded);
    }
}

impl ScanJob for CpuScan {
    fn step(&mut self) -> BoxFuture<'_, Result<Step>> {
        let (started, decompressing) = (Instant::now(), self.counters.decompress_time);
        let step = self.advance();
        for column in &mut self.columns {
            column.report(&mut self.counters);
        }
        let decompressing = self.counters.decompress_time - decompressing;
        self.counters.decode_time += started.elapsed().saturating_sub(decompressing);
        self.update_charge();
        std::future::ready(step).boxed()
    }

    fn supply(&mut self, bytes: Vec<Bytes>) {
        for ((column, range), bytes) in self.asked.drain(..).zip(bytes) {
            self.columns[column].pages().walk.supply(&range, &bytes);
            self.fetched += bytes.len();
        }
        self.update_charge();
    }

    fn take_counters(&mut self) -> ScanCounters {
        std::mem::take(&mut self.counters)
    }
}
