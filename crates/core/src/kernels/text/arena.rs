//! Strings that are copied out of arrays one at a time, and become an array again.

use std::ops::Deref;
use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, BinaryViewArray, StringViewArray};
use arrow::buffer::{Buffer, NullBuffer};
use arrow::datatypes::DataType;

use super::{INLINE, views};
use crate::kernels::prefetch::prefetch;

/// The size at which a buffer of the arena stops growing. A view's offset has 32 bits.
const BUFFER_BYTES: usize = 1 << 30;

/// The strings of a `Utf8View` or `BinaryView` array.
#[derive(Clone, Copy)]
pub struct Strings<'a> {
    views: &'a [u128],
    buffers: &'a [Buffer],
    is_utf8: bool,
}

impl<'a> Strings<'a> {
    pub fn of(array: &'a dyn Array) -> Self {
        match array.as_string_view_opt() {
            Some(text) => Self { views: text.views(), buffers: text.data_buffers(), is_utf8: true },
            None => {
                let bytes = array.as_binary_view();
                Self { views: bytes.views(), buffers: bytes.data_buffers(), is_utf8: false }
            }
        }
    }

    pub fn views(&self) -> &'a [u128] {
        self.views
    }

    /// The string of `view`, unless the view holds it inline.
    #[inline(always)]
    pub fn long_bytes(&self, view: u128) -> Option<&'a [u8]> {
        long_bytes(self.buffers, view)
    }

    /// Appends the string of `view` after its length, as a plain page has it.
    #[inline(always)]
    pub fn append_plain(&self, view: u128, out: &mut Vec<u8>) {
        const AT_ONCE: usize = 64;
        let [length, _, buffer, offset] = views::fields(&view.to_le_bytes());
        let end = out.len() + size_of::<u32>() + length;
        if length <= INLINE {
            out.extend_from_slice(&view.to_le_bytes());
        } else {
            out.extend_from_slice(&(length as u32).to_le_bytes());
            // A copy of a fixed size needs no call, and no branch on the length.
            let from_start = &self.buffers[buffer][offset..];
            match from_start.first_chunk::<AT_ONCE>().filter(|_| length <= AT_ONCE) {
                Some(more) => out.extend_from_slice(more),
                None => out.extend_from_slice(&from_start[..length]),
            }
        }
        out.truncate(end);
    }
}

#[inline(always)]
fn long_bytes(buffers: &[impl Deref<Target = [u8]>], view: u128) -> Option<&[u8]> {
    let [length, _, buffer, offset] = views::fields(&view.to_le_bytes());
    (length > INLINE).then(|| &buffers[buffer][offset..][..length])
}

/// Owns its strings, each of which is named by its position.
#[derive(Clone, Debug, Default)]
pub struct StringArena {
    views: Vec<u128>,
    buffers: Vec<Vec<u8>>,
    /// Whether any string came from an array that need not be UTF-8.
    has_binary: bool,
}

impl StringArena {
    /// An arena with room for so many `strings`, whose long ones take so many `bytes`.
    pub fn with_capacity(strings: usize, bytes: usize) -> Self {
        let buffers = Vec::from_iter((bytes > 0).then(|| Vec::with_capacity(bytes)));
        Self { views: Vec::with_capacity(strings), buffers, has_binary: false }
    }

    pub fn reserve(&mut self, strings: usize) {
        self.views.reserve(strings);
    }

    pub fn long_string_bytes(&self) -> usize {
        self.buffers.iter().map(Vec::len).sum()
    }

    /// The mean of those bytes, rounded up.
    pub fn bytes_per_string(&self) -> usize {
        self.long_string_bytes().div_ceil(self.len().max(1))
    }

    pub fn len(&self) -> usize {
        self.views.len()
    }

    pub fn allocated(&self) -> usize {
        size_of::<u128>() * self.views.capacity()
            + self.buffers.iter().map(Vec::capacity).sum::<usize>()
    }

    /// Adds empty strings until there are `len`.
    pub fn pad_to(&mut self, len: usize) {
        self.views.resize(len.max(self.len()), 0);
    }

    /// Appends a copy of string `row` of `strings`.
    #[inline(always)]
    pub fn push(&mut self, strings: &Strings<'_>, row: usize) {
        let view = self.copy(strings, row);
        self.views.push(view);
    }

    /// Appends copies of some `rows` of `strings`.
    #[inline]
    pub fn extend(&mut self, strings: &Strings<'_>, rows: &[u32]) {
        self.has_binary |= !strings.is_utf8;
        let views = rows.iter().map(|&row| strings.views[row as usize]);
        if strings.buffers.is_empty() {
            return self.views.extend(views);
        }
        let copy =
            |view| strings.long_bytes(view).map_or(view, |it| store(&mut self.buffers, view, it));
        self.views.extend(views.map(copy));
    }

    /// Starts to load the view at `position`.
    #[inline(always)]
    pub fn prefetch_view(&self, position: usize) {
        prefetch(&self.views, position);
    }

