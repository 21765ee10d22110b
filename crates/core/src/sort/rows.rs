//! Rows that lie in many batches, and the gathering of their columns.

use std::ops::Range;
use std::sync::Arc;

use arrow::array::{
    Array, ArrayData, ArrayRef, AsArray, NullBufferBuilder, RecordBatch, UInt32Array, make_array,
};
use arrow::buffer::MutableBuffer;
use arrow::compute::{concat, take};
use arrow::datatypes::DataType;
use arrow::error::Result;

use crate::kernels::text::compact;

/// Consecutive rows of a batch.
#[derive(Clone, Debug)]
pub struct BatchSlice {
    pub batch: Arc<RecordBatch>,
    pub rows: Range<usize>,
}

impl BatchSlice {
    pub fn column(&self, column: usize) -> ArrayRef {
        self.batch.column(column).slice(self.rows.start, self.rows.len())
    }

    /// Splits off its first `count` rows.
    pub fn split_to(&mut self, count: usize) -> Self {
        self.rows.start += count;
        Self { batch: Arc::clone(&self.batch), rows: self.rows.start - count..self.rows.start }
    }
}

impl From<RecordBatch> for BatchSlice {
    fn from(batch: RecordBatch) -> Self {
        Self { rows: 0..batch.num_rows(), batch: Arc::new(batch) }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Rows {
    slices: Vec<BatchSlice>,
    count: usize,
}

impl Rows {
    pub fn push(&mut self, slice: BatchSlice) {
        if !slice.rows.is_empty() {
            self.count += slice.rows.len();
            self.slices.push(slice);
        }
    }

    pub fn count(&self) -> usize {
        self.count
    }

    pub fn slices(&self) -> &[BatchSlice] {
        &self.slices
    }

    /// The same rows in their order, `most` at a time.
    pub fn into_chunks(self, most: usize) -> Vec<Self> {
        let mut chunks: Vec<Self> = Vec::new();
        for mut slice in self.slices {
            while !slice.rows.is_empty() {
                match chunks.last_mut().filter(|last| last.count < most) {
                    Some(last) => {
                        last.push(slice.split_to(slice.rows.len().min(most - last.count)))
                    }
                    None => chunks.push(Self::default()),
                }
            }
        }
        chunks
    }

    /// One column of all the rows, of which there is at least one.
    pub fn column(&self, column: usize) -> Result<ArrayRef> {
        let data_type = self.slices[0].batch.column(column).data_type();
        match (&self.slices[..], data_type.primitive_width()) {
            ([only], _) => Ok(only.column(column)),
            (_, Some(width)) => self.fixed_column(column, data_type, width),
            (slices, None) => {
                let parts: Vec<_> = slices.iter().map(|slice| slice.column(column)).collect();
                concat(&parts.iter().map(AsRef::as_ref).collect::<Vec<_>>())
            }
        }
    }

    /// Slices are many and short, so no array is made for each.
    fn fixed_column(&self, column: usize, data_type: &DataType, width: usize) -> Result<ArrayRef> {
        let (mut bytes, mut nulls) =
            (MutableBuffer::new(self.count * width), NullBufferBuilder::new(self.count));
        for BatchSlice { batch, rows } in &self.slices {
            let array = batch.column(column).as_ref();
            let values = arrow::array::downcast_primitive_array!(array => array.values().inner(), _ => unreachable!("it has a width"));
            bytes.extend_from_slice(&values[rows.start * width..rows.end * width]);
            match array.nulls() {
                Some(own) => nulls.append_buffer(&own.slice(rows.start, rows.len())),
                None => nulls.append_n_non_nulls(rows.len()),
            }
        }
        ArrayData::builder(data_type.clone())
            .len(self.count)
            .add_buffer(bytes.into())
            .nulls(nulls.finish())
            .build()
            .map(make_array)
    }
}

impl FromIterator<BatchSlice> for Rows {
    fn from_iter<I: IntoIterator<Item = BatchSlice>>(slices: I) -> Self {
        let mut rows = Self::default();
        slices.into_iter().for_each(|slice| rows.push(slice));
        rows
    }
}

/// The rows of `array` at `indices`, which pin no bytes but their own.
pub fn take_compact(array: &ArrayRef, indices: &UInt32Array) -> Result<ArrayRef> {
    compact_views(take(array, indices, None)?)
}

/// Gives the views of `array`, nested ones too, buffers of their own.
pub fn compact_views(array: ArrayRef) -> Result<ArrayRef> {
    Ok(match array.data_type() {
        DataType::Utf8View if !array.as_string_view().data_buffers().is_empty() => {
            Arc::new(compact(array.as_string_view()))
        }
        DataType::BinaryView if !array.as_binary_view().data_buffers().is_empty() => {
            Arc::new(compact(array.as_binary_view()))
        }
        nested if nested.is_nested() && has_views(&array.to_data()) => {
            let data = array.to_data();
            let children = data
                .child_data()
                .iter()
                .map(|child| Ok(compact_views(make_array(child.clone()))?.to_data()));
            let children = children.collect::<Result<_>>()?;
            make_array(data.into_builder().child_data(children).build()?)
        }
        _ => array,
    })
}

fn has_views(data: &ArrayData) -> bool {
    matches!(data.data_type(), DataType::Utf8View | DataType::BinaryView)
        || data.child_data().iter().any(has_views)
}
