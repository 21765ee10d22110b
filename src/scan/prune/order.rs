//! Reads first the row groups that a sort above the scan will want first.

use arrow::compute::{SortColumn, lexsort_to_indices};
use datafusion::physical_expr::PhysicalSortExpr;
use datafusion::physical_expr::expressions::Column;
use parquet::arrow::arrow_reader::statistics::StatisticsConverter;

use super::access::RowGroupRows;
use crate::scan::file::footer::Footer;
use crate::scan::settings::ReadOrder;

/// Sorts `row_groups` by the minimums of the keys, as far as statistics have them.
pub fn sort_row_groups(order: &ReadOrder, row_groups: &mut Vec<RowGroupRows>, footer: &Footer) {
    let minimums = |key: &PhysicalSortExpr| {
        let name = key.expr.downcast_ref::<Column>()?.name();
        let converter =
            StatisticsConverter::try_new(name, footer.schema(), footer.parquet_schema()).ok()?;
        let groups = row_groups.iter().map(|group| footer.metadata().row_group(group.index));
        let options = if order.is_reversed() { !key.options } else { key.options };
        Some(SortColumn { values: converter.row_group_mins(groups).ok()?, options: Some(options) })
    };
    let columns: Vec<_> = order.keys().iter().map_while(minimums).collect();
    if let Ok(indices) = lexsort_to_indices(&columns, None) {
        *row_groups = indices.values().iter().map(|&at| row_groups[at as usize].clone()).collect();
    }
    if order.is_reversed() {
        row_groups.reverse();
    }
}
