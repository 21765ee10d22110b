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
    /// The columns with an INT96 time that wrapped because its unit cannot hold it.
    pub wrapped_int96: Vec<String>,
}
