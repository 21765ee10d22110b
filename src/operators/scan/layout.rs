//! Which reader gives each column of a file, and how the columns become the scan's output.

use std::sync::Arc;

use arrow::array::{ArrayRef, Int64Array, RecordBatch, RecordBatchOptions};
use arrow::datatypes::{FieldRef, Fields, Schema, SchemaRef};
use datafusion::common::{Result, exec_err};
use datafusion::physical_expr::projection::{ProjectionExprs, Projector};
use datafusion::physical_expr::utils::reassign_expr_columns;
use datafusion_datasource::file::FileSource;
use parquet::arrow::arrow_reader::ArrowReaderMetadata;

use super::metrics::HandOver;
use super::partition::PartitionScan;
use super::{chunk, leaves};
use crate::backend::selection::Selection;

pub struct Layout {
    /// The columns that the back end reads, each with its leaf.
    pub flat: Vec<(usize, FieldRef)>,
    /// The leaves that the parquet crate reads.
    pub foreign: Vec<usize>,
    /// The flat columns, then the foreign ones, then the row index if it is asked for.
    decoded_schema: SchemaRef,
    projector: Projector,
    output_schema: SchemaRef,
}

impl Layout {
    pub fn new(
        scan: &PartitionScan,
        footer: &ArrowReaderMetadata,
        projection: ProjectionExprs,
    ) -> Result<Self> {
        let (schema, parquet) = (footer.schema(), footer.parquet_schema());
        // A group without leaves has no Arrow field, so roots are counted by their leaves.
        let all_leaves: Vec<_> = (0..parquet.num_columns()).collect();
        let same_root = |&left: &usize, &right: &usize| {
            parquet.get_column_root_idx(left) == parquet.get_column_root_idx(right)
        };
        let leaves_by_field: Vec<_> = all_leaves.chunk_by(same_root).collect();

        let (mut flat, mut foreign, mut foreign_fields) = (Vec::new(), Vec::new(), Vec::new());
        for (index, mut wanted) in leaves::used(projection.expr_iter(), schema)? {
            let field = &schema.fields()[index];
            let Some(&own) = leaves_by_field.get(index) else {
                return exec_err!("column '{}' has no data in the file", field.name());
            };
            if field.data_type().is_nested() {
                scan.metrics.hand_over(HandOver::NestedColumn);
            } else {
                let physical = chunk::physical_type(&parquet.column(own[0]));
                if scan.settings.backend.reads(physical, field.data_type()) {
                    flat.push((own[0], Arc::clone(field)));
                    continue;
                } else if scan.settings.options.strict {
                    let (name, data_type) = (field.name(), field.data_type());
                    return exec_err!(
                        "accel.strict is set, and column '{name}' needs the parquet crate to read {physical:?} as {data_type}"
                    );
                }
                scan.metrics.hand_over(HandOver::UnsupportedColumn);
            }
            if wanted.len() != own.len() || wanted.iter().all(|&leaf| leaf) {
                wanted = vec![true; own.len()];
                foreign_fields.push(Arc::clone(field));
            } else {
                let narrowed =
                    Fields::from([Arc::clone(field)]).filter_leaves(|leaf, _| wanted[leaf]);
                foreign_fields.extend(narrowed.iter().cloned());
            }
            foreign.extend(
                own.iter().zip(wanted).filter_map(|(&leaf, wanted)| wanted.then_some(leaf)),
            );
        }

        let row_index = scan.source.table_schema().virtual_columns().iter().cloned();
        let fields =
            flat.iter().map(|(_, field)| Arc::clone(field)).chain(foreign_fields).chain(row_index);
        let decoded_schema = Arc::new(Schema::new(fields.collect::<Fields>()));
        let projection =
            projection.try_map_exprs(|expr| reassign_expr_columns(expr, &decoded_schema))?;
        let projector = projection.make_projector(&decoded_schema)?;
        Ok(Self {
            flat,
            foreign,
            decoded_schema,
            projector,
            output_schema: Arc::clone(&scan.output_schema),
        })
    }

    /// The output for `rows` of the row group that starts at row `first_row` of the file, given
    /// their flat and foreign columns.
    pub fn project(
        &self,
        mut columns: Vec<ArrayRef>,
        first_row: i64,
        rows: &Selection,
    ) -> Result<RecordBatch> {
        columns.resize_with(self.decoded_schema.fields().len(), || {
            Arc::new(Int64Array::from_iter_values(rows.rows().map(|row| first_row + row as i64)))
        });
        let options = RecordBatchOptions::new().with_row_count(Some(rows.count()));
        let decoded =
            RecordBatch::try_new_with_options(Arc::clone(&self.decoded_schema), columns, &options)?;
        let (_, columns, _) = self.projector.project_batch(&decoded)?.into_parts();
        Ok(RecordBatch::try_new_with_options(Arc::clone(&self.output_schema), columns, &options)?)
    }
}
