//! The command that runs one pass of a merge tree.

use super::{Command, Opcode, Region, StatusCode, Wire, Words, choice, record};

choice! {
    Tree {
        /// One of the sorting trees.
        Sorting = 0,
        /// Several of those under more merge units, as one wide tree.
        Joined = 1,
        /// The tree of the image that merges runs from flash.
        Merging = 2,
    }
}

record! {
    /// Merges the first run of every leaf, then the second of each, and so on.
    Merge {
        tree: Tree,
        /// A record is a little-endian unsigned integer of 4 to 64 bytes.
        record_bytes: usize,
        /// Its lowest bits, which are not compared.
        payload_bits: usize,
        /// The length of a run. The last run of a part may be shorter.
        run_records: usize,
        /// Whether the presorter must sort each run first. A run then fits a word of 64 bytes.
        presort: bool,
        leaves: Vec<Leaf>,
        target: Region,
        /// If this is not empty, each leaf is one run, which comes in parts over several commands.
        /// The tree's state is kept here between them.
        context: Region,
    }
}

record! {
    Leaf {
        parts: Vec<Region>,
        /// Whether a later command will bring more parts.
        more: bool,
    }
}

record! {
    MergeResult {
        records: usize,
        /// If not, it waits for parts or for another target.
        finished: bool,
        /// For each leaf, how many parts it has read to their end since it last answered.
        parts_read: Vec<usize>,
    }
}

impl Command for Merge {
    const OPCODE: Opcode = Opcode::Merge;
    type Answer = MergeResult;

    fn answer_words(&self) -> usize {
        3 + self.leaves.len()
    }

    fn work(&self) -> usize {
        self.target.bytes
            + self.leaves.iter().flat_map(|leaf| &leaf.parts).map(|part| part.bytes).sum::<usize>()
    }
}
