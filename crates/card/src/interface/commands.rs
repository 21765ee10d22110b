//! The commands that tell what a card is, decompress pages and read them.

use super::{Command, Opcode, Region, StatusCode, Wire, Words, choice, record};

record! {
    Identify {}
}

record! {
    /// What a card has. The limits are for each engine.
    Identity {
        version: u64,
        clock_khz: usize,
        memory_bytes: usize,
        jobs_in_flight: usize,
        snappy_units: usize,
        readers: usize,
        filters: usize,
        dictionary_bytes: usize,
        /// The most strings of a delta-length page.
        page_strings: usize,
        /// The most rows of a filter command.
        filter_rows: usize,
        /// The most masks on the filter's stack.
        filter_depth: usize,
        /// The most constants of one step, counting a string for each 16 bytes that it starts.
        filter_constants: usize,
        filter_operands: usize,
        /// Whether the filter has the operations on strings.
        has_matcher: bool,
        /// The sorting trees, and how many of them can be joined into one.
        sorters: usize,
        sorters_joined: usize,
        sorter_leaves: usize,
        /// The bytes that a tree gives in a cycle, and the least bytes of a record.
        sorter_bytes_per_cycle: usize,
        sorter_record_bytes: usize,
        has_presorter: bool,
        flash_bytes: usize,
        /// The size of the runs that are worth writing to flash.
        flash_run_bytes: usize,
        deflate_units: usize,
        /// The engines of each of those.
        deflate_engines: usize,
        suffix_sorters: usize,
        suffix_block_bytes: usize,
    }
}

impl Command for Identify {
    const OPCODE: Opcode = Opcode::Identify;
    type Answer = Identity;

    /// Later versions may add to it.
    fn answer_words(&self) -> usize {
        64
    }

    fn work(&self) -> usize {
        0
    }
}

record! {
    /// Decompresses Snappy pages from one buffer into another.
    Decompress {
        source: Region,
        target: Region,
        pages: Vec<CompressedPage>,
    }
}

record! {
    /// A page: bytes that are copied as they are, and then a Snappy stream, if any.
    CompressedPage {
        /// Where it starts in the source, and in the target.
        from: usize,
        to: usize,
        copied: usize,
        compressed: usize,
        /// The length of the stream once decompressed.
        declared: usize,
        has_crc: bool,
        /// The CRC-32 of its bytes in the source, but for the first `crc_skip`.
        crc: u64,
        crc_skip: usize,
    }
}

impl Command for Decompress {
    const OPCODE: Opcode = Opcode::Decompress;
    /// The pages that were left unfinished, because a copy leaves its block.
    type Answer = Vec<usize>;

    fn answer_words(&self) -> usize {
        1 + self.pages.len()
    }

    fn work(&self) -> usize {
        self.source.bytes + self.target.bytes
    }
}

choice! {
    /// What a column's pages hold.
    StoredType {
        /// Little-endian integers, which may be delta-coded.
        Integer = 0,
        /// Any other values of one width, which the reader does not look into.
        Fixed = 1,
        /// Big-endian integers.
        BigEndian = 2,
        Boolean = 3,
        /// Strings of any bytes.
        Text = 4,
        /// Strings that the reader checks as UTF-8.
        Utf8 = 5,
    }
}

impl StoredType {
    pub fn is_text(self) -> bool {
        matches!(self, Self::Text | Self::Utf8)
    }
}

choice! {
    /// What the reader writes for each row.
    Output {
        /// `width` bytes. Integers are cut or sign-extended to it, and a boolean is one byte.
        Values = 0,
        Bits = 1,
        /// Arrow's 16-byte views. Strings of over 12 bytes go to the heap.
        Views = 2,
        /// Arrow's 32-bit offsets, with all strings in the heap. Only for whole delta-length pages.
        Offsets = 3,
    }
}

record! {
    /// Decodes a run of uncompressed pages into Arrow buffers, leaving out the unwanted rows.
    Read {
        pages: Region,
        stored: StoredType,
        /// The bytes of a stored value: from 1 to 16, or 0 for text.
        stored_width: usize,
        /// Whether the pages have definition levels.
        optional: bool,
        output: Output,
        width: usize,
        /// The rows to pass over, and then the rows to read.
        skip: usize,
        rows: usize,
        /// A bit for each row to read: whether it is wanted. If this is empty, all are.
        mask: Region,
        values: Region,
        /// A bit for each row written, if the column is optional.
        validity: Region,
        heap: Region,
    }
}

record! {
    ReadResult {
        rows: usize,
        nulls: usize,
        heap_bytes: usize,
        /// The bytes of the longest string in a view.
        longest: usize,
    }
}

impl Command for Read {
    const OPCODE: Opcode = Opcode::Read;
    type Answer = ReadResult;

    fn answer_words(&self) -> usize {
        4
    }

    fn work(&self) -> usize {
        self.pages.bytes + self.skip + self.rows
    }
}
