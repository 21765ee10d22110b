//! Computes the `sorting_columns` of the Parquet files that are written.
//!
//! DataFusion puts a field's index there, where the format wants a leaf's. It also lists keys that
//! the format orders by another rule, or not at all.

use datafusion::physical_expr::LexRequirement;
use datafusion::physical_expr::expressions::Column;
use datafusion_datasource::file_sink_config::FileSinkConfig;
use datafusion_datasource::write::get_writer_schema;
use parquet::arrow::ArrowSchemaConverter;
use parquet::basic::{LogicalType, SortOrder, Type};
use parquet::file::metadata::SortingColumn;
use parquet::schema::types::ColumnDescriptor;

/// A footer has this key, with the value [`BY_LEAF`], if this module computed its
/// `sorting_columns`.
pub const FOOTER_KEY: &str = "datafusion-accel.sorting_columns";
pub const BY_LEAF: &str = "leaves";

/// The longest prefix of `order` that the files of `config` can record.
pub fn sorting_columns(
    order: &LexRequirement,
    config: &FileSinkConfig,
) -> Option<Vec<SortingColumn>> {
    let (input, file) = (config.output_schema(), get_writer_schema(config));
    let leaves = ArrowSchemaConverter::new().convert(&file).ok()?;
    let is_written = |field: &usize| {
        let name = input.field(*field).name();
        config.keep_partition_by_columns
            || config.table_partition_cols.iter().all(|(key, _)| key != name)
    };
    let written: Vec<_> = (0..input.fields().len()).filter(is_written).collect();

    let mut columns = Vec::new();
    for key in order.iter() {
        let (Some(column), Some(options)) = (key.expr.downcast_ref::<Column>(), key.options) else {
            break;
        };
        // A partition column is constant in each file, so the keys after it still hold.
        let Ok(root) = written.binary_search(&column.index()) else { continue };
        let leaf = (0..leaves.num_columns()).find(|&it| leaves.get_column_root_idx(it) == root);
        let Some(leaf) = leaf.filter(|&it| is_ordered_as_in_arrow(&leaves.column(it))) else {
            break;
        };
        columns.push(SortingColumn {
            column_idx: leaf.try_into().ok()?,
            descending: options.descending,
            nulls_first: options.nulls_first,
        });
    }
    (!columns.is_empty()).then_some(columns)
}

/// Whether Parquet and Arrow order `leaf` alike. They differ on floats: Parquet gives NaN no place,
/// and takes the two zeros for equal.
fn is_ordered_as_in_arrow(leaf: &ColumnDescriptor) -> bool {
    let is_float = matches!(leaf.physical_type(), Type::FLOAT | Type::DOUBLE)
        || leaf.logical_type_ref() == Some(&LogicalType::Float16);
    leaf.path().parts().len() == 1 && leaf.sort_order() != SortOrder::UNDEFINED && !is_float
}
