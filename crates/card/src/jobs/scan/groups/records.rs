//! Turns the records that an aggregator wrote into the columns of partial groups.

use accel_core::job::{JobError, PartialGroups, Result, Total};
use accel_core::kernels::Simd;
use accel_core::kernels::fixed::FixedValues;
use arrow::array::ArrayRef;
use arrow::buffer::NullBuffer;
use arrow::datatypes::DataType;

use super::program::StateSource;
use crate::interface::{GroupHeader, ITEM_BYTES};
use crate::jobs::scan::arrays::ReturnedColumn;
use crate::jobs::scan::column::ScanColumn;
use crate::jobs::scan::layout::CardLayout;

type Item = [u8; ITEM_BYTES];

/// The groups that have rows, each with its keys and then its totals.
pub struct Records<'a>(Vec<(GroupHeader, &'a [Item])>);

impl<'a> Records<'a> {
    pub fn new(bytes: &'a [u8], record_bytes: usize) -> Self {
        let parse = |items: &'a [Item]| {
            (GroupHeader::from_item(u128::from_le_bytes(items[0])), &items[1..])
        };
        let all = bytes.as_chunks().0.chunks_exact(record_bytes / ITEM_BYTES).map(parse);
        Self(all.filter(|(header, _)| header.rows > 0).collect())
    }

    pub fn rows(&self) -> u64 {
        self.0.iter().fold(0, |rows, (header, _)| rows.saturating_add(header.rows))
    }

    pub fn into_groups<'b>(
        self,
        simd: Simd,
        keys: &[(&ScanColumn, CardLayout)],
        totals: impl Iterator<Item = (&'b Total, &'b StateSource)>,
    ) -> Result<PartialGroups> {
        let key = |(index, &(column, layout))| self.keys(simd, index, column, layout);
        Ok(PartialGroups {
            count: self.0.len(),
            keys: keys.iter().enumerate().map(key).collect::<Result<_>>()?,
            states: totals.map(|(total, source)| self.states(total, source, keys.len())).collect(),
        })
    }

    fn keys(
        &self,
        simd: Simd,
        index: usize,
        column: &ScanColumn,
        layout: CardLayout,
    ) -> Result<ArrayRef> {
        let mut values = FixedValues::new(layout.width, self.0.len());
        self.0
            .iter()
            .for_each(|(_, items)| values.extend_from_bytes(&items[index][..layout.width]));
        let nulls = self.nulls(|header| header.null_keys >> index & 1 == 1);
        let keys = ReturnedColumn::of_values(column, layout, values, nulls)?;
        let keys = keys.and_then(|keys| keys.copy(simd, 0..self.0.len(), None, &column.chunk));
        keys.map_err(|cause| JobError::damaged(&column.chunk.name, cause))
    }

    fn states(&self, total: &Total, source: &StateSource, keys: usize) -> ArrayRef {
        let is_null = |header: &GroupHeader| header.null_values & source.columns != 0;
        let width = total.data_type.primitive_width().expect("a state is a number");
        let mut values = FixedValues::new(width, self.0.len());
        for (header, items) in &self.0 {
            let state = match source.accumulator {
                Some(place) => i128::from_le_bytes(items[keys + place]),
                None => i128::from(if is_null(header) { 0 } else { header.rows }),
            };
            match total.data_type {
                DataType::Float64 => values.extend_from_bytes(&(state as f64).to_le_bytes()),
                _ => values.extend_from_bytes(&state.to_le_bytes()[..width]),
            }
        }
        values.into_array(&total.data_type, source.accumulator.and_then(|_| self.nulls(is_null)))
    }

    fn nulls(&self, is_null: impl Fn(&GroupHeader) -> bool) -> Option<NullBuffer> {
        let nulls = NullBuffer::from_iter(self.0.iter().map(|(header, _)| !is_null(header)));
        (nulls.null_count() > 0).then_some(nulls)
    }
}
