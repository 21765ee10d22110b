//! What a job did.

use std::time::Duration;

/// The work of a scan job. Times are measured on the host's clock.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct ScanCounters {
    /// Dictionary and data pages that were opened.
    pub pages_decoded: usize,
    /// Data pages that held no wanted row, and so were never decompressed.
    pub pages_skipped: usize,
    /// The stored size of the pages that were opened.
    pub cpu_bytes: usize,
    /// Their size after decompression.
    pub bytes_decoded: usize,
    pub decompress_time: Duration,
    pub decode_time: Duration,
    pub conditions: Vec<ConditionCount>,
    /// The columns with an INT96 time that wrapped because its unit cannot hold it.
    pub wrapped_int96: Vec<String>,
}

/// One run of a condition.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct ConditionCount {
    /// The query's conditions that it stands for.
    pub numbers: Vec<usize>,
    pub rows_in: usize,
    pub rows_out: usize,
}
