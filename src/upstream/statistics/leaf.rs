//! Tells which statistics of a leaf column can be trusted.

use parquet::basic::{ColumnOrder, LogicalType, SortOrder, Type};
use parquet::file::metadata::{ColumnChunkMetaData, ParquetMetaData};
use parquet::file::statistics::Statistics;

/// Whether each bound that the file has for `leaf`, of a row group or a page, is in the order
/// that queries compare by. Those of floats still leave NaN out.
pub fn has_ordered_bounds(metadata: &ParquetMetaData, leaf: usize) -> bool {
    let file = metadata.file_metadata();
    let column = file.schema_descr().column(leaf);
    // Before column orders, writers compared everything as signed. For these types that is right.
    let is_signed = match column.physical_type() {
        Type::BOOLEAN => true,
        Type::INT32 | Type::INT64 | Type::FLOAT | Type::DOUBLE => {
            column.sort_order() == SortOrder::SIGNED
        }
        Type::INT96 | Type::BYTE_ARRAY | Type::FIXED_LEN_BYTE_ARRAY => false,
    };
    let has_known_order = match file.column_orders().and_then(|orders| orders.get(leaf)) {
        None | Some(ColumnOrder::UNDEFINED) => is_signed,
        Some(ColumnOrder::TYPE_DEFINED_ORDER(order)) => *order != SortOrder::UNDEFINED,
        Some(ColumnOrder::UNKNOWN) => false,
    };
    let is_sound = |chunk: &ColumnChunkMetaData| {
        chunk.statistics().is_none_or(|statistics| {
            // A chunk without bounds counts as deprecated too.
            let has_bounds = statistics.min_bytes_opt().or(statistics.max_bytes_opt()).is_some();
            let is_old = statistics.is_min_max_deprecated() && has_bounds;
            (is_signed || !is_old) && !has_nan_bound(chunk, statistics)
        })
    };
    has_known_order && metadata.row_groups().iter().all(|group| is_sound(group.column(leaf)))
}

/// Whether each row group that has statistics for `leaf` has a null count among them.
pub fn counts_nulls(metadata: &ParquetMetaData, leaf: usize) -> bool {
    let statistics = metadata.row_groups().iter().filter_map(|it| it.column(leaf).statistics());
    let has_counts = statistics.into_iter().all(|it| it.null_count_opt().is_some());
    !can_be_null(metadata, leaf) || (has_counts && !miscounts_nulls(metadata, leaf))
}

/// Before version 6, Arrow's C++ writer could leave out the nulls of a leaf's parents (PARQUET-2067).
fn miscounts_nulls(metadata: &ParquetMetaData, leaf: usize) -> bool {
    let file = metadata.file_metadata();
    let writer = file.created_by().filter(|it| it.starts_with("parquet-cpp"));
    let major = writer.and_then(|it| it.split_once(" version ")?.1.split('.').next()?.parse().ok());
    major.is_some_and(|major: u32| major < 6)
        && file.schema_descr().column(leaf).path().parts().len() > 1
}

pub(super) fn can_be_null(metadata: &ParquetMetaData, leaf: usize) -> bool {
    metadata.file_metadata().schema_descr().column(leaf).max_def_level() > 0
}

/// Old writers let a NaN take the place of a bound.
fn has_nan_bound(chunk: &ColumnChunkMetaData, statistics: &Statistics) -> bool {
    let is_half = chunk.column_descr().logical_type_ref() == Some(&LogicalType::Float16);
    let is_half_nan = |bytes: &[u8]| match bytes {
        &[low, high] => is_half && u16::from_le_bytes([low, high]) & 0x7fff > 0x7c00,
        _ => false,
    };
    match statistics {
        Statistics::Float(it) => it.min_opt().into_iter().chain(it.max_opt()).any(|it| it.is_nan()),
        Statistics::Double(it) => {
            it.min_opt().into_iter().chain(it.max_opt()).any(|it| it.is_nan())
        }
        other => other.min_bytes_opt().into_iter().chain(other.max_bytes_opt()).any(is_half_nan),
    }
}
