//! One column of the rows that are gathered for a partition.

use arrow::array::{Array, ArrayRef, NullBufferBuilder, UInt32Array};
use arrow::buffer::NullBuffer;
use arrow::compute::concat;
use arrow::datatypes::DataType;
use arrow::error::Result;

use crate::kernels::Simd;
use crate::kernels::fixed::FixedValues;
use crate::kernels::group::raw_values;
use crate::kernels::text::{StringArena, Strings};
use crate::sort::rows::take_compact;

pub enum ColumnBuffer {
    Fixed(FixedValues, NullBufferBuilder),
    Views(StringArena, NullBufferBuilder),
    /// Arrow copies the rows of any other type.
    Other(Vec<ArrayRef>),
}

/// An array that many buffers take rows from.
pub enum Source<'a> {
    Fixed(&'a [u8], Option<&'a NullBuffer>),
    Views(Strings<'a>, Option<&'a NullBuffer>),
    Other(&'a ArrayRef),
}

impl<'a> Source<'a> {
    pub fn of(array: &'a ArrayRef) -> Self {
        let nulls = array.nulls().filter(|nulls| nulls.null_count() > 0);
        match array.data_type() {
            DataType::Utf8View | DataType::BinaryView => Self::Views(Strings::of(array), nulls),
            primitive if primitive.is_primitive() => Self::Fixed(raw_values(array), nulls),
            _ => Self::Other(array),
        }
    }
}

impl ColumnBuffer {
    pub fn new(data_type: &DataType) -> Self {
        match (data_type, data_type.primitive_width()) {
            (DataType::Utf8View | DataType::BinaryView, _) => {
                Self::Views(StringArena::default(), NullBufferBuilder::new(0))
            }
            (_, Some(width)) => Self::Fixed(FixedValues::new(width, 0), NullBufferBuilder::new(0)),
            _ => Self::Other(Vec::new()),
        }
    }

    /// Appends some `rows` of `source`, which has the buffer's type.
    #[inline]
    pub fn extend(&mut self, simd: Simd, source: &Source<'_>, rows: &[u32]) -> Result<()> {
        match (self, source) {
            _ if rows.is_empty() => {}
            (Self::Fixed(values, own_nulls), Source::Fixed(bytes, nulls)) => {
                values.gather_bytes(simd, bytes, rows).expect("the rows are the array's");
                extend_nulls(own_nulls, *nulls, rows);
            }
            (Self::Views(arena, own_nulls), Source::Views(strings, nulls)) => {
                arena.extend(strings, rows);
                extend_nulls(own_nulls, *nulls, rows);
            }
            (Self::Other(parts), Source::Other(array)) => {
                parts.push(take_compact(array, &UInt32Array::from(rows.to_vec()))?);
            }
            _ => unreachable!("a buffer takes rows of its own type"),
        }
        Ok(())
    }

    /// Its rows, of which it has some, as an array. It keeps room for so many `next_rows`.
    pub fn take(&mut self, data_type: &DataType, next_rows: usize) -> Result<ArrayRef> {
        Ok(match self {
            Self::Fixed(values, nulls) => {
                let next = FixedValues::new(values.width(), next_rows);
                std::mem::replace(values, next).into_array(data_type, nulls.finish())
            }
            Self::Views(arena, nulls) => {
                let next =
                    StringArena::with_capacity(next_rows, next_rows * arena.bytes_per_string());
                std::mem::replace(arena, next).into_array(data_type, nulls.finish())
            }
            Self::Other(parts) => {
                let parts = std::mem::take(parts);
                concat(&Vec::from_iter(parts.iter().map(|part| &**part)))?
            }
        })
    }

    /// The bytes whose number does not follow from that of the rows.
    pub fn variable_bytes(&self) -> usize {
        match self {
            Self::Fixed(..) => 0,
            Self::Views(arena, _) => arena.long_string_bytes(),
            Self::Other(_) => self.allocated(),
        }
    }

    pub fn allocated(&self) -> usize {
        match self {
            Self::Fixed(values, _) => values.allocated(),
            Self::Views(arena, _) => arena.allocated(),
            Self::Other(parts) => parts.iter().map(|part| part.get_buffer_memory_size()).sum(),
        }
    }
}

#[inline]
fn extend_nulls(target: &mut NullBufferBuilder, source: Option<&NullBuffer>, rows: &[u32]) {
    let Some(source) = source else { return target.append_n_non_nulls(rows.len()) };
    let mut start = 0;
    // Nulls are usually few, so the rows between them are appended together.
    for (index, _) in rows.iter().enumerate().filter(|&(_, &row)| source.is_null(row as usize)) {
        target.append_n_non_nulls(index - start);
        target.append_null();
        start = index + 1;
    }
    target.append_n_non_nulls(rows.len() - start);
}
