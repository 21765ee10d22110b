//! The command that filters: a program for a machine with a stack of masks.

use super::{ByteString, Command, Opcode, Region, StatusCode, Wire, Words, choice, record};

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
    /// After each step, the set bits of the top mask.
    type Answer = Vec<usize>;

    fn answer_words(&self) -> usize {
        1 + self.steps.len()
    }

    fn work(&self) -> usize {
        let longest = self.operands.iter().map(|operand| operand.longest).max().unwrap_or(0);
        self.rows.saturating_mul((1 + longest) * self.steps.len())
    }
}

choice! {
    /// How a column's values are ordered.
    ValueOrder {
        Signed = 0,
        Unsigned = 1,
        /// By their keys: -NaN, the numbers with -0 before 0, then NaN.
        Float = 2,
        /// Views of strings, byte by byte. To [`Operation::Within`] a view is a signed number.
        Text = 3,
    }
}

record! {
    Operand {
        order: ValueOrder,
        width: usize,
        values: Region,
        /// Empty if it has no nulls.
        validity: Region,
        heap: Region,
        /// The bytes of its longest string. Many rows may share that one.
        longest: usize,
    }
}

choice! {
    /// What becomes of a step's mask.
    Combine {
        Push = 0,
        And = 1,
        Or = 2,
    }
}

choice! {
    /// What a step finds for each row: less, equal or greater. A yes is equal, and a no is less.
    Operation {
        /// Always yes. It reads no column.
        Constant = 0,
        /// The bits of the top mask, which it pops.
        Pop = 1,
        /// Yes for any value.
        Present = 2,
        /// Whether the value is in one of `ranges`.
        Within = 3,
        /// The value against that of `other`. The zeros of floats are equal.
        Compare = 4,
        /// The string against the one of `strings`.
        Against = 5,
        /// Whether the string is among `strings`.
        Among = 6,
        /// Whether the string starts with the first of `strings`, ends with the last, and has the
        /// others in order between.
        Like = 7,
    }
}

impl Operation {
    pub fn is_on_strings(self) -> bool {
        matches!(self, Self::Against | Self::Among | Self::Like)
    }
}

record! {
    FilterStep {
        combine: Combine,
        operation: Operation,
        operand: usize,
        other: usize,
        /// Which findings pass: bit 0 for less, bit 1 for equal, bit 2 for greater.
        passing: u64,
        /// Whether a row with a null passes.
        on_null: bool,
        /// Ascending and disjoint.
        ranges: Vec<Bounds>,
        /// Ascending, for `Among`.
        strings: Vec<ByteString>,
    }
}

impl FilterStep {
    pub const NO: u64 = 0b001;
    pub const YES: u64 = 0b010;

    /// How many places of the filter's constant memory it takes.
    pub fn constants(&self) -> usize {
        let places = self.strings.iter().map(|text| text.0.len().div_ceil(16).max(1));
        self.ranges.len() + places.sum::<usize>()
    }
}

record! {
    /// Both ends are included.
    Bounds {
        low: i128,
        high: i128,
    }
}
