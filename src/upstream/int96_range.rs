//! Checks the range of INT96 timestamps in the pages that the parquet crate decodes.
//!
//! The crate silently wraps a timestamp that its unit cannot hold. In nanoseconds, that is any
//! before 1677 or after 2262 (DF#1360).

use accel_core::format::{Result, int96};
use arrow::datatypes::TimeUnit;
use parquet::basic::Encoding;
use parquet::column::page::Page;
use parquet::schema::types::ColumnDescriptor;

use super::bit_packed_levels::after_runs;

/// Checks that `unit` holds every time of a decompressed page, whose levels are RLE.
pub fn check(page: &Page, column: &ColumnDescriptor, unit: TimeUnit) -> Result<()> {
    let start = match page {
        Page::DictionaryPage { .. } => 0,
        Page::DataPage { buf, encoding: Encoding::PLAIN, .. } => {
            let levels = [column.max_rep_level(), column.max_def_level()];
            levels.iter().filter(|&&max| max > 0).try_fold(0, |start, _| after_runs(buf, start))?
        }
        Page::DataPageV2 {
            encoding: Encoding::PLAIN,
            rep_levels_byte_len,
            def_levels_byte_len,
            ..
        } => *rep_levels_byte_len as usize + *def_levels_byte_len as usize,
        // The other pages of INT96 hold indices of the dictionary.
        _ => return Ok(()),
    };
    let times = page.buffer().get(start..).unwrap_or_default().as_chunks().0;
    let mut times = times.iter().take(page.num_values() as usize);
    int96::require_range(times.all(|time| int96::timestamp(time, unit).is_some()), unit)
}
