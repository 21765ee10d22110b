//! How much memory rows take.

use std::ops::AddAssign;

use arrow::array::{Array, ArrayRef, AsArray, GenericByteViewArray};
use arrow::buffer::Buffer;
use arrow::datatypes::{ByteViewType, DataType};

#[derive(Clone, Copy, Debug, Default)]
pub struct MemorySize {
    /// The bytes that the rows take now, when views may share their strings.
    pub held: usize,
    /// The bytes that they take once each string is copied.
    pub compact: usize,
}

impl AddAssign for MemorySize {
    fn add_assign(&mut self, other: Self) {
        (self.held, self.compact) = (self.held + other.held, self.compact + other.compact);
    }
}

impl MemorySize {
    /// The size of the rows of `columns`, without whatever else lies in their buffers.
    pub fn of(columns: &[ArrayRef]) -> Self {
        let mut total = Self::default();
        for column in columns {
            total += match column.data_type() {
                DataType::Utf8View => Self::of_views(column.as_string_view()),
                DataType::BinaryView => Self::of_views(column.as_binary_view()),
                nested if nested.is_nested() => Self::same(column.get_buffer_memory_size()),
                _ => Self::same(column.to_data().get_slice_memory_size().unwrap_or(0)),
            };
        }
        total
    }

    fn same(bytes: usize) -> Self {
        Self { held: bytes, compact: bytes }
    }

    fn of_views<T: ByteViewType>(strings: &GenericByteViewArray<T>) -> Self {
        let (views, buffers) = (
            size_of_val(&strings.views()[..]),
            strings.data_buffers().iter().map(Buffer::len).sum(),
        );
        let used = if buffers == 0 { 0 } else { strings.total_buffer_bytes_used() };
        Self { held: views + used.min(buffers), compact: views + used }
    }
}
