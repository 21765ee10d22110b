//! The statistics of one column: those of each row group, and their summary for the file.

use std::cmp::Ordering;
use std::collections::HashMap;

use accel_core::job::value_type;
use arrow::array::ArrayRef;
use arrow::datatypes::{Field, Schema};
use datafusion::common::stats::Precision;
use datafusion::common::{ColumnStatistics, ScalarValue};
use parquet::arrow::arrow_reader::statistics::StatisticsConverter;
use parquet::file::metadata::{ParquetMetaData, RowGroupMetaData};
use parquet::file::statistics::Statistics;

use super::distinct::{self, Part};
use super::leaf::{can_be_null, has_ordered_bounds};
use crate::upstream::casts::{CastTypes, Overflow};

/// The top-level columns of a file.
pub struct StoredColumns<'a> {
    pub metadata: &'a ParquetMetaData,
    /// The row groups that have rows.
    pub groups: Vec<&'a RowGroupMetaData>,
    /// Each column's field and first leaf.
    by_name: HashMap<&'a str, (&'a Field, usize)>,
}

/// What is known of a column in one row group.
pub struct ChunkStatistics {
    pub rows: usize,
    pub nulls: Option<usize>,
    /// The lower and the upper bound of the values that are not null, in the table's type.
    pub bounds: [Precision<ScalarValue>; 2],
}

impl ChunkStatistics {
    pub fn is_all_null(&self) -> bool {
        self.nulls == Some(self.rows)
    }
}

impl<'a> StoredColumns<'a> {
    pub fn new(metadata: &'a ParquetMetaData, stored: &'a Schema) -> Self {
        // A group without leaves has no Arrow field, so fields are matched to runs of leaves.
        let parquet = metadata.file_metadata().schema_descr();
        let root = |leaf| parquet.get_column_root_idx(leaf);
        let first_leaves =
            (0..parquet.num_columns()).filter(|&it| it == 0 || root(it) != root(it - 1));
        let mut by_name = HashMap::new();
        for (field, leaf) in stored.fields().iter().zip(first_leaves) {
            by_name.entry(field.name().as_str()).or_insert((&**field, leaf));
        }
        let groups = metadata.row_groups().iter().filter(|it| it.num_rows() != 0).collect();
        Self { metadata, groups, by_name }
    }

    pub fn rows(&self) -> Option<usize> {
        checked_sum(self.groups.iter().map(|group| group.num_rows().try_into().ok()))
    }

    /// The field and the leaf of the column `name`, if the file has it and it is not nested.
    pub fn flat(&self, name: &str) -> Option<(&'a Field, usize)> {
        self.by_name.get(name).copied().filter(|(field, _)| !field.data_type().is_nested())
    }

    /// The table's column `field` in each row group, if the file has it and it is not nested.
    pub fn chunks(&self, field: &Field) -> Option<Vec<ChunkStatistics>> {
        let (stored, leaf) = self.flat(field.name())?;
        let (minimums, maximums) = self.bounds(stored, leaf, field).unzip();
        let chunk = |(index, group): (usize, &&RowGroupMetaData)| {
            let rows = usize::try_from(group.num_rows()).ok()?;
            let statistics = group.column(leaf).statistics();
            let nulls = match can_be_null(self.metadata, leaf) {
                true => statistics.and_then(|it| it.null_count_opt()?.try_into().ok()),
                false => Some(0),
            };
            let bound = |values: &Option<ArrayRef>, is_exact: fn(&Statistics) -> bool| {
                let value =
                    values.as_ref().and_then(|it| ScalarValue::try_from_array(it, index).ok());
                match value.filter(|it| !it.is_null()) {
                    Some(value) if statistics.is_some_and(is_exact) => Precision::Exact(value),
                    Some(value) => Precision::Inexact(value),
                    None => Precision::Absent,
                }
            };
            let bounds = [
                bound(&minimums, Statistics::min_is_exact),
                bound(&maximums, Statistics::max_is_exact),
            ];
            Some(ChunkStatistics { rows, nulls: nulls.filter(|&nulls| nulls <= rows), bounds })
        };
        self.groups.iter().enumerate().map(chunk).collect()
    }

