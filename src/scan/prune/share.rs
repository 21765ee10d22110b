//! Which rows of a file belong to one of its byte ranges.
//!
//! Ranges that together cover a file get each row once, whatever its footer says.

use std::ops::Range;

use datafusion_datasource::{FileRange, PartitionedFile};
use parquet::file::metadata::RowGroupMetaData;

/// Each partition with a piece of a row group decodes its dictionaries, so the pieces are large.
const MIN_PIECE_ROWS: i128 = 1 << 16;

fn row_count(group: &RowGroupMetaData) -> usize {
    group.num_rows().max(0) as usize
}

/// For each of `groups`, all its rows if its first byte is in the range of `file`, as in DataFusion.
pub fn by_first_byte(file: &PartitionedFile, groups: &[RowGroupMetaData]) -> Vec<Range<usize>> {
    let last_byte = i64::try_from(file.object_meta.size.saturating_sub(1)).unwrap_or(i64::MAX);
    let rows = |group: &RowGroupMetaData| {
        let first = group.columns().first();
        let start =
            first.map_or(0, |it| it.dictionary_page_offset().unwrap_or(it.data_page_offset()));
        // Clamped, so that a damaged offset is reported by one partition and not skipped by all.
        let is_own =
            file.range.as_ref().is_none_or(|range| range.contains(start.clamp(0, last_byte)));
        0..if is_own { row_count(group) } else { 0 }
    };
    groups.iter().map(rows).collect()
}

/// For each of `groups`, its part of an even share. The range of `file` gets the same fraction of
/// the rows that `may_match` as it has of the bytes. All ranges must agree on which those are.
pub fn evenly(
    file: &PartitionedFile,
    groups: &[RowGroupMetaData],
    may_match: impl Fn(usize) -> bool,
) -> Vec<Range<usize>> {
    let mut shares = by_first_byte(file, groups);
    let Some(FileRange { start, end }) = file.range else { return shares };
    let matching: Vec<_> = (0..groups.len()).filter(|&index| may_match(index)).collect();
    let total: i128 = matching.iter().map(|&index| row_count(&groups[index]) as i128).sum();
    let size = i128::from(file.object_meta.size.max(1));
    let row_at = |offset: i64| match i128::from(offset) {
        offset if offset >= size => total,
        offset => (total.saturating_mul(offset) / size).min(total),
    };

    let mut first_row = 0;
    for index in matching {
        let rows = row_count(&groups[index]) as i128;
        let pieces = (rows / MIN_PIECE_ROWS).max(1);
        let rows_before = |offset| {
            let row = (row_at(offset) - first_row).clamp(0, rows);
            ((row * pieces + rows / 2) / rows.max(1) * rows / pieces) as usize
        };
        shares[index] = rows_before(start)..rows_before(end);
        first_row += rows;
    }
    shares
}
