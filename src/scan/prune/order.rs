//! Reads first the row groups that a sort above the scan will want first.

use arrow::compute::{SortColumn, lexsort_to_indices};
use arrow::datatypes::Schema;
use datafusion::physical_expr::PhysicalSortExpr;
use datafusion::physical_expr::expressions::Column;
use parquet::arrow::arrow_reader::statistics::StatisticsConverter;

use super::access::RowGroupRows;
use crate::scan::file::footer::Footer;

/// An order that the scan has been asked to approach. The sort above it stays.
#[derive(Clone, Debug)]
pub struct ReadOrder {
    keys: Vec<PhysicalSortExpr>,
    reverse: bool,
}

impl ReadOrder {
    /// Follows the stock source, which keeps its own decision private: a first key that is not a
    /// column of the files is accepted only when the files are sorted the other way.
    pub fn new(keys: &[PhysicalSortExpr], file_schema: &Schema) -> Self {
        let is_stored = |key: &PhysicalSortExpr| {
            key.expr
                .downcast_ref::<Column>()
                .is_some_and(|it| file_schema.index_of(it.name()).is_ok())
        };
        let reverse = keys.first().is_some_and(|key| key.options.descending || !is_stored(key));
        Self { keys: keys.to_vec(), reverse }
    }

    pub fn keys(&self) -> &[PhysicalSortExpr] {
        &self.keys
    }

    /// Sorts `row_groups` by the minimums of the keys, as far as statistics have them.
    pub fn apply(&self, row_groups: &mut Vec<RowGroupRows>, footer: &Footer) {
        let minimums = |key: &PhysicalSortExpr| {
            let name = key.expr.downcast_ref::<Column>()?.name();
            let converter =
                StatisticsConverter::try_new(name, footer.schema(), footer.parquet_schema())
                    .ok()?;
            let groups = row_groups.iter().map(|group| footer.metadata().row_group(group.index));
            let options = if self.reverse { !key.options } else { key.options };
            Some(SortColumn {
                values: converter.row_group_mins(groups).ok()?,
                options: Some(options),
            })
        };
        let columns: Vec<_> = self.keys.iter().map_while(minimums).collect();
        if let Ok(order) = lexsort_to_indices(&columns, None) {
            *row_groups =
                order.values().iter().map(|&at| row_groups[at as usize].clone()).collect();
        }
        if self.reverse {
            row_groups.reverse();
        }
    }
}
