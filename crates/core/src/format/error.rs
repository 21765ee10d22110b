//! What can be wrong with the bytes of a column chunk.

use arrow::datatypes::TimeUnit;

use super::{Codec, Encoding, PhysicalType};

pub type Result<T, E = FormatError> = std::result::Result<T, E>;

/// Why a column chunk cannot be read. The layers above add the column, row group and file.
#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum FormatError {
    #[error("{what} is cut short: {needed} bytes are needed and {left} are left")]
    Truncated { what: &'static str, needed: usize, left: usize },
    #[error("invalid {what}: {value}")]
    Invalid { what: &'static str, value: i128 },
    #[error("{what} is missing")]
    Missing { what: &'static str },
    #[error("{what} holds {found} values where {expected} are expected")]
    Count { what: &'static str, expected: usize, found: usize },
    #[error("its repetition levels give {found} rows where {expected} are expected")]
    RowCount { expected: usize, found: usize },
    #[error("a repetition level adds an item to a list that is null, empty or has not started")]
    StrayItem,
    #[error("its schema is nested more than {limit} levels deep")]
    TooDeep { limit: usize },
    #[error("the page's CRC is {computed:#010x} but its header says {stored:#010x}")]
    Checksum { stored: u32, computed: u32 },
    #[error("{encoding} is not an encoding of {physical:?} values")]
    Encoding { encoding: Encoding, physical: PhysicalType },
    #[error("dictionary index {index} is out of range for {entries} entries")]
    DictionaryIndex { index: u32, entries: usize },
    #[error("its values do not fit its Arrow dictionary type: {reason}")]
    DictionaryType { reason: String },
    #[error("the card found {what}")]
    OnCard { what: &'static str },
    #[error("a text value is not valid UTF-8")]
    Utf8,
    #[error(
        "an INT96 time is outside the range of Timestamp({unit}); create the table with a coarser \
         unit in datafusion.execution.parquet.coerce_int96, or in the column's declared type"
    )]
    Int96Range { unit: TimeUnit },
    #[error("{stored} bytes of {codec:?} data cannot hold the {declared} that the page declares")]
    Inflated { codec: Codec, stored: usize, declared: usize },
    #[error("{codec:?} data holds {found} bytes but the page declares {declared}")]
    Length { codec: Codec, declared: usize, found: usize },
    #[error("a Snappy copy reaches back {offset} bytes where {written} have been written")]
    SnappyOffset { offset: usize, written: usize },
    #[error("invalid {codec:?} data: {reason}")]
    Codec { codec: Codec, reason: String },
    #[error(
        "one batch would take {bytes} bytes, over the limit of 2 GiB for a column; \
         lower datafusion.execution.batch_size"
    )]
    BatchTooLarge { bytes: usize },
}

impl FormatError {
    #[cold]
    pub fn invalid(what: &'static str, value: impl TryInto<i128>) -> Self {
        Self::Invalid { what, value: value.try_into().unwrap_or(i128::MAX) }
    }
}
