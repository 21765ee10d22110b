//! What a job did.

use std::time::Duration;

use super::timeline::Rounds;

/// The work of a scan job. Times are measured on the host's clock.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct ScanCounters {
    /// Dictionary and data pages that were opened.
    pub pages_decoded: usize,
    /// Data pages that held no wanted row, and so were never decompressed.
    pub pages_skipped: usize,
    /// The stored size of the pages that the host opened.
    pub cpu_bytes: usize,
    /// The part of `cpu_bytes` that the host only decompressed, and a card decoded.
    pub only_decompressed: usize,
    /// The stored size of the pages that a card both decompressed and decoded.
    pub card_bytes: usize,
    /// The size of all those pages after decompression.
    pub bytes_decoded: usize,
    pub decompress_time: Duration,
    pub decode_time: Duration,
    /// The part of `decode_time` that was spent in the callbacks of conditions.
    pub callback_time: Duration,
    /// The time of a card's driver: it prepares commands, and copies what goes and comes.
    pub driver_time: Duration,
    /// The rows that a card folded into partial groups, and the number of those groups.
    pub grouped_rows: usize,
    pub partial_groups: usize,
    pub conditions: Vec<ConditionCount>,
    /// What a card did.
    pub rounds: Rounds,
    /// The work that a card left to the host, with an entry for each column or page.
    pub card_fallbacks: Vec<FallbackReason>,
    /// The query's conditions that a card left to the host.
    pub host_conditions: Vec<usize>,
}

impl ScanCounters {
    pub fn add(&mut self, other: Self) {
        self.pages_decoded += other.pages_decoded;
        self.pages_skipped += other.pages_skipped;
        self.cpu_bytes += other.cpu_bytes;
        self.only_decompressed += other.only_decompressed;
        self.card_bytes += other.card_bytes;
        self.bytes_decoded += other.bytes_decoded;
        self.decompress_time += other.decompress_time;
        self.decode_time += other.decode_time;
        self.callback_time += other.callback_time;
        self.driver_time += other.driver_time;
        self.grouped_rows += other.grouped_rows;
        self.partial_groups += other.partial_groups;
        self.conditions.extend(other.conditions);
        self.rounds.extend(other.rounds);
        self.card_fallbacks.extend(other.card_fallbacks);
        self.host_conditions.extend(other.host_conditions);
    }
}

/// Why the host did work in place of a card.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum FallbackReason {
    /// A column's type is not one that the card builds.
    Type,
    /// A leaf is read with the offsets of a list, or the validity of a struct.
    Nesting,
    Encoding,
    /// A column's dictionary does not fit the card's dictionary memory.
    Dictionary,
    /// A column has a page that does not fit the reader's buffers, or that misstates its size.
    PageSize,
    /// A column does not fit the job's share of the card's memory.
    Memory,
    NoReader,
    /// A column is tested by a condition that the card's filter cannot hold, or the card has none.
    Condition,
    /// The card has no engine for a page's codec.
    Codec,
    /// A page has a Snappy copy that leaves its block of 64 KiB.
    SnappyBlock,
    /// A row group would be sent to the card larger than it is stored, so the host is faster.
    Placement,
    /// The card has no engine to compress a block with.
    NoCompressor,
    /// A block's suffixes took too long to sort.
    CycleBudget,
    /// A block to compress does not fit the card's memory.
    BlockMemory,
}

impl FallbackReason {
    pub const ALL: [Self; 14] = [
        Self::Type,
        Self::Nesting,
        Self::Encoding,
        Self::Dictionary,
        Self::PageSize,
        Self::Memory,
        Self::NoReader,
        Self::Condition,
        Self::Codec,
        Self::SnappyBlock,
        Self::Placement,
        Self::NoCompressor,
        Self::CycleBudget,
        Self::BlockMemory,
    ];

    /// The name of the metric that counts it, and what it counts.
    pub fn metric(self) -> (&'static str, &'static str) {
        match self {
            Self::Type => {
                ("cpu_columns_for_type", "columns of a type that the card does not build")
            }
            Self::Nesting => {
                ("cpu_columns_for_nesting", "leaves that give the shape of a list or a struct")
            }
            Self::Encoding => {
                ("cpu_columns_for_encoding", "columns in an encoding that the card does not read")
            }
            Self::Dictionary => (
                "cpu_columns_for_dictionary_size",
                "columns whose dictionary does not fit the card's reader",
            ),
            Self::PageSize => (
                "cpu_columns_for_page_size",
                "columns with a page that does not fit the card's reader",
            ),
            Self::Memory => {
                ("cpu_columns_for_card_memory", "columns that do not fit the card's memory")
            }
            Self::NoReader => {
                ("cpu_columns_for_no_reader", "columns, since the card has no reader")
            }
            Self::Condition => (
                "cpu_columns_for_condition",
                "columns with a condition that the card cannot filter by",
            ),
            Self::Codec => {
                ("cpu_pages_for_codec", "pages in a codec that the card cannot decompress")
            }
            Self::SnappyBlock => {
                ("cpu_pages_for_snappy_block", "pages with a Snappy copy that leaves its block")
            }
            Self::Placement => (
                "cpu_row_groups_for_placement",
                "row groups that the host would have to decompress for the card",
            ),
            Self::NoCompressor => (
                "cpu_blocks_for_no_engine",
                "blocks, since the card has no engine to compress them",
            ),
            Self::CycleBudget => {
                ("cpu_blocks_for_cycle_budget", "blocks that ran past their cycle budget")
            }
            Self::BlockMemory => {
                ("cpu_blocks_for_card_memory", "blocks that do not fit the card's memory")
            }
        }
    }
}

/// One run of a condition.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ConditionCount {
    /// The query's conditions that it stands for.
    pub numbers: Vec<usize>,
    pub rows_in: usize,
    pub rows_out: usize,
}
