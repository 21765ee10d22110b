//! Fixed-width values in an Arrow buffer, and the kernels that move them about.
#![allow(unsafe_code)]

mod array;
#[cfg(target_arch = "x86_64")]
mod avx2;
mod compact;
mod gather;
#[cfg(test)]
mod tests;
mod widen;

use std::mem::MaybeUninit;
use std::ops::Range;

use arrow::buffer::{Buffer, MutableBuffer};
use arrow::datatypes::ArrowNativeType;

pub use self::array::coded_array;
pub use self::gather::check_keys;
use super::Simd;

/// A growing buffer of equally wide values, each of which is called a lane. Kernels write into its spare room, which is never zeroed.
#[derive(Debug)]
pub struct FixedValues {
    /// Always whole lanes, so that the spare room is aligned for one.
    bytes: MutableBuffer,
    width: usize,
}

/// The bytes of `count` lanes. Every size that guards `unsafe` code comes from here.
#[inline(always)]
fn bytes_of(count: usize, width: usize) -> usize {
    count.checked_mul(width).expect("the lanes fit the address space")
}

impl FixedValues {
    /// Lanes of `width` bytes, at least one.
    pub fn new(width: usize, capacity: usize) -> Self {
        assert!(width > 0, "lanes have a width");
        Self { bytes: MutableBuffer::new(bytes_of(capacity, width)), width }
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
        self.bytes.truncate(len.saturating_mul(self.width));
    }

    /// Appends some lanes of `other`.
    pub fn extend_from(&mut self, other: &Self, range: Range<usize>) {
        let [start, end] = [range.start, range.end].map(|lane| bytes_of(lane, other.width));
        self.extend_from_bytes(&other.bytes[start..end]);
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
                for (lane, value) in target.iter_mut().zip(source) {
                    lane.write(map(value));
                }
            },
        );
        // SAFETY: each has been written.
        unsafe { self.advance(source.len()) };
    }

    /// Appends `count` values of a `BYTE_STREAM_SPLIT` page: byte `b` of value `i` is
    /// `streams[b * stride + i]`.
    pub fn extend_interleaved(&mut self, simd: Simd, streams: &[u8], stride: usize, count: usize) {
        let end = (self.width - 1).checked_mul(stride).and_then(|last| last.checked_add(count));
        assert!(end.is_some_and(|end| end <= streams.len()), "the streams hold the values");
        let (width, target) = (self.width, self.spare_bytes(count).as_mut_ptr());
        simd.vectorize(
            #[inline(always)]
            move || {
                by_width!(width, |width| {
                    for value in 0..count {
                        for byte in 0..width {
                            // SAFETY: the last byte read was checked above, and there is room for each value.
                            unsafe {
                                let stored = *streams.get_unchecked(byte * stride + value);
                                (*target.add(value * width + byte)).write(stored);
                            }
                        }
                    }
                });
            },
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

    /// Makes room for `count` more lanes of type `T`, and returns it.
    #[inline(always)]
    pub(super) fn spare<T: ArrowNativeType>(&mut self, count: usize) -> &mut [MaybeUninit<T>] {
        assert_eq!(size_of::<T>(), self.width, "the type is a lane");
        let room = self.spare_bytes(count).as_mut_ptr();
        // SAFETY: the room has `count` lanes. Arrow aligns a buffer for any of its types, and
        // whole lanes come before the room.
        unsafe { std::slice::from_raw_parts_mut(room.cast(), count) }
    }

    /// The same, as the bytes of `count` lanes.
    #[inline(always)]
    fn spare_bytes(&mut self, count: usize) -> &mut [MaybeUninit<u8>] {
        let (used, bytes) = (self.bytes.len(), bytes_of(count, self.width));
        self.bytes.reserve(bytes);
        // SAFETY: that many bytes have just been reserved after those in use.
        unsafe { std::slice::from_raw_parts_mut(self.bytes.as_mut_ptr().add(used).cast(), bytes) }
    }

    /// # Safety
    /// The first `count` lanes of the spare room have been written.
    #[inline(always)]
    pub(super) unsafe fn advance(&mut self, count: usize) {
        debug_assert!(count <= (self.bytes.capacity() - self.bytes.len()) / self.width);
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