    /// Starts to load the string at `position`, if it is long.
    #[inline(always)]
    pub fn prefetch_string(&self, position: usize) {
        let [length, _, buffer, offset] = views::fields(&self.views[position].to_le_bytes());
        if let Some(bytes) = self.buffers.get(buffer).filter(|_| length > INLINE) {
            prefetch(bytes, offset);
            prefetch(bytes, offset + length - 1);
        }
    }

    /// Replaces a string. The bytes of the old one stay until [`Self::compact`].
    #[inline]
    pub fn set(&mut self, position: usize, strings: &Strings<'_>, row: usize) {
        self.views[position] = self.copy(strings, row);
    }

    #[inline(always)]
    fn copy(&mut self, strings: &Strings<'_>, row: usize) -> u128 {
        let view = strings.views[row];
        self.has_binary |= !strings.is_utf8;
        strings.long_bytes(view).map_or(view, |bytes| store(&mut self.buffers, view, bytes))
    }

    /// Whether the string at `position` is that of `view`, which is one of `strings`.
    #[inline(always)]
    pub fn equals(&self, position: usize, strings: &Strings<'_>, view: u128) -> bool {
        let own = self.views[position];
        match strings.long_bytes(view) {
            None => own == view,
            Some(bytes) => {
                own as u64 == view as u64
                    && long_bytes(&self.buffers, own).is_some_and(|own| tails_are_equal(own, bytes))
            }
        }
    }

    /// How the string of `view`, which is one of `strings`, compares with that at `position`.
    #[inline]
    pub fn compare(
        &self,
        strings: &Strings<'_>,
        view: u128,
        position: usize,
    ) -> std::cmp::Ordering {
        let (own, prefix) = (self.views[position], |view: u128| ((view >> 32) as u32).swap_bytes());
        prefix(view).cmp(&prefix(own)).then_with(|| {
            let [inline, own_inline] = [view, own].map(u128::to_le_bytes);
            let bytes = strings.long_bytes(view).unwrap_or_else(|| inline_bytes(&inline));
            bytes.cmp(long_bytes(&self.buffers, own).unwrap_or_else(|| inline_bytes(&own_inline)))
        })
    }

    /// Frees the bytes of the strings that were replaced.
    pub fn compact(&mut self) {
        let mut buffers = Vec::new();
        let moved = |&view| {
            long_bytes(&self.buffers, view).map_or(view, |it| store(&mut buffers, view, it))
        };
        self.views = self.views.iter().map(moved).collect();
        self.buffers = buffers;
    }

    /// An array of `data_type`, which is `Utf8View` or `BinaryView`.
    ///
    /// # Panics
    /// If it is to be text, and any string came from a binary array.
    pub fn into_array(self, data_type: &DataType, nulls: Option<NullBuffer>) -> ArrayRef {
        assert!(nulls.as_ref().is_none_or(|it| it.len() == self.len()), "a bit for each string");
        let views = self.views.into();
        let buffers: Vec<_> = self.buffers.into_iter().map(Buffer::from_vec).collect();
        if *data_type != DataType::Utf8View {
            // SAFETY: each view is empty or a copy of a whole string of a valid array.
            return Arc::new(unsafe { BinaryViewArray::new_unchecked(views, buffers, nulls) });
        }
        assert!(!self.has_binary, "a text array is made of checked strings");
        // SAFETY: as above, and each of those arrays was text.
        Arc::new(unsafe { StringViewArray::new_unchecked(views, buffers, nulls) })
    }
}

/// Compares two long strings of one length, whose first four bytes are equal.
#[inline(always)]
fn tails_are_equal(left: &[u8], right: &[u8]) -> bool {
    fn ends<const N: usize>(bytes: &[u8]) -> Option<[&[u8; N]; 2]> {
        Some([bytes[4..].first_chunk()?, bytes.last_chunk()?])
    }
    // Two loads that overlap are quicker than a call.
    match left.len() {
        ..20 => ends::<8>(left) == ends::<8>(right),
        20..=36 => ends::<16>(left) == ends::<16>(right),
        _ => left == right,
    }
}

fn inline_bytes(view: &[u8; 16]) -> &[u8] {
    &view[4..][..usize::from(view[0])]
}

/// Appends a long string. Two moves that overlap are quicker than a call.
#[inline(always)]
fn append(buffer: &mut Vec<u8>, bytes: &[u8]) {
    let end = buffer.len() + bytes.len();
    match (bytes.first_chunk::<16>(), bytes.last_chunk::<16>()) {
        (Some(first), Some(last)) if bytes.len() <= 32 => {
            buffer.extend_from_slice(first);
            buffer.truncate(end - 16);
            buffer.extend_from_slice(last);
        }
        _ => buffer.extend_from_slice(bytes),
    }
}

/// Appends `bytes` to `buffers`, and returns their `view` with its new buffer and offset.
#[inline(always)]
fn store(buffers: &mut Vec<Vec<u8>>, view: u128, bytes: &[u8]) -> u128 {
    if buffers.last().is_none_or(|last| last.len() + bytes.len() > BUFFER_BYTES) {
        buffers.push(Vec::new());
    }
    let index = buffers.len() - 1;
    let offset = buffers[index].len();
    append(&mut buffers[index], bytes);
    (offset as u128) << 96 | (index as u128) << 64 | u128::from(view as u64)
}
