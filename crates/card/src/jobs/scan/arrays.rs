//! Downloads a reader's output as an Arrow array, and cuts batches from that array.

use std::ops::Range;
use std::sync::Arc;

use accel_core::format::{FormatError, Result};
use arrow::array::{Array, ArrayData, ArrayRef, AsArray, MutableArrayData, make_array};
use arrow::buffer::{Buffer, MutableBuffer};
use arrow::compute::cast;
use arrow::datatypes::{ByteViewType, DataType};

use super::pages::DecodedColumn;
use crate::driver::Call;
use crate::driver::device::CardError;
use crate::interface::Output;

/// A string heap is downloaded in blocks of this size.
const HEAP_BLOCK_BYTES: usize = 1024;

/// Downloads `decoded` as an array. The inner error is corrupt data that Arrow's validation finds.
/// String views are not yet converted to `data_type`.
pub fn download(
    call: &mut Call<'_>,
    decoded: &DecodedColumn,
    data_type: &DataType,
) -> Result<Result<ArrayRef>, CardError> {
    let DecodedColumn { layout, written, .. } = decoded;
    let aligned = |bytes: bytes::Bytes| Buffer::from_slice_ref(&bytes[..]);
    let values =
        aligned(call.download(&decoded.values.region(), layout.value_bytes(written.rows))?);
    let validity = (written.nulls > 0)
        .then(|| call.download(&decoded.validity.region(), written.rows.div_ceil(8)));
    let (data_type, heap) = match layout.output {
        Output::Values | Output::Bits => (data_type.clone(), None),
        Output::Offsets => (
            data_type.clone(),
            Some(call.download(&decoded.heap.region(), written.heap_bytes)?.into()),
        ),
        Output::Views => {
            let views =
                if data_type.is_string() { DataType::Utf8View } else { DataType::BinaryView };
            (views, Some(download_heap(call, decoded, values.typed_data())?))
        }
    };
    let is_text = data_type.is_string();
    let data = ArrayData::builder(data_type)
        .len(written.rows)
        .null_bit_buffer(validity.transpose()?.map(aligned));
    match data.add_buffer(values).add_buffers(heap).build() {
        Ok(data) => Ok(Ok(make_array(data))),
        Err(error) if is_text && error.to_string().to_lowercase().contains("utf") => {
            Ok(Err(FormatError::Utf8))
        }
        Err(error) => Err(CardError::Answer(error.to_string())),
    }
}

/// The heap holds every long string of a dictionary, so only the blocks that `views` refer to are
/// downloaded.
fn download_heap(
    call: &mut Call<'_>,
    decoded: &DecodedColumn,
    views: &[u128],
) -> Result<Buffer, CardError> {
    let size = decoded.written.heap_bytes.min(decoded.heap.region().bytes);
    let mut used = vec![false; size.div_ceil(HEAP_BLOCK_BYTES)];
    for (length, start) in views
        .iter()
        .map(|&view| (view as u32 as usize, (view >> 96) as usize))
        .filter(|it| it.0 > 12)
    {
        used.get_mut(start / HEAP_BLOCK_BYTES..(start + length).div_ceil(HEAP_BLOCK_BYTES))
            .unwrap_or_default()
            .fill(true);
    }
    let (mut heap, mut start) = (MutableBuffer::from_len_zeroed(size), 0);
    for run in used.chunk_by(PartialEq::eq) {
        let end = size.min(start + run.len() * HEAP_BLOCK_BYTES);
        if run[0] {
            heap[start..end]
                .copy_from_slice(&call.download(&decoded.heap.region().after(start), end - start)?);
        }
        start = end;
    }
    Ok(heap.into())
}

/// Copies `rows` of `array`. A slice would keep the buffers of the whole row range alive, and would
/// be charged for them.
pub fn copy(array: &ArrayRef, rows: Range<usize>) -> ArrayRef {
    let data = array.to_data();
    let mut copy = MutableArrayData::new(vec![&data], false, rows.len());
    copy.try_extend(0, rows.start, rows.end).expect("a part is no larger than the whole");
    make_array(copy.freeze())
}

/// Casts a batch's string views to `data_type`. If that is a view type, it compacts their buffers
/// instead.
pub fn finish(array: ArrayRef, data_type: &DataType) -> Result<ArrayRef> {
    match array.data_type() {
        DataType::Utf8View => finish_views(array.as_string_view(), data_type),
        DataType::BinaryView => finish_views(array.as_binary_view(), data_type),
        _ => Ok(array),
    }
}

fn finish_views<T: ByteViewType>(
    views: &arrow::array::GenericByteViewArray<T>,
    data_type: &DataType,
) -> Result<ArrayRef> {
    let bytes: usize = views.lengths().map(|length| length as usize).sum();
    if *data_type != T::DATA_TYPE {
        let fits = i32::try_from(bytes).is_ok().then(|| cast(views, data_type).ok());
        return fits.flatten().ok_or(FormatError::BatchTooLarge { bytes });
    }
    let pinned: usize = views.data_buffers().iter().map(Buffer::len).sum();
    Ok(Arc::new(if pinned > bytes { views.gc() } else { views.clone() }))
}
