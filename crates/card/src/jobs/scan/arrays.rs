//! Shows a reader's output as an Arrow array, in the buffers that the card has returned it in, and
//! copies batches out of that. Each value and string is thus copied once.

use std::ops::Range;
use std::sync::Arc;

use accel_core::format::{FormatError, Result};
use arrow::array::{
    Array, ArrayData, ArrayRef, AsArray, ByteView, GenericByteViewArray, MAX_INLINE_VIEW_LEN,
    MutableArrayData, make_array,
};
use arrow::buffer::Buffer;
use arrow::compute::{FilterPredicate, cast};
use arrow::datatypes::{ByteViewType, DataType};

use super::page_buffer::DecodedColumn;
use crate::driver::Call;
use crate::driver::device::CardError;
use crate::interface::Output;

/// A string heap is downloaded in blocks of this size.
const HEAP_BLOCK_BYTES: usize = 1024;

/// A column of a row range. It holds the card's memory, so no batch may share its values.
pub struct ReturnedColumn {
    /// Strings may be views, whatever their type.
    array: ArrayRef,
    /// Whether its heap is a copy that the batches share, as a small dictionary's is.
    shares_heap: bool,
}

impl ReturnedColumn {
    /// The inner error is corrupt data that Arrow's validation finds.
    pub fn download(
        call: &mut Call<'_>,
        decoded: DecodedColumn,
        data_type: &DataType,
        batch_size: usize,
    ) -> Result<Result<Self>, CardError> {
        let DecodedColumn { layout, written, values, validity, heap } = decoded;
        let values = call.take(values, &[0..layout.value_bytes(written.rows)])?;
        let validity = (written.nulls > 0)
            .then(|| call.download(&validity.region(), written.rows.div_ceil(8)));
        let mut shares_heap = false;
        let (data_type, heap) = match layout.output {
            Output::Offsets => {
                (data_type.clone(), Some(call.take(heap, &[0..written.heap_bytes])?.into()))
            }
            Output::Views => {
                let (blocks, used) =
                    used_blocks(values.as_chunks().0, written.heap_bytes.min(heap.region().bytes));
                let heap = call.take(heap, &blocks)?;
                shares_heap = heap.len() * written.rows.div_ceil(batch_size) <= used;
                let views =
                    if data_type.is_string() { DataType::Utf8View } else { DataType::BinaryView };
                (
                    views,
                    Some(if shares_heap { Buffer::from_slice_ref(&heap[..]) } else { heap.into() }),
                )
            }
            _ => (data_type.clone(), None),
        };
        let is_text = data_type.is_string();
        let data = ArrayData::builder(data_type)
            .len(written.rows)
            .null_bit_buffer(validity.transpose()?.map(Buffer::from));
        match data.add_buffer(values.into()).add_buffers(heap).align_buffers(true).build() {
            Ok(data) => Ok(Ok(Self { array: make_array(data), shares_heap })),
            Err(error) if is_text && error.to_string().to_lowercase().contains("utf") => {
                Ok(Err(FormatError::Utf8))
            }
            Err(error) => Err(CardError::Answer(error.to_string())),
        }
    }

    pub fn allocated(&self) -> usize {
        self.array.get_buffer_memory_size()
    }

    /// Copies `rows` as a `data_type`. With a `filter`, which must reject some, it copies those that pass.
    pub fn copy(
        &self,
        rows: Range<usize>,
        filter: Option<&FilterPredicate>,
        data_type: &DataType,
    ) -> Result<ArrayRef> {
        let slice = self.array.slice(rows.start, rows.len());
        let kept = filter.map(|filter| filter.filter(&slice).expect("it has a bit for each row"));
        let converted = match kept.as_ref().unwrap_or(&slice) {
            part if part.data_type() == &DataType::Utf8View => {
                self.convert(part.as_string_view(), data_type)?
            }
            part if part.data_type() == &DataType::BinaryView => {
                self.convert(part.as_binary_view(), data_type)?
            }
            _ => None,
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