    /// The minimums and maximums of the row groups, in the type of the table's `field`.
    fn bounds(&self, stored: &Field, leaf: usize, field: &Field) -> Option<(ArrayRef, ArrayRef)> {
        let (from, to) = (value_type(stored.data_type()), value_type(field.data_type()));
        // The bounds of floats leave NaN out, which lies beyond either infinity.
        let are_bounds = !from.is_floating()
            && CastTypes::new(from, to, Overflow::Fails).keeps_order()
            && has_ordered_bounds(self.metadata, leaf);
        let parquet = self.metadata.file_metadata().schema_descr();
        let converter = StatisticsConverter::from_column_index(leaf, stored, parquet).ok()?;
        let (groups, cast) =
            (|| self.groups.iter().copied(), |it| arrow::compute::cast(&it, to).ok());
        are_bounds.then_some(())?;
        cast(converter.row_group_mins(groups()).ok()?)
            .zip(cast(converter.row_group_maxes(groups()).ok()?))
    }

    /// The statistics of the table's column `field` in the whole file.
    pub fn summary(&self, field: &Field) -> ColumnStatistics {
        let mut summary = ColumnStatistics::new_unknown();
        let Some(rows) = self.rows() else { return summary };
        let chunks = match self.by_name.contains_key(field.name().as_str()) {
            true => self.chunks(field),
            false => {
                Some(vec![ChunkStatistics { rows, nulls: Some(rows), bounds: Default::default() }])
            }
        };
        let leaf = self.flat(field.name()).map(|(_, leaf)| leaf);
        summary.byte_size = match (field.data_type().primitive_width(), leaf) {
            (Some(width), _) => Precision::Exact(rows.saturating_mul(width)),
            (None, Some(leaf)) => {
                let size =
                    |it: &&RowGroupMetaData| it.column(leaf).uncompressed_size().try_into().ok();
                checked_sum(self.groups.iter().map(size))
                    .map_or(Precision::Absent, Precision::Inexact)
            }
            (None, None) => Precision::Absent,
        };
        let Some(chunks) = chunks else { return summary };
        let nulls = checked_sum(chunks.iter().map(|chunk| chunk.nulls));
        summary.null_count = nulls.map_or(Precision::Absent, Precision::Exact);
        summary.min_value = outermost(&chunks, 0, Ordering::Less, field);
        summary.max_value = outermost(&chunks, 1, Ordering::Greater, field);
        let distinct = leaf.and_then(|leaf| self.distinct_values(leaf, &chunks));
        // Even a writer's own count follows its own rules, or is only an estimate.
        summary.distinct_count = distinct.map_or(Precision::Absent, Precision::Inexact);
        summary
    }

    fn distinct_values(&self, leaf: usize, chunks: &[ChunkStatistics]) -> Option<usize> {
        let parts = self.groups.iter().zip(chunks).map(|(group, chunk)| {
            let values = (chunk.rows - chunk.nulls.unwrap_or(0)) as f64;
            let bounds = chunk.bounds[0].get_value().zip(chunk.bounds[1].get_value());
            Some(Part { values, distinct: distinct::of_chunk(group.column(leaf), values)?, bounds })
        });
        Some(distinct::of_union(parts.collect::<Option<_>>()?) as usize)
    }
}

/// The outermost lower (`side` 0) or upper (`side` 1) bound of `chunks`, which compares with the
/// others as `direction`. It is null if all values are, and absent if a chunk with values has no
/// bound.
fn outermost(
    chunks: &[ChunkStatistics],
    side: usize,
    direction: Ordering,
    field: &Field,
) -> Precision<ScalarValue> {
    let bounds = chunks.iter().filter(|it| !it.is_all_null()).map(|it| &it.bounds[side]);
    let outer = bounds.reduce(|outer, next| match next.get_value().zip(outer.get_value()) {
        None => &Precision::Absent,
        Some((value, known)) if value.partial_cmp(known) == Some(direction) => next,
        Some((value, known)) if value == known && next.is_exact() == Some(true) => next,
        Some(_) => outer,
    });
    outer.cloned().unwrap_or_else(|| {
        let null = ScalarValue::try_new_null(value_type(field.data_type()));
        null.map_or(Precision::Absent, Precision::Exact)
    })
}

fn checked_sum(mut counts: impl Iterator<Item = Option<usize>>) -> Option<usize> {
    counts.try_fold(0_usize, |sum, count| sum.checked_add(count?))
}
