//! How much memory rows take.

use std::ops::AddAssign;

use arrow::array::{Array, ArrayRef, AsArray, GenericByteViewArray};
use arrow::buffer::Buffer;
use arrow::datatypes::{ByteViewType, DataType};

#[derive(Clone, Copy, Debug, Default)]
pub struct Size {
    /// As they are, where views may share their bytes.
    pub held: usize,
    /// Once each string has bytes of its own.
    pub fresh: usize,
}

impl AddAssign for Size {
    fn add_assign(&mut self, other: Self) {
        (self.held, self.fresh) = (self.held + other.held, self.fresh + other.fresh);
    }
}

impl Size {
    /// That of the rows of `columns`, without what else lies in their buffers.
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
        Self { held: bytes, fresh: bytes }
    }

    fn of_views<T: ByteViewType>(strings: &GenericByteViewArray<T>) -> Self {
        let (views, buffers) = (
            size_of_val(&strings.views()[..]),
            strings.data_buffers().iter().map(Buffer::len).sum(),
        );
        let used = if buffers == 0 { 0 } else { strings.total_buffer_bytes_used() };
        Self { held: views + used.min(buffers), fresh: views + used }
    }
}
