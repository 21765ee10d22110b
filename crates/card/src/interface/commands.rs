//! The `Identify`, `Decompress` and `Read` commands.

use super::{Command, Opcode, Position, Region, StatusCode, Wire, Words, choice, record};

record! {
    Identify {}
}

record! {
    /// A card's engines and their limits. Each limit applies to a single engine.
    Identity {
        version: u64,
        clock_khz: usize,
        memory_bytes: usize,
        jobs_in_flight: usize,
        snappy_units: usize,
        readers: usize,
        filters: usize,
        dictionary_bytes: usize,
        /// The maximum number of strings in a delta-length page.
        page_strings: usize,
        /// The maximum number of rows in a filter command.
        filter_rows: usize,
        /// The maximum number of masks on the filter's stack.
        filter_depth: usize,
        /// The maximum number of ranges in one step.
        filter_constants: usize,
        filter_operands: usize,
        /// The maximum length of a pattern. It is 0 if the readers have no string matcher.
        pattern_positions: usize,
        /// The number of sorting trees. `sorters_joined` of them can be joined into one.
        sorters: usize,
        sorters_joined: usize,
        sorter_leaves: usize,
        /// The bytes that a tree outputs in one cycle. `sorter_record_bytes` is the smallest size
        /// of a record.
        sorter_bytes_per_cycle: usize,
        sorter_record_bytes: usize,
        has_presorter: bool,
        flash_bytes: usize,
        /// The size of the runs that are worth writing to flash.
        flash_run_bytes: usize,
        deflate_units: usize,
        /// The number of engines in each Deflate unit.
        deflate_engines: usize,
        suffix_sorters: usize,
        suffix_block_bytes: usize,
        /// Whether a Snappy engine, a reader and a filter form a scan unit, which runs one command
        /// at a time and can run a [`Chain`](super::Chain).
        has_scan_units: bool,
        /// The size of the largest bitmap or Bloom filter that a filter can probe.
        key_set_bytes: usize,
        aggregators: usize,
        /// An aggregator's lanes, and the slots of each.
        group_lanes: usize,
        group_slots: usize,
        /// The maximum lengths of the four lists of an [`Aggregate`](super::Aggregate).
        group_keys: usize,
        group_values: usize,
        group_terms: usize,
        group_totals: usize,
    }
}

impl Command for Identify {
    const OPCODE: Opcode = Opcode::Identify;
    type Answer = Identity;

    /// This leaves room for the fields that later versions add.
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
    /// A page to decompress. Its first `copied` bytes are copied unchanged, and a Snappy stream may
    /// follow them.
    CompressedPage {
        /// The page's offset in the source. `to` is its offset in the target.
        from: usize,
        to: usize,
        copied: usize,
        compressed: usize,
        /// The length of the stream once decompressed.
        declared: usize,
        has_crc: bool,
        /// The CRC-32 of the page's source bytes after the first `crc_skip`.
        crc: u64,
        crc_skip: usize,
    }
}

impl Command for Decompress {
    const OPCODE: Opcode = Opcode::Decompress;
    /// The pages that were left unfinished, because a Snappy copy reached outside its 64 KiB block.
    type Answer = Vec<usize>;

    fn answer_words(&self) -> usize {
        1 + self.pages.len()
    }

    fn work(&self) -> usize {
        self.source.bytes + self.target.bytes
    }
}

choice! {
    /// How the values in a column's pages are stored.
    StoredType {
        /// Little-endian integers, which may be delta-coded.
        Integer = 0,
        /// Other fixed-width values, which the reader copies without interpreting them.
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
        /// A value of `width` bytes. Integers are truncated or sign-extended to that width, and a
        /// boolean takes one byte.
        Values = 0,
        Bits = 1,
        /// Arrow's 16-byte views. Strings of over 12 bytes go to the heap.
        Views = 2,
        /// Arrow's 32-bit offsets, with all strings in the heap. Only for whole delta-length pages.
        Offsets = 3,
        /// A byte for each string: 0, 1 or 2 if it is less than, equal to or greater than the
        /// letters of the pattern.
        Order = 4,
        /// A byte for each string: 1 if the pattern matches it, or else 0.
        Matches = 5,
    }
}

impl Output {
    pub fn is_verdict(self) -> bool {
        matches!(self, Self::Order | Self::Matches)
    }
}

choice! {
    /// What is read of a column that has a dictionary.
    DictionaryPart {
        /// Each row's entry.
        LookUp = 0,
        /// Each row's index, as a stored integer of 4 bytes. No dictionary page is needed.
        Indices = 1,
        /// The entries of the dictionary page, as if they were rows.
        Entries = 2,
    }
}

record! {
    /// Decodes a run of uncompressed pages into Arrow buffers, leaving out the unwanted rows.
    Read {
        pages: Region,
        stored: StoredType,
        /// The bytes of a stored value: from 1 to 16, or 0 for text.
        stored_width: usize,
        /// The definition level of a value, up to 255. If it is 0, the pages have no levels.
        max_level: usize,
        output: Output,
        width: usize,
        part: DictionaryPart,
        /// What every index must be below, if only the indices are read.
        entries: usize,
        /// The number of rows to skip. `rows` are read after them.
        skip: usize,
        rows: usize,
        /// A bit for each row to read, which says whether to write that row. If the region is
        /// empty, all rows are written.
        mask: Region,
        values: Region,
        /// A bit for each row written, if the pages have levels.
        validity: Region,
        heap: Region,
        pattern: Vec<Position>,
    }
}

record! {
    ReadResult {
        rows: usize,
        nulls: usize,
        heap_bytes: usize,
    }
}

impl Command for Read {
    const OPCODE: Opcode = Opcode::Read;
    type Answer = ReadResult;

    fn answer_words(&self) -> usize {
        3
    }

    fn work(&self) -> usize {
        self.pages.bytes + self.skip + self.rows
    }
}
