//! Shows a reader's output as an Arrow array, in the buffers that the card has returned it in, and
//! copies batches out of that. The returned bytes are thus copied once.

use std::ops::Range;
use std::sync::Arc;

use accel_core::format::{FormatError, Result};
use accel_core::job::ColumnChunk;
use accel_core::kernels::Simd;
use accel_core::kernels::fixed::FixedValues;
use arrow::array::{
    Array, ArrayData, ArrayDataBuilder, ArrayRef, AsArray, ByteView, GenericByteViewArray,
    MAX_INLINE_VIEW_LEN, MutableArrayData, make_array,
};
use arrow::buffer::{Buffer, NullBuffer};
use arrow::compute::{FilterPredicate, cast};
use arrow::datatypes::{ByteViewType, DataType};

use super::column::ScanColumn;
use super::layout::CardLayout;
use super::link_forms::{look_up, type_on_link, widened};
use super::page_buffer::DecodedColumn;
use crate::driver::Call;
use crate::driver::device::CardError;
use crate::interface::{DictionaryPart, Output, StoredType};

/// A string heap is downloaded in blocks of this size.
const HEAP_BLOCK_BYTES: usize = 1024;

/// A column of a row range. It holds the card's memory, so no batch may share its values.
pub struct ReturnedColumn {
    /// It has [the type of its layout](type_on_link).
    array: ArrayRef,
    /// The dictionary, if the array has its indices.
    entries: Option<ArrayRef>,
    /// Whether its heap is a copy that the batches share, as a small dictionary's is.
    shares_heap: bool,
}

impl ReturnedColumn {
    /// The inner error is corrupt data that Arrow's validation finds.
    pub fn download(
        call: &mut Call<'_>,
        column: &ScanColumn,
        decoded: DecodedColumn,
        batch_size: usize,
    ) -> Result<Result<Self>, CardError> {
        let DecodedColumn { layout, written, values, validity, heap } = decoded;
        let values = call.take(values, &[0..layout.value_bytes(written.rows)])?;
        let validity = (written.nulls > 0)
            .then(|| call.download(&validity.region(), written.rows.div_ceil(8)));
        let mut shares_heap = false;
        let heap = match heap {
            Some(heap) if layout.output == Output::Views => {
                let (blocks, used) =
                    used_blocks(values.as_chunks().0, written.heap_bytes.min(heap.region().bytes));
                let heap = call.take(heap, &blocks)?;
                shares_heap = heap.len() * written.rows.div_ceil(batch_size) <= used;
                Some(if shares_heap { Buffer::from_slice_ref(&heap[..]) } else { heap.into() })
            }
            Some(heap) => Some(call.take(heap, &[0..written.heap_bytes])?.into()),
            None => None,
        };
        let data = ArrayData::builder(type_on_link(layout, &column.chunk.data_type))
            .len(written.rows)
            .null_bit_buffer(validity.transpose()?.map(Buffer::from));
        Self::new(column, layout, data.add_buffer(values.into()).add_buffers(heap), shares_heap)
    }

    /// A column of `values` that need no heap.
    pub fn of_values(
        column: &ScanColumn,
        layout: CardLayout,
        values: FixedValues,
        nulls: Option<NullBuffer>,
    ) -> Result<Result<Self>, CardError> {
        let data =
            ArrayData::builder(type_on_link(layout, &column.chunk.data_type)).len(values.len());
        Self::new(column, layout, data.nulls(nulls).add_buffer(values.into_buffer()), true)
    }

    fn new(
        column: &ScanColumn,
        layout: CardLayout,
        data: ArrayDataBuilder,
        shares_heap: bool,
    ) -> Result<Result<Self>, CardError> {
        let entries = column
            .dictionary_array
            .get()
            .filter(|_| layout.part == DictionaryPart::Indices)
            .cloned();
        let is_text = layout.stored == StoredType::Utf8;
        match data.align_buffers(true).build() {
            Ok(data) => Ok(Ok(Self { array: make_array(data), entries, shares_heap })),
            Err(error) if is_text && error.to_string().to_lowercase().contains("utf") => {
                Ok(Err(FormatError::Utf8))
            }
            Err(error) => Err(CardError::Answer(error.to_string())),
        }
    }

