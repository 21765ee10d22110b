//! Keeps DataFusion from concatenating sorted files whose bounds are in order but whose rows are
//! not.
//!
//! DataFusion takes a file's bounds for its first and last rows, but bounds leave out nulls and
//! NaN.

use std::sync::Arc;

use accel_core::job::value_type;
use arrow::compute::SortOptions;
use arrow::datatypes::Field;
use datafusion::common::stats::Precision;
use datafusion::common::{ColumnStatistics, ScalarValue};
use datafusion::physical_expr::expressions::Column;
use datafusion_datasource::file_groups::FileGroup;
use datafusion_datasource::file_scan_config::FileScanConfig;

/// Makes the bounds of each sort key, in each file, cover all its rows.
pub fn correct_for_chaining(scan: &mut FileScanConfig) {
    let schema = Arc::clone(scan.file_source.table_schema().table_schema());
    let keys = scan.output_ordering.iter().flatten().filter_map(|key| {
        let (index, field) = schema.column_with_name(key.expr.downcast_ref::<Column>()?.name())?;
        Some((index, field, key.options))
    });
    let keys: Vec<_> = keys.collect();
    if keys.is_empty() {
        return;
    }
    for group in &mut scan.file_groups {
        let summary = group.file_statistics(None).cloned();
        let mut files = std::mem::take(group).into_inner();
        for statistics in files.iter_mut().filter_map(|file| file.statistics.as_mut()) {
            for &(index, field, options) in &keys {
                let known = statistics.column_statistics.get(index);
                if let Some(covering) = known.and_then(|known| covering(known, field, options)) {
                    Arc::make_mut(statistics).column_statistics[index] = covering;
                }
            }
        }
        *group = match summary {
            Some(summary) => FileGroup::new(files).with_statistics(Arc::new(summary)),
            None => FileGroup::new(files),
        };
    }
}

/// Widens the bounds of `known` to cover all rows of a sort key. Returns `None` if they already do.
fn covering(
    known: &ColumnStatistics,
    field: &Field,
    options: SortOptions,
) -> Option<ColumnStatistics> {
    let values = value_type(field.data_type());
    if values.is_floating() {
        return Some(
            known.clone().with_min_value(Precision::Absent).with_max_value(Precision::Absent),
        );
    }
    if !field.is_nullable() || known.null_count == Precision::Exact(0) {
        return None;
    }
    // The comparison of files orders a null bound as the key orders nulls, and pruning ignores it.
    let null = ScalarValue::try_new_null(values).map_or(Precision::Absent, Precision::Inexact);
    Some(match options.nulls_first == options.descending {
        true => known.clone().with_max_value(null),
        false => known.clone().with_min_value(null),
    })
}
