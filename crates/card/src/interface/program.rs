//! The `Filter` command, which is a program for a machine with a stack of masks.

use super::{Command, Opcode, Region, StatusCode, Wire, Words, choice, record};

record! {
    /// Runs `steps` over columns that a reader wrote, and writes the mask on top of the stack.
    Filter {
        rows: usize,
        mask: Region,
        operands: Vec<Operand>,
        steps: Vec<FilterStep>,
    }
}

impl Command for Filter {
    const OPCODE: Opcode = Opcode::Filter;
    /// For each step, the number of bits that were set in the top mask after it.
    type Answer = Vec<usize>;

    fn answer_words(&self) -> usize {
        1 + self.steps.len()
    }

    fn work(&self) -> usize {
        let sets = self.steps.iter().map(|step| step.key_set.words.bytes);
        sets.fold(self.rows.saturating_mul(self.steps.len()), usize::saturating_add)
    }
}

choice! {
    /// How a column's values are ordered.
    ValueOrder {
        Signed = 0,
        Unsigned = 1,
        /// The total order of floats: -NaN, then the numbers with -0 before 0, then NaN.
        Float = 2,
        /// String views. [`Operation::Within`] reads a view as a signed number.
        Text = 3,
    }
}

record! {
    Operand {
        order: ValueOrder,
        width: usize,
        /// This region may be empty if only [`Operation::Present`] reads the operand. Otherwise it
        /// starts at a multiple of 64 bytes, and `width` is a power of two.
        values: Region,
        /// This region is empty if the column has no nulls. It starts at a multiple of 8 bytes.
        validity: Region,
    }
}

choice! {
    /// How a step's mask is combined with the stack.
    Combine {
        Push = 0,
        And = 1,
        Or = 2,
    }
}

choice! {
    /// What a step computes for each row. The outcome is less, equal or greater. Yes counts as
    /// equal, and no counts as less.
    Operation {
        /// Always yes. It reads no column.
        Constant = 0,
        /// The row's bit in the top mask, which is then popped.
        Pop = 1,
        /// Yes for any value. It reads only the validity, a word at a time, and so can read a mask.
        Present = 2,
        /// Whether the value is in one of `ranges`.
        Within = 3,
        /// How the value compares with that of `other`. The two zeros of a float are equal.
        Compare = 4,
        /// Whether the lowest 64 bits of the value are in `key_set`.
        Probe = 5,
    }
}

record! {
    FilterStep {
        combine: Combine,
        operation: Operation,
        operand: usize,
        other: usize,
        /// The outcomes that pass: bit 0 for less, bit 1 for equal, and bit 2 for greater.
        passing: u64,
        /// Whether a row with a null passes.
        on_null: bool,
        key_set: KeyBits,
        /// The ranges are ascending and disjoint.
        ranges: Vec<Bounds>,
    }
}

record! {
    /// A set of keys, laid out as [`BitLayout`](accel_core::predicate::BitLayout) says.
    KeyBits {
        words: Region,
        is_bloom: bool,
        /// The key of a bitmap's first bit, in two's complement.
        base: u64,
    }
}

impl FilterStep {
    pub const NO: u64 = 0b001;
    pub const YES: u64 = 0b010;
}

record! {
    /// Both ends are included.
    Bounds {
        low: i128,
        high: i128,
    }
}
