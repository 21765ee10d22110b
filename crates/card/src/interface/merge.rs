//! The command that runs one pass of a merge tree.

use super::{Command, Opcode, Region, StatusCode, Wire, Words, choice, record};

choice! {
    Tree {
        /// One of the sorting trees.
        Sorting = 0,
        /// Several sorting trees, joined by further merge units into one wide tree.
        Joined = 1,
        /// The tree that merges runs from flash. It is part of a separate FPGA image.
        Merging = 2,
    }
}

record! {
    /// Merges the first run of every leaf, then the second of each, and so on.
    Merge {
        tree: Tree,
        /// A record is a little-endian unsigned integer of 4 to 64 bytes.
        record_bytes: usize,
        /// The number of low bits of a record that are not compared.
        payload_bits: usize,
        /// The length of a run. The last run of a part may be shorter.
        run_records: usize,
        /// Whether the presorter must sort each run first. A run then fits a word of 64 bytes.
        presort: bool,
        leaves: Vec<Leaf>,
        target: Region,
        /// If this region is not empty, each leaf is a single run whose parts arrive over several
        /// commands. The tree keeps its state here between those commands.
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
        /// If this is false, the tree is waiting for more parts or for another target.
        finished: bool,
        /// For each leaf, the number of parts that this command read to the end.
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
