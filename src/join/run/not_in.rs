//! The nulls of a `NOT IN` that has no residual filter.
//!
//! It runs as an anti join. That returns no row before it has read all of the right input,
//! whichever side is built, so by then it is known what nulls do to all rows.

use std::sync::atomic::{AtomicBool, Ordering};

use arrow::array::{Array, BooleanArray, RecordBatch};
use arrow::compute::filter_record_batch;
use datafusion::common::Result;

#[derive(Default)]
pub struct NotInState {
    right_has_row: AtomicBool,
    right_has_null: AtomicBool,
}

impl NotInState {
    /// Notes the keys of some rows of the right input, of which there is at least one.
    pub fn observe(&self, keys: &dyn Array) {
        self.right_has_row.store(true, Ordering::Release);
        self.right_has_null.fetch_or(keys.logical_null_count() > 0, Ordering::AcqRel);
    }

    /// Those of the `unmatched` left rows, which have these `keys`, that surely equal no right row.
    pub fn certain_rows(&self, unmatched: RecordBatch, keys: &dyn Array) -> Result<RecordBatch> {
        if self.right_has_null.load(Ordering::Acquire) {
            return Ok(unmatched.slice(0, 0));
        }
        match keys.logical_nulls().filter(|_| self.right_has_row.load(Ordering::Acquire)) {
            Some(nulls) => {
                Ok(filter_record_batch(&unmatched, &BooleanArray::new(nulls.into_inner(), None))?)
            }
            None => Ok(unmatched),
        }
    }
}
