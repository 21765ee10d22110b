//! From the access plan that a file comes with, to ranges of rows.

use std::ops::Range;

use datafusion::common::{Result, exec_datafusion_err, exec_err};
use datafusion_datasource::PartitionedFile;
use datafusion_datasource_parquet::{ParquetAccessPlan, ParquetRowSelection, RowGroupAccess};
use parquet::file::metadata::ParquetMetaData;

/// The rows to read of one row group.
#[derive(Clone, Debug)]
pub struct RowGroupRows {
    pub index: usize,
    /// The number of its first row in the file.
    pub first_row: i64,
    pub row_count: usize,
    /// Ascending, disjoint, and not empty.
    pub rows: Vec<Range<usize>>,
}

/// What the file's provider allows to be read, within this partition's `shares` of the row groups.
pub fn initial_plan(
    file: &PartitionedFile,
    metadata: &ParquetMetaData,
    shares: &[Range<usize>],
) -> Result<ParquetAccessPlan> {
    let groups = metadata.row_groups();
    let mut plan = match (
        file.extensions.get::<ParquetAccessPlan>(),
        file.extensions.get::<ParquetRowSelection>(),
    ) {
        (None, None) => ParquetAccessPlan::new_all(groups.len()),
        (Some(plan), None) if plan.len() == groups.len() => plan.clone(),
        (Some(plan), None) => {
            return exec_err!(
                "its ParquetAccessPlan has {} row groups and it has {}",
                plan.len(),
                groups.len()
            );
        }
        (None, Some(rows)) => {
            ParquetAccessPlan::try_new_from_overall_row_selection(rows.selection().clone(), groups)?
        }
        (Some(_), Some(_)) => {
            return exec_err!("it has both a ParquetAccessPlan and a ParquetRowSelection");
        }
    };
    for (index, share) in shares.iter().enumerate() {
        if file.range.is_some() && share.is_empty() {
            plan.skip(index);
        }
    }
    Ok(plan)
}

pub fn rows_of(
    plan: ParquetAccessPlan,
    metadata: &ParquetMetaData,
    shares: &[Range<usize>],
) -> Result<Vec<RowGroupRows>> {
    let (mut chosen, mut next_row) = (Vec::new(), 0_i64);
    for (index, (access, group)) in
        plan.into_inner().into_iter().zip(metadata.row_groups()).enumerate()
    {
        let invalid = || {
            exec_datafusion_err!("row group {index} has an invalid row count: {}", group.num_rows())
        };
        let row_count = usize::try_from(group.num_rows()).map_err(|_| invalid())?;
        let first_row = next_row;
        next_row = next_row.checked_add(group.num_rows()).ok_or_else(invalid)?;
        let mut rows = Vec::new();
        match access {
            RowGroupAccess::Skip => {}
            RowGroupAccess::Scan => rows.push(0..row_count),
            RowGroupAccess::Selection(selection) => {
                let mut end = 0_usize;
                for selector in selection.iter() {
                    let start = end;
                    end = end.saturating_add(selector.row_count);
                    rows.extend((!selector.skip).then_some(start..end));
                }
                if end != row_count {
                    return exec_err!(
                        "the selection of row group {index} covers {end} rows of its {row_count}"
                    );
                }
            }
        }
        let own = &shares[index];
        rows.iter_mut().for_each(|it| *it = it.start.max(own.start)..it.end.min(own.end));
        rows.retain(|range| !range.is_empty());
        if !rows.is_empty() {
            chosen.push(RowGroupRows { index, first_row, row_count, rows });
        }
    }
    Ok(chosen)
}

/// Drops all rows but the first `limit`.
pub fn keep_first(row_groups: &mut Vec<RowGroupRows>, mut limit: usize) {
    row_groups.retain_mut(|group| {
        group.rows.retain_mut(|range| {
            range.end = range.start + range.len().min(limit);
            limit -= range.len();
            range.start < range.end
        });
        !group.rows.is_empty()
    });
}
