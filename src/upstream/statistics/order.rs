//! Derives the order of a whole file from the `sorting_columns` of its row groups.
//!
//! Those describe each row group alone, and hold leaf indices. DataFusion's writer puts a field's
//! index there, which names another column if a nested one comes before it.

use std::sync::Arc;

use accel_core::job::value_type;
use arrow::compute::SortOptions;
use arrow::datatypes::{Field, Schema};
use datafusion::common::ScalarValue;
use datafusion::common::utils::compare_rows;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_expr::{LexOrdering, PhysicalSortExpr};
use parquet::basic::SortOrder;
use parquet::file::metadata::{FileMetaData, SortingColumn};

use super::column::{ChunkStatistics, StoredColumns};
use crate::upstream::casts::{CastTypes, Overflow};
use crate::upstream::written_order::{BY_LEAF, FOOTER_KEY};

/// The prefixes of `created_by` for other writers that record leaf indices. DataFusion cannot be
/// recognised in this way, because its users can set that text.
const WRITERS_OF_LEAF_INDICES: [&str; 6] =
    ["parquet-cpp", "parquet-mr", "parquet-rs", "impala", "DuckDB", "Polars"];

struct SortKey<'a> {
    /// The column's index in the table.
    index: usize,
    field: &'a Field,
    options: SortOptions,
}

/// The longest order that all rows of the file are proven to have.
pub fn of_file(columns: &StoredColumns<'_>, table: &Schema) -> Option<LexOrdering> {
    let mut keys = keys_of_row_groups(columns, table)?;
    if columns.groups.len() > 1 {
        keys.truncate(keys_across_row_groups(columns, &keys));
    }
    LexOrdering::new(keys.iter().map(|key| {
        PhysicalSortExpr::new(Arc::new(Column::new(key.field.name(), key.index)), key.options)
    }))
}

/// The keys that each row group is sorted by, as the table sees them.
fn keys_of_row_groups<'a>(
    columns: &StoredColumns<'_>,
    table: &'a Schema,
) -> Option<Vec<SortKey<'a>>> {
    let first = columns.groups.first()?.sorting_columns()?;
    let is_shared = |&(place, key): &(usize, &SortingColumn)| {
        columns
            .groups
            .iter()
            .all(|it| it.sorting_columns().and_then(|it| it.get(place)) == Some(key))
    };
    let mut keys = Vec::new();
    for (_, sorting) in first.iter().enumerate().take_while(is_shared) {
        let Some((stored, index)) = column_of(sorting, columns, table) else { break };
        let field = table.field(index);
        let cast_types = CastTypes::new(stored.data_type(), field.data_type(), Overflow::Fails);
        if !cast_types.keeps_order() {
            break;
        }
        let SortingColumn { descending, nulls_first, .. } = *sorting;
        keys.push(SortKey { index, field, options: SortOptions { descending, nulls_first } });
        // If the cast makes different values equal, the later keys are not sorted among their rows.
        if !cast_types.keeps_values_apart() {
            break;
        }
    }
    Some(keys)
}

/// The stored field that `sorting` names and its index in the table. Returns `None` if either the
/// column or its ordering is uncertain.
fn column_of<'a>(
    sorting: &SortingColumn,
    columns: &StoredColumns<'a>,
    table: &Schema,
) -> Option<(&'a Field, usize)> {
    let file = columns.metadata.file_metadata();
    let (parquet, leaf) = (file.schema_descr(), usize::try_from(sorting.column_idx).ok()?);
    let column = parquet.columns().get(leaf)?;
    let (stored, _) = columns.flat(column.name()).filter(|&(_, found)| found == leaf)?;
    let is_named = parquet.get_column_root_idx(leaf) == leaf || has_leaf_indices(file);
    let is_ordered = match value_type(stored.data_type()) {
        // The format gives NaN no place, so each writer has its own.
        floats if floats.is_floating() => is_written_by(file, "datafusion"),
        _ => column.sort_order() != SortOrder::UNDEFINED,
    };
    (is_named && is_ordered).then_some((stored, table.index_of(stored.name()).ok()?))
}

fn has_leaf_indices(file: &FileMetaData) -> bool {
    let mut entries = file.key_value_metadata().into_iter().flatten();
    entries.any(|it| (it.key.as_str(), it.value.as_deref()) == (FOOTER_KEY, Some(BY_LEAF)))
        || WRITERS_OF_LEAF_INDICES.iter().any(|writer| is_written_by(file, writer))
}

fn is_written_by(file: &FileMetaData, writer: &str) -> bool {
    file.created_by().is_some_and(|it| it.starts_with(writer))
}

/// The number of leading `keys` by which the statistics prove that each row group ends before the
/// next starts.
fn keys_across_row_groups(columns: &StoredColumns<'_>, keys: &[SortKey<'_>]) -> usize {
    let chunks: Vec<_> = keys.iter().map_while(|key| columns.chunks(key.field)).collect();
    let proven_before = |next: usize| {
        for (place, (key, chunks)) in keys.iter().zip(&chunks).enumerate() {
            let ends = span(&chunks[next - 1], key).zip(span(&chunks[next], key));
            let order = ends.and_then(|([_, last], [first, _])| {
                compare_rows(&[last], &[first], &[key.options]).ok()
            });
            match order {
                Some(order) if order.is_lt() => return keys.len(),
                Some(order) if order.is_eq() => {}
                _ => return place,
            }
        }
        chunks.len()
    };
    (1..columns.groups.len()).map(proven_before).min().unwrap_or(keys.len())
}

/// A first and a last value, in the order of `key`, between which all rows of `chunk` lie.
fn span(chunk: &ChunkStatistics, key: &SortKey<'_>) -> Option<[ScalarValue; 2]> {
    let null = || ScalarValue::try_new_null(value_type(key.field.data_type())).ok();
    if chunk.is_all_null() {
        return Some([null()?, null()?]);
    }
    let [min, max] = chunk.bounds.each_ref().map(|bound| bound.get_value().cloned());
    let mut span = if key.options.descending { [max?, min?] } else { [min?, max?] };
    if chunk.nulls != Some(0) {
        span[usize::from(!key.options.nulls_first)] = null()?;
    }
    Some(span)
}
