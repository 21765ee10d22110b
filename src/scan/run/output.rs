//! From a file's decoded columns to the scan's output.

use std::sync::Arc;

use accel_core::selection::Selection;
use arrow::array::{ArrayRef, BooleanArray, Int64Array, RecordBatch, RecordBatchOptions};
use arrow::compute::filter_record_batch;
use arrow::datatypes::{FieldRef, Schema, SchemaRef};
use datafusion::common::Result;
use datafusion::physical_expr::projection::{ProjectionExprs, Projector};
use datafusion_datasource::file::FileSource;

use crate::scan::expressions::{NumberedCondition, rebind};
use crate::scan::filter::evaluate_to_mask;
use crate::scan::metrics::ScanMetrics;
use crate::scan::partition::PartitionScan;

pub struct OutputProjector {
    /// The flat columns, then the fallback ones, then the row index if it is asked for.
    decoded_schema: SchemaRef,
    /// Those that the job could not run.
    conditions: Vec<NumberedCondition>,
    projector: Projector,
    schema: SchemaRef,
}

impl OutputProjector {
    pub fn new(
        scan: &PartitionScan,
        mut decoded: Vec<FieldRef>,
        conditions: Vec<NumberedCondition>,
        projection: ProjectionExprs,
    ) -> Result<Self> {
        decoded.extend(scan.source.table_schema().virtual_columns().iter().cloned());
        let decoded_schema = Arc::new(Schema::new(decoded));
        let rebind = |expr| rebind(expr, &decoded_schema);
        let conditions =
            conditions.into_iter().map(|condition| condition.map(rebind)).collect::<Result<_>>()?;
        let projector = projection.try_map_exprs(rebind)?.make_projector(&decoded_schema)?;
        Ok(Self { decoded_schema, conditions, projector, schema: Arc::clone(&scan.output_schema) })
    }

    /// The output for `rows` of the row group that starts at row `first_row` of the file, given
    /// their flat and fallback columns.
    pub fn of(
        &self,
        mut columns: Vec<ArrayRef>,
        first_row: i64,
        rows: &Selection,
        metrics: &ScanMetrics,
    ) -> Result<RecordBatch> {
        columns.resize_with(self.decoded_schema.fields().len(), || {
            Arc::new(Int64Array::from_iter_values(rows.rows().map(|row| first_row + row as i64)))
        });
        let mut batch = batch_of(&self.decoded_schema, columns, rows.count())?;
        for condition in &self.conditions {
            let passed = evaluate_to_mask(&condition.expr, &batch)?;
            metrics.add_condition(condition.number, passed.len(), passed.count());
            if passed.count() == 0 {
                return Ok(RecordBatch::new_empty(Arc::clone(&self.schema)));
            }
            batch = filter_record_batch(&batch, &BooleanArray::new(passed.into(), None))?;
        }
        let (_, columns, rows) = self.projector.project_batch(&batch)?.into_parts();
        batch_of(&self.schema, columns, rows)
    }
}

fn batch_of(schema: &SchemaRef, columns: Vec<ArrayRef>, rows: usize) -> Result<RecordBatch> {
    let options = RecordBatchOptions::new().with_row_count(Some(rows));
    Ok(RecordBatch::try_new_with_options(Arc::clone(schema), columns, &options)?)
}
