//! The estimates for the leaves of a plan, from their statistics.

use datafusion::common::Statistics;
use datafusion::physical_expr::conjunction;
use datafusion::physical_plan::statistics::{StatisticsArgs, StatisticsContext};
use datafusion_datasource::PartitionedFile;
use datafusion_datasource::file_scan_config::FileScanConfig;

use super::Estimate;
use super::column::ColumnEstimate;
use crate::join_order::expressions::{Expr, columns_of};
use crate::join_order::{Plan, cost};
use crate::listing::files_of;
use crate::scan::{AccelDataSource, is_dynamic};
use crate::upstream::statistics::distinct::{self, Part};

pub fn estimate(leaf: &Plan) -> Option<Estimate> {
    if let Some(scan) = AccelDataSource::of(&**leaf) {
        return of_files(&scan.0, &scan.source()?.settings().conditions);
    }
    if let Some(files) = files_of(leaf) {
        return of_files(files, &[]);
    }
    let statistics = StatisticsContext::new().compute(&**leaf, &StatisticsArgs::new()).ok()?;
    of_statistics(&statistics, |_| None)
}

/// A scan of `files` that gives the rows which meet `conditions`.
fn of_files(files: &FileScanConfig, conditions: &[Expr]) -> Option<Estimate> {
    let conditions = Vec::from_iter(conditions.iter().filter(|it| !is_dynamic(it)).cloned());
    let outputs: Option<Vec<Expr>> =
        files.file_source.projection().map(|it| it.expr_iter().collect());
    let read = Vec::from_iter(outputs.iter().flatten().chain(&conditions).flat_map(columns_of));
    let count = |column| {
        (outputs.is_none() || read.contains(&column)).then(|| count_over_files(files, column))?
    };
    let mut scan = of_statistics(&files.statistics(), count)?;
    scan = scan.filtered(&conjunction(conditions));
    if let Some(outputs) = &outputs {
        scan = scan.projected(outputs);
    }
    Some(Estimate { work: cost::of_scan(scan.rows, scan.columns.len()), ..scan })
}

fn of_statistics(table: &Statistics, count: impl Fn(usize) -> Option<f64>) -> Option<Estimate> {
    let rows = (*table.num_rows.get_value()? as f64).max(1.0);
    let columns = table.column_statistics.iter().enumerate().map(|(index, column)| {
        let own = column.distinct_count.get_value().map(|&it| it as f64);
        ColumnEstimate::stored(column, count(index).or(own), rows)
    });
    Some(Estimate { rows, columns: columns.collect(), work: 0.0 })
}

/// The distinct values of `column` in all the files. DataFusion's own sum takes files with the same
/// bounds to have the same values, which is far off for a random identifier.
fn count_over_files(files: &FileScanConfig, column: usize) -> Option<f64> {
    // A file that is split among partitions is listed once for each of them.
    let is_first = |file: &&PartitionedFile| file.range().0 == 0;
    let files = files.file_groups.iter().flat_map(|group| group.iter()).filter(is_first);
    let parts = files.map(|file| {
        let statistics = file.statistics.as_ref()?;
        let column = statistics.column_statistics.get(column)?;
        let nulls = column.null_count.get_value().copied().unwrap_or(0);
        Some(Part {
            values: statistics.num_rows.get_value()?.saturating_sub(nulls) as f64,
            distinct: *column.distinct_count.get_value()? as f64,
            bounds: column.min_value.get_value().zip(column.max_value.get_value()),
        })
    });
    Some(distinct::of_union(parts.collect::<Option<_>>()?))
}
