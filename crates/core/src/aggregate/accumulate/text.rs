//! `min` and `max` of strings.

use std::cmp::Ordering;

use arrow::array::{ArrayRef, BooleanArray};
use arrow::datatypes::DataType;
use arrow::error::Result;

use super::accumulator::{Accumulator, Operation, counted_rows};
use super::ids::GroupIds;
use super::seen::Seen;
use crate::kernels::text::{StringArena, Strings};
use crate::sort::form::{convert, held_type};

/// Replaced strings are not worth freeing below this many bytes.
const MIN_COMPACTED_BYTES: usize = 64 << 10;

pub struct TextExtreme {
    /// How a string compares with the one that it replaces.
    better: Ordering,
    data_type: DataType,
    view_type: DataType,
    best: StringArena,
    seen: Seen,
    /// The arena's size after its last compaction. It is compacted when it has doubled.
    compacted_bytes: usize,
}

impl TextExtreme {
    pub fn new(operation: Operation, data_type: DataType) -> Self {
        Self {
            better: if operation == Operation::Min { Ordering::Less } else { Ordering::Greater },
            view_type: held_type(&data_type),
            data_type,
            best: StringArena::default(),
            seen: Seen::default(),
            compacted_bytes: 0,
        }
    }
}

impl Accumulator for TextExtreme {
    fn update(
        &mut self,
        arguments: &[ArrayRef],
        filter: Option<&BooleanArray>,
        ids: &GroupIds,
    ) -> Result<()> {
        self.add_empty_groups(ids.groups())?;
        let (views, counted) =
            (convert(&arguments[0], &self.view_type)?, counted_rows(arguments.first(), filter));
        let strings = Strings::of(&views);
        for (row, (&id, &view)) in ids.ids().iter().zip(strings.views()).enumerate() {
            let group = id as usize;
            if counted.as_ref().is_none_or(|counted| counted.is_valid(row))
                && (self.seen.insert(group)
                    || self.best.compare(&strings, view, group) == self.better)
            {
                self.best.set(group, &strings, row);
            }
        }
        if self.best.allocated() > 2 * self.compacted_bytes.max(MIN_COMPACTED_BYTES) {
            self.best.compact();
            self.compacted_bytes = self.best.allocated();
        }
        Ok(())
    }

    fn add_empty_groups(&mut self, groups: usize) -> Result<()> {
        self.best.pad_to(groups);
        self.seen.add_empty_groups(groups);
        Ok(())
    }

    fn allocated(&self) -> usize {
        self.best.allocated() + self.seen.allocated()
    }

    fn into_results(self: Box<Self>) -> Result<ArrayRef> {
        let views = self.best.into_array(&self.view_type, self.seen.into_nulls());
        convert(&views, &self.data_type)
    }
}
