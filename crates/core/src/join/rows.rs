//! Rows of a join's output, before any of their columns is gathered.

use arrow::array::UInt32Array;
use arrow::buffer::BooleanBuffer;

use super::shape::{Returns, Role};
use crate::mask::Mask;

/// Stands for a missing row. Real rows have 31 bits.
pub(super) const NO_ROW: u32 = u32::MAX;

/// Which row of one side each output row has.
#[derive(Clone, Debug)]
pub enum Picks {
    /// None: the side's columns are null.
    Nulls,
    /// Each row of the side once, in order.
    All,
    /// These. A null stands for none.
    Rows(UInt32Array),
}

#[derive(Clone, Debug)]
pub struct JoinedRows {
    pub count: usize,
    pub build: Picks,
    pub probe: Picks,
    /// Whether each row has a match, for [`Returns::Marked`].
    pub marks: Option<BooleanBuffer>,
}

impl JoinedRows {
    pub(super) fn pairs(build: Vec<u32>, probe: Vec<u32>) -> Self {
        let (count, [build, probe]) =
            (build.len(), [build, probe].map(|it| Picks::Rows(it.into())));
        Self { count, build, probe, marks: None }
    }

    /// The rows that one side `returns` alone, given which of its rows from `first` on are
    /// `matched`. The probe side's start at row zero.
    pub fn alone(role: Role, returns: Returns, first: usize, matched: Mask) -> Self {
        let (wanted, marks) = match returns {
            Returns::Nothing => (Mask::filled(false, matched.len()), None),
            Returns::Matched => (matched, None),
            Returns::Unmatched => (!matched, None),
            Returns::Marked => (Mask::filled(true, matched.len()), Some(matched.into())),
        };
        let count = wanted.count();
        let rows = || {
            let mut rows = Vec::with_capacity(count);
            wanted.ones().for_each(|row| rows.push((first + row) as u32));
            Picks::Rows(rows.into())
        };
        let (build, probe) = match role {
            Role::Build => (rows(), Picks::Nulls),
            Role::Probe if count == wanted.len() => (Picks::Nulls, Picks::All),
            Role::Probe => (Picks::Nulls, rows()),
        };
        Self { count, build, probe, marks }
    }
}
