//! Collects the offsets and the validity of the ancestors of one leaf.

use std::sync::Arc;

use arrow::array::{ArrayRef, ListArray, StructArray};
use arrow::buffer::{NullBuffer, OffsetBuffer};

use super::window::Window;
use crate::format::{FormatError, Result};
use crate::kernels::{Simd, bits, levels};
use crate::mask::Mask;
use crate::nested::{Ancestor, only_field};

pub struct Shape {
    ancestors: Vec<AncestorShape>,
    /// Which items of the innermost list, or which rows if there is no list, have a value.
    leaf_valid: Mask,
}

struct AncestorShape {
    valid: Mask,
    /// Where each list starts among its items. A struct has none.
    offsets: Option<Vec<i32>>,
}

impl Shape {
    pub fn new(ancestors: &[Ancestor], rows: usize) -> Self {
        let empty = |ancestor: &Ancestor| AncestorShape {
            valid: Mask::with_capacity(rows),
            offsets: ancestor.is_list().then(|| Vec::with_capacity(rows + 1)),
        };
        Self { ancestors: ancestors.iter().map(empty).collect(), leaf_valid: Mask::default() }
    }

    /// Appends the levels of `window` that `keep` selects. A slot of the leaf takes `width` bytes.
    pub fn append(&mut self, simd: Simd, window: &Window, keep: &Mask, width: usize) -> Result<()> {
        let mut starts = window.starts.iter().map(|starts| starts.intersection(keep));
        let mut slots = starts.next().expect("a window has the starts of rows");
        for (index, defined) in window.defined.iter().enumerate() {
            let inner =
                self.ancestors.get(index + 1).map_or(&self.leaf_valid, |it| &it.valid).len();
            let AncestorShape { valid, offsets } = &mut self.ancestors[index];
            valid.append(&bits::extract(simd, defined, &slots));
            check_size(valid.len(), size_of::<i32>())?;
            if let Some(offsets) = offsets {
                let items = starts.next().expect("a window has the starts of each list's items");
                levels::push_offsets(simd, &slots, &items, inner as i32, offsets);
                slots = items;
            }
        }
        self.leaf_valid.append(&bits::extract(simd, &window.has_value, &slots));
        check_size(self.leaf_valid.len(), width)
    }

    /// The array of all rows. `leaf` makes that of the leaf, given which of its slots have a value.
    pub fn finish(self, leaf: impl FnOnce(Mask) -> Result<ArrayRef>) -> Result<ArrayRef> {
        let around = |inner: ArrayRef, AncestorShape { valid, offsets }| -> ArrayRef {
            let field = only_field(inner.data_type().clone());
            let nulls = Some(NullBuffer::new(valid.into())).filter(|it| it.null_count() > 0);
            let Some(mut offsets) = offsets else {
                return Arc::new(StructArray::new([field].into(), vec![inner], nulls));
            };
            offsets.push(inner.len() as i32);
            Arc::new(ListArray::new(field, OffsetBuffer::new(offsets.into()), inner, nulls))
        };
        Ok(self.ancestors.into_iter().rfold(leaf(self.leaf_valid)?, around))
    }
}

/// A few bytes of runs can stand for any number of items, so a batch is checked as it grows.
fn check_size(slots: usize, width: usize) -> Result<()> {
    match slots.saturating_mul(width) {
        bytes if i32::try_from(bytes).is_err() => Err(FormatError::BatchTooLarge { bytes }),
        _ => Ok(()),
    }
}