    pub fn allocated(&self) -> usize {
        self.array.get_buffer_memory_size()
    }

    /// A copy of all its rows, which are the entries of a dictionary.
    pub fn into_entries(self, simd: Simd, chunk: &ColumnChunk) -> Result<ArrayRef> {
        self.copy(simd, 0..self.array.len(), None, chunk)
    }

    /// Copies `rows` in a form that `chunk` accepts. With a `filter`, which must reject some, it
    /// copies those that pass.
    pub fn copy(
        &self,
        simd: Simd,
        rows: Range<usize>,
        filter: Option<&FilterPredicate>,
        chunk: &ColumnChunk,
    ) -> Result<ArrayRef> {
        let (slice, data_type) = (self.array.slice(rows.start, rows.len()), &chunk.data_type);
        let kept = filter.map(|filter| filter.filter(&slice).expect("it has a bit for each row"));
        let part = kept.as_ref().unwrap_or(&slice);
        let converted = match (part.data_type(), &self.entries) {
            (_, Some(entries)) => Some(look_up(simd, part, entries, chunk.form)?),
            (DataType::Utf8View, _) => self.convert(part.as_string_view(), data_type)?,
            (DataType::BinaryView, _) => self.convert(part.as_binary_view(), data_type)?,
            (own, _) if own == data_type => None,
            (DataType::UInt8, _) => Some(cast(part, data_type).expect("a byte is a boolean")),
            _ => Some(widened(simd, part, chunk)),
        };
        Ok(converted.or(kept).unwrap_or_else(|| copied(&slice)))
    }

    /// Copies `views` with their strings, unless they can do with the heap that they have.
    fn convert<T: ByteViewType>(
        &self,
        views: &GenericByteViewArray<T>,
        data_type: &DataType,
    ) -> Result<Option<ArrayRef>> {
        if *data_type != T::DATA_TYPE {
            let bytes: usize = views.lengths().map(|length| length as usize).sum();
            let fits = i32::try_from(bytes).is_ok().then(|| cast(views, data_type).ok());
            return fits.flatten().map(Some).ok_or(FormatError::BatchTooLarge { bytes });
        }
        Ok((!self.shares_heap).then(|| match views.gc() {
            // With no long string, compacting only lets go of the heap.
            short if short.data_buffers().is_empty() => copied(&short),
            compacted => Arc::new(compacted),
        }))
    }
}

fn copied(array: &dyn Array) -> ArrayRef {
    let data = array.to_data();
    let mut copy = MutableArrayData::new(vec![&data], false, array.len());
    copy.try_extend(0, 0, array.len()).expect("a copy is no larger than its original");
    make_array(copy.freeze())
}

/// The parts of a heap of `size` bytes that `views` refer to, and the bytes of their strings there. The
/// heap holds every long string of a dictionary, used or not.
fn used_blocks(views: &[[u8; 16]], size: usize) -> (Vec<Range<usize>>, usize) {
    let (mut is_used, mut bytes) = (vec![false; size.div_ceil(HEAP_BLOCK_BYTES)], 0);
    let views = views.iter().map(|&view| ByteView::from(u128::from_le_bytes(view)));
    for view in views.filter(|view| view.length > MAX_INLINE_VIEW_LEN) {
        let (start, length) = (view.offset as usize, view.length as usize);
        let blocks = start / HEAP_BLOCK_BYTES..(start + length).div_ceil(HEAP_BLOCK_BYTES);
        is_used.get_mut(blocks).unwrap_or_default().fill(true);
        bytes += length;
    }
    let (mut parts, mut start) = (Vec::new(), 0);
    for run in is_used.chunk_by(PartialEq::eq) {
        let end = size.min(start + run.len() * HEAP_BLOCK_BYTES);
        parts.extend(run[0].then_some(start..end));
        start = end;
    }
    (parts, bytes)
}
