//! The columns of a join's inputs: as it holds them, and as it gathers them for its output.

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, AsArray, UInt32Array, new_empty_array, new_null_array};
use arrow::buffer::{Buffer, NullBuffer};
use arrow::compute::{concat, take};
use arrow::datatypes::DataType;
use arrow::error::{ArrowError, Result};

use super::rows::Picks;
use crate::encoded::{ColumnForm, flatten, widen};
use crate::kernels::Simd;
use crate::kernels::fixed::coded_array;
use crate::sort::form::{convert, held_type};
use crate::sort::rows::compact_views;

/// A number column of up to this many rows is given coded, since its rows will probably repeat.
const MAX_CODED_NUMBERS: usize = 1 << 16;

/// One column of an input. Its arrays may be [encoded](crate::encoded), or of its held type.
#[derive(Clone, Debug)]
pub struct ColumnType {
    simd: Simd,
    declared: DataType,
    held: DataType,
}

impl ColumnType {
    pub fn new(simd: Simd, declared: &DataType) -> Self {
        Self { simd, declared: declared.clone(), held: held_type(declared) }
    }

    pub fn declared(&self) -> &DataType {
        &self.declared
    }

    pub fn nulls(&self, rows: usize) -> ArrayRef {
        new_null_array(&self.declared, rows)
    }

    /// The type in which it is spilled.
    pub fn held(&self) -> &DataType {
        &self.held
    }

    fn is_narrow(&self, array: &dyn Array) -> bool {
        matches!(
            (array.data_type(), &self.held),
            (DataType::Decimal64(..), DataType::Decimal128(..))
        )
    }

    /// `array` in its held type, or narrow, and pinning little but its own bytes.
    pub fn hold(&self, array: &ArrayRef) -> Result<ArrayRef> {
        if *array.data_type() == self.held {
            return unpin(Arc::clone(array));
        }
        let flat = flatten(array)?;
        if self.is_narrow(&flat) { Ok(flat) } else { unpin(convert(&flat, &self.held)?) }
    }

    /// One array of all `parts`, which are [held](Self::hold). It is narrow if they all are.
    pub fn concat(&self, mut parts: Vec<ArrayRef>) -> Result<ArrayRef> {
        let Some(first) = parts.first() else { return Ok(new_empty_array(&self.held)) };
        if parts.iter().any(|part| part.data_type() != first.data_type()) {
            parts = parts.into_iter().map(|part| self.widen(part)).collect();
        }
        concat(&Vec::from_iter(parts.iter().map(|part| &**part)))
    }

    /// A [held](Self::hold) array in the held type itself.
    pub fn widen(&self, array: ArrayRef) -> ArrayRef {
        widen(self.simd, array, &self.held)
    }

    /// Some of the `rows` of a batch, in the given `form` or a plainer one.
    pub fn gather(
        &self,
        array: &ArrayRef,
        picks: &Picks,
        rows: usize,
        form: ColumnForm,
    ) -> Result<ArrayRef> {
        let mut array = match picks {
            Picks::Nulls => return Ok(self.nulls(rows)),
            Picks::All => Arc::clone(array),
            Picks::Rows(indices) => take(array, indices, None)?,
        };
        if *array.data_type() != self.declared {
            if form < ColumnForm::Coded {
                array = flatten(&array)?;
            }
            if self.is_narrow(&array) && form == ColumnForm::Declared {
                array = self.widen(array);
            }
            if *array.data_type() == self.held {
                array = convert(&array, &self.declared)?;
            }
        }
        // DataFusion charges an operator for every buffer that its views refer to.
        let is_sparse = form < ColumnForm::Coded && matches!(picks, Picks::Rows(_));
        if is_sparse { unpin(array) } else { Ok(array) }
    }

    /// The same, of a whole column of the build side. Where the consumer allows it, that column
    /// becomes the dictionary, and no value is gathered at all.
    pub fn gather_built(
        &self,
        column: &ArrayRef,
        picks: &Picks,
        rows: usize,
        form: ColumnForm,
    ) -> Result<ArrayRef> {
        let pays = match self.declared {
            DataType::Utf8View | DataType::BinaryView => true,
            _ => self.declared.is_primitive() && column.len() <= MAX_CODED_NUMBERS,
        };
        let (Picks::Rows(indices), ColumnForm::Coded, true) = (picks, form, pays) else {
            return self.gather(column, picks, rows, form);
        };
        let own_nulls = column.nulls().filter(|nulls| nulls.null_count() > 0).map(|nulls| {
            NullBuffer::from_iter(indices.values().iter().map(|&row| nulls.is_valid(row as usize)))
        });
        let nulls = NullBuffer::union(indices.nulls(), own_nulls.as_ref());
        coded_array(
            self.simd,
            UInt32Array::new(indices.values().clone(), nulls),
            Arc::clone(column),
        )
        .map_err(|cause| ArrowError::ComputeError(cause.to_string()))
    }
}

/// `array`, with its strings copied if they take less than half of the buffers that they lie in.
fn unpin(array: ArrayRef) -> Result<ArrayRef> {
    let is_dense = |buffers: &[Buffer], used: &dyn Fn() -> usize| {
        buffers.is_empty() || buffers.iter().map(Buffer::len).sum::<usize>() <= 2 * used()
    };
    let stays = match (array.as_string_view_opt(), array.as_binary_view_opt()) {
        (Some(text), _) => is_dense(text.data_buffers(), &|| text.total_buffer_bytes_used()),
        (_, Some(bytes)) => is_dense(bytes.data_buffers(), &|| bytes.total_buffer_bytes_used()),
        _ => false,
    };
    if stays { Ok(array) } else { compact_views(array) }
}
