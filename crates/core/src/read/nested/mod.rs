//! Reads one leaf of a nested column, into [an array with the shape of its ancestors](crate::nested).
//!
//! The [`cursor`] decodes a [`window`] of levels at a time, and [`skip`]s the pages of unwanted rows.
//! The levels of the selected rows add to the [`shape`], and say which values to decode.

mod cursor;
mod shape;
mod skip;
mod window;

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, BooleanArray};
use arrow::compute::filter;

use self::cursor::LevelCursor;
use self::shape::Shape;
use super::builder::ArrayBuilder;
use super::column::Column;
use super::decode::{SLICE_VALUES, Values};
use super::layout::ColumnLayout;
use super::queue::PageQueue;
use crate::format::Result;
use crate::job::{ColumnChunk, ScanRequest};
use crate::kernels::text::Density;
use crate::kernels::{Simd, bits};
use crate::mask::Mask;
use crate::selection::Selection;

pub struct NestedReader<L: ColumnLayout> {
    cursor: LevelCursor<L>,
    builder: ArrayBuilder<L>,
    /// The room that the last array needed for its leaf, as a guess at what the next will.
    last_slots: usize,
    decoded: Option<(Selection, ArrayRef)>,
}

impl<L: ColumnLayout> NestedReader<L> {
    pub fn new(simd: Simd, layout: L, chunk: &ColumnChunk, request: &ScanRequest) -> Self {
        Self {
            cursor: LevelCursor::new(simd, layout.clone(), chunk, request),
            builder: ArrayBuilder::new(simd, layout, chunk.data_type.clone()),
            last_slots: 0,
            decoded: None,
        }
    }
}

/// The rows of `array` that `keep` selects, with no item of any other row.
fn retained(array: &ArrayRef, keep: Mask) -> ArrayRef {
    filter(array, &BooleanArray::new(keep.into(), None)).expect("the mask has a bit for each row")
}

impl<L: ColumnLayout> Column for NestedReader<L> {
    fn pages(&mut self) -> &mut PageQueue {
        &mut self.cursor.pages
    }

    /// Which pages hold the rows is found only as they are read.
    fn expect(&mut self, _: &Selection) -> Result<()> {
        Ok(())
    }

    fn read(&mut self, rows: &Selection) -> Result<ArrayRef> {
        let Self { cursor, builder, last_slots, .. } = self;
        let (simd, width) = (builder.simd, builder.layout.output_width());
        let room = (*last_slots + *last_slots / 16).max(rows.count());
        let spare = if rows.mask().is_some() { SLICE_VALUES } else { 0 };
        let mut values = builder.layout.output((room + spare).min(i32::MAX as usize / width))?;
        let mut shape = Shape::new(&cursor.ancestors, rows.count());
        while let Some(part) = cursor.next_part(rows)? {
            shape.append(simd, &cursor.window, &part.keep, width)?;
            cursor.values(part, |slice| builder.append(slice, &mut values))?;
        }
        let density = if rows.mask().is_some() { Density::Sparse } else { Density::Dense };
        shape.finish(|valid| {
            *last_slots = valid.len();
            let valid = (values.len() < valid.len()).then_some(valid);
            builder.finish(values, valid, density).and_then(|array| builder.encode(array))
        })
    }

    fn decode_and_keep(&mut self, rows: &Selection) -> Result<()> {
        let array = match (self.decoded.take(), rows.mask()) {
            (None, _) => self.read(rows)?,
            (Some((_, array)), None) => array,
            (Some((kept, array)), Some(wanted)) => {
                let among = |kept| bits::extract(self.builder.simd, wanted, kept);
                retained(&array, kept.mask().map_or_else(|| wanted.clone(), among))
            }
        };
        self.decoded = Some((rows.clone(), array));
        Ok(())
    }

    fn is_decoded(&self) -> bool {
        self.decoded.is_some()
    }

    fn release(&mut self) {
        self.decoded = None;
    }

    fn decoded_array(&mut self, rows: Range<usize>) -> Result<ArrayRef> {
        let (_, array) = self.decoded.as_ref().expect("the column was told to keep its rows");
        Ok(match rows.len() == array.len() {
            true => Arc::clone(array),
            false => retained(array, Mask::of_range(rows, array.len())),
        })
    }

    fn decoded_output(&mut self, rows: Range<usize>) -> Result<ArrayRef> {
        self.decoded_array(rows)
    }

    fn allocated(&self) -> usize {
        let decoded = self.decoded.as_ref().map_or(0, |(_, array)| array.get_buffer_memory_size());
        self.cursor.allocated() + decoded
    }
}
