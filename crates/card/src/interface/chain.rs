//! The `Chain` command, which passes a column through a scan unit's engines with no trip to memory.

use super::{
    Command, Decompress, Filter, Opcode, Read, ReadResult, StatusCode, Wire, Words, record,
};

record! {
    /// The regions that the engines pass to each other have only their sizes, and no addresses.
    Chain {
        read: Read,
        /// One `Within` or `Probe` step on one operand, whose values and validity are those of `read`.
        filter: Option<Filter>,
        /// Its target is the pages of `read`, which lie end to end.
        decompress: Option<Decompress>,
    }
}

record! {
    ChainResult {
        read: ReadResult,
        /// The rows that passed the filter, if there is one.
        passed: Option<usize>,
    }
}

impl Command for Chain {
    const OPCODE: Opcode = Opcode::Chain;
    type Answer = ChainResult;

    fn answer_words(&self) -> usize {
        self.read.answer_words() + 2
    }

    fn work(&self) -> usize {
        self.read.work() + self.decompress.as_ref().map_or(0, Command::work)
    }
}
