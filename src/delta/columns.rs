//! Relates the columns of a table to those of its scan, which column mapping gives other names.

use std::sync::Arc;

use arrow::datatypes::{Field, FieldRef, Schema, SchemaRef};
use datafusion::common::{Result, internal_datafusion_err};
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_expr::projection::{ProjectionExpr, ProjectionExprs};
use datafusion_datasource::TableSchema;

use super::rename::with_type_of;
use super::version::{Version, physical_name};

/// The columns of a scan: those that the files store, and then the partition columns.
pub struct ScanColumns {
    table: SchemaRef,
    stored: Vec<FieldRef>,
    partitions: Vec<FieldRef>,
    /// For each column of the table, its index in the scan.
    indices: Vec<usize>,
}

impl ScanColumns {
    /// `files` has the physical names and types of the stored columns, in the table's order.
    pub fn new(version: &Version, files: &Schema) -> Result<Self> {
        let (mut stored, mut partitions, mut indices) = (Vec::new(), Vec::new(), Vec::new());
        let table = version.schema();
        for column in table.fields() {
            // The column's metadata is kept, since the plan above expects it.
            let field = Field::clone(column);
            if version.is_partitioned_by(column) {
                // Its own name may be the physical name of another column.
                let field = field.with_name(physical_name(column));
                indices.push(files.fields().len() + partitions.len());
                partitions.push(Arc::new(field));
            } else {
                let physical = files.fields().get(stored.len()).ok_or_else(|| {
                    internal_datafusion_err!("deltalake reads no column for '{}'", column.name())
                })?;
                indices.push(stored.len());
                let field = field.with_name(physical.name());
                stored.push(Arc::new(field.with_data_type(physical.data_type().clone())));
            }
        }
        Ok(Self { table, stored, partitions, indices })
    }

    pub fn table_schema(&self) -> TableSchema {
        TableSchema::builder(Arc::new(Schema::new(self.stored.clone())))
            .with_table_partition_cols(self.partitions.clone())
            .build()
    }

    /// Gives these `columns` of the table, under its names.
    pub fn projection(&self, columns: &[usize]) -> ProjectionExprs {
        ProjectionExprs::new(columns.iter().map(|&column| {
            let (wanted, index) = (&self.table.fields()[column], self.indices[column]);
            let read = self.stored.get(index);
            let read = read.unwrap_or_else(|| &self.partitions[index - self.stored.len()]);
            let value = with_type_of(wanted, Column::new(read.name(), index), read.data_type());
            ProjectionExpr::new(value, wanted.name())
        }))
    }
}
