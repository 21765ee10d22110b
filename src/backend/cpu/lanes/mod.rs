//! Fixed-width values in an Arrow buffer, and the kernels that move them about.
#![allow(unsafe_code)]

#[cfg(target_arch = "x86_64")]
mod avx2;
mod compact;
mod gather;
#[cfg(test)]
mod tests;
mod widen;

use std::ops::Range;

use arrow::buffer::{Buffer, MutableBuffer};
use arrow::datatypes::ArrowNativeType;

pub use self::gather::check_keys;
use super::Simd;

/// A growing run of equally wide values. Kernels write into its spare room, which is never zeroed.
#[derive(Debug)]
pub struct Lanes {
    bytes: MutableBuffer,
    width: usize,
}

impl Lanes {
    /// Lanes of `width` bytes, at least one.
    pub fn new(width: usize, capacity: usize) -> Self {
        assert!(width > 0, "lanes have a width");

        Self { bytes: MutableBuffer::new(capacity * width), width }
    }

    #[inline]
    pub fn width(&self) -> usize {
        self.width
    }

    #[inline]
    pub fn len(&self) -> usize {
        self.bytes.len() / self.width
    }

    pub fn is_empty(&self) -> bool {
        self.bytes.is_empty()
    }

    pub fn clear(&mut self) {
        self.bytes.clear();
    }

    #[inline]
    pub fn bytes(&self) -> &[u8] {
        &self.bytes
    }

    #[inline]
    pub fn typed<T: ArrowNativeType>(&self) -> &[T] {
        self.bytes.typed_data()
    }

    #[inline]
    pub fn typed_mut<T: ArrowNativeType>(&mut self) -> &mut [T] {
        self.bytes.typed_data_mut()
    }

    pub fn allocated(&self) -> usize {
        self.bytes.capacity()
    }

    pub fn truncate(&mut self, len: usize) {
        self.bytes.truncate(len * self.width);
    }

    /// Appends some lanes of `other`.
    pub fn extend_from(&mut self, other: &Self, range: Range<usize>) {
        self.extend_from_bytes(&other.bytes[range.start * other.width..range.end * other.width]);
    }

    /// Appends whole lanes.
    pub fn extend_from_bytes(&mut self, bytes: &[u8]) {
        assert!(bytes.len().is_multiple_of(self.width), "whole lanes are appended");
        self.bytes.extend_from_slice(bytes);
    }

    /// Appends `map` of each of `source`, in a loop compiled for `simd`. `T` is a lane.
    #[inline(always)]
    pub fn extend_mapped<S, T: ArrowNativeType>(
        &mut self,
        simd: Simd,
        source: &[S],
        mut map: impl FnMut(&S) -> T,
    ) {
        let target = self.spare::<T>(source.len());
        simd.vectorize(
            #[inline(always)]
            move || {
                for (index, value) in source.iter().enumerate() {
                    // SAFETY: there is room for as many values as `source` has.
                    unsafe { target.add(index).write(map(value)) };
                }
            },
        );
        // SAFETY: each has been written.
        unsafe { self.advance(source.len()) };
    }

    /// Appends `count` values of a `BYTE_STREAM_SPLIT` page: byte `b` of value `i` is
    /// `streams[b * stride + i]`.
    pub fn extend_interleaved(&mut self, simd: Simd, streams: &[u8], stride: usize, count: usize) {
        #[inline(always)]
        fn interleave(width: usize, streams: &[u8], stride: usize, count: usize, to: *mut u8) {
            for value in 0..count {
                for byte in 0..width {
                    // SAFETY: the caller has checked the last byte read, and made the room.
                    unsafe {
                        *to.add(value * width + byte) =
                            *streams.get_unchecked(byte * stride + value);
                    }
                }
            }
        }
        assert!((self.width - 1) * stride + count <= streams.len(), "the streams hold the values");
        let target = self.spare_bytes(count * self.width);
        simd.vectorize(
            #[inline(always)]
            || by_width!(self.width, |width| interleave(width, streams, stride, count, target)),
        );
        // SAFETY: every byte of every value has been written.
        unsafe { self.advance(count) };
    }

    pub fn into_buffer(mut self) -> Buffer {
        // DataFusion charges a buffer's capacity to whoever holds it.
        if self.bytes.capacity() > self.bytes.len() + self.bytes.len() / 4 + 256 {
            self.bytes.shrink_to_fit();
        }
        self.bytes.into()
    }

    /// Makes room for `count` more lanes of type `T`, and returns where they go.
    #[inline(always)]
    pub(super) fn spare<T: ArrowNativeType>(&mut self, count: usize) -> *mut T {
        assert_eq!(size_of::<T>(), self.width, "the type is a lane");
        self.spare_bytes(count * size_of::<T>()).cast()
    }

    #[inline(always)]
    fn spare_bytes(&mut self, bytes: usize) -> *mut u8 {
        self.bytes.reserve(bytes);
        self.bytes.as_mut_ptr().wrapping_add(self.bytes.len())
    }

    /// # Safety
    /// The first `count` lanes of the spare room have been written.
    #[inline(always)]
    pub(super) unsafe fn advance(&mut self, count: usize) {
        // SAFETY: they are within the capacity and initialised.
        unsafe { self.bytes.set_len(self.bytes.len() + count * self.width) };
    }
}

/// Evaluates `$body` with `$width` a constant for the common widths, so that copies of that many
/// bytes become single moves.
macro_rules! by_width {
    ($value:expr, |$width:ident| $body:expr) => {
        by_width!(@each $value, $width, $body, 1 2 4 8 16)
    };
    (@each $value:expr, $width:ident, $body:expr, $($common:literal)*) => {
        match $value {
            $($common => {
                let $width: usize = $common;
                $body
            })*
            $width => $body,
        }
    };
}
use by_width;
