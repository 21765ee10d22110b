//! The `Aggregate` command, which folds columns into partial groups.

use super::{Command, Opcode, Operand, Region, StatusCode, Wire, Words, choice, record};

/// The most rows of a command. No sum of so many 64-bit numbers overflows an accumulator.
pub const MAX_GROUP_ROWS: usize = 1 << 20;
/// A group's record has an item of this size for its header, for each key and for each total.
pub const ITEM_BYTES: usize = 16;

record! {
    Aggregate {
        rows: usize,
        /// Where to write a record for each group.
        groups: Region,
        /// Where to write a bit for each row, which is set if the row is in no group.
        left: Region,
        keys: Vec<GroupColumn>,
        values: Vec<GroupColumn>,
        terms: Vec<GroupTerm>,
        totals: Vec<Accumulator>,
    }
}

record! {
    GroupColumn {
        /// Its width is a power of two, or 0 if only its validity is read.
        operand: Operand,
        /// A row's slot is the XOR of its keys, each folded and rotated left by this, and of the
        /// `null_bits` of each column that is null in it.
        rotation: usize,
        null_bits: usize,
    }
}

record! {
    /// `(first + second) * third`, or the same with a minus.
    GroupTerm {
        subtracts: bool,
        /// A row is left out if its result is not a signed number of so many bits.
        bits: usize,
        first: Factor,
        second: Factor,
        third: Factor,
    }
}

record! {
    Factor {
        is_constant: bool,
        /// A constant in two's complement, or else an input: a value column, or an earlier term.
        /// Terms are numbered from the card's limit of value columns.
        number: u64,
    }
}

impl Factor {
    pub fn constant(value: i64) -> Self {
        Self { is_constant: true, number: value as u64 }
    }

    pub fn input(input: usize) -> Self {
        Self { is_constant: false, number: input as u64 }
    }
}

choice! {
    Fold {
        Sum = 0,
        Min = 1,
        Max = 2,
    }
}

record! {
    Accumulator {
        fold: Fold,
        input: usize,
    }
}

record! {
    AggregateResult {
        groups: usize,
        left: usize,
    }
}

/// The first item of a group's record. The same columns are null in all rows of a group.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct GroupHeader {
    /// It is 0 if the row that made the group was then left out.
    pub rows: u64,
    /// A bit for each key, and one for each value column.
    pub null_keys: u32,
    pub null_values: u32,
}

impl GroupHeader {
    pub fn from_item(item: u128) -> Self {
        Self { rows: item as u64, null_keys: (item >> 64) as u32, null_values: (item >> 96) as u32 }
    }

    pub fn to_item(self) -> u128 {
        let Self { rows, null_keys, null_values } = self;
        u128::from(null_values) << 96 | u128::from(null_keys) << 64 | u128::from(rows)
    }
}

impl Aggregate {
    pub fn record_bytes(&self) -> usize {
        ITEM_BYTES * (1 + self.keys.len() + self.totals.len())
    }
}

impl Command for Aggregate {
    const OPCODE: Opcode = Opcode::Aggregate;
    type Answer = AggregateResult;

    fn answer_words(&self) -> usize {
        2
    }

    fn work(&self) -> usize {
        self.rows
    }
}
