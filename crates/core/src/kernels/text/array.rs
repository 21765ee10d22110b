//! Turns strings into Arrow arrays.

use std::sync::Arc;

use arrow::array::{ArrayRef, GenericByteArray, GenericByteViewArray};
use arrow::buffer::{Buffer, NullBuffer, OffsetBuffer};
use arrow::datatypes::{ArrowNativeType, ByteArrayType, ByteViewType, DataType};

use super::{Density, Text};
use crate::format::{FormatError, Result};

impl Text {
    /// An array of views. If the strings are sparse in their pages they may get a buffer of
    /// their own, since whoever holds an array is charged for every buffer that it refers to.
    pub fn into_views<T: ByteViewType>(
        self,
        nulls: Option<NullBuffer>,
        density: Density,
    ) -> ArrayRef {
        self.check_fit(&T::DATA_TYPE, nulls.as_ref());
        let regions = self.regions.into_iter();
        let buffers: Vec<_> = regions.map(|it| Buffer::from(it.page.slice(it.used))).collect();
        let pinned: usize = buffers.iter().map(Buffer::len).sum();
        let views = self.views.into_buffer().into();
        // SAFETY: each view is inline and zero-padded, or lies within the region that it names;
        // and the strings are UTF-8 if the type says so.
        let array = unsafe { GenericByteViewArray::<T>::new_unchecked(views, buffers, nulls) };
        if density == Density::Sparse && pinned > 0 && pinned > 2 * array.total_buffer_bytes_used()
        {
            return Arc::new(super::compact(&array));
        }
        Arc::new(array)
    }

    /// An array of offsets into one new buffer.
    pub fn into_offsets<T: ByteArrayType>(self, nulls: Option<NullBuffer>) -> Result<ArrayRef> {
        self.check_fit(&T::DATA_TYPE, nulls.as_ref());
        let lengths = || self.views.typed::<u128>().iter().map(|&view| view as u32 as usize);
        let total = lengths().sum();
        let mut bytes = Vec::new();
        if T::Offset::from_usize(total).is_none() || bytes.try_reserve_exact(total).is_err() {
            return Err(FormatError::BatchTooLarge { bytes: total });
        }
        self.iter().for_each(|string| bytes.extend_from_slice(string));
        let offsets = OffsetBuffer::from_lengths(lengths());
        // SAFETY: the offsets are the bounds of whole strings, which are UTF-8 if the type says so.
        Ok(Arc::new(unsafe { GenericByteArray::<T>::new_unchecked(offsets, bytes.into(), nulls) }))
    }

    fn check_fit(&self, data_type: &DataType, nulls: Option<&NullBuffer>) {
        assert!(self.utf8 || !data_type.is_string(), "a text array is made of checked strings");
        assert!(nulls.is_none_or(|nulls| nulls.len() == self.len()), "a bit for each string");
    }
}
