//! From a file's decoded columns to the scan's output.

use std::sync::Arc;

use accel_core::encoded::ColumnForm;
use accel_core::job::{GroupRequest, PartialGroups};
use accel_core::selection::Selection;
use arrow::array::{ArrayRef, BooleanArray, Int64Array, NullArray, RecordBatch};
use arrow::compute::filter_record_batch;
use arrow::datatypes::{Field, FieldRef, Schema, SchemaRef};
use datafusion::common::{Result, internal_err};
use datafusion::physical_expr::projection::{ProjectionExprs, Projector};
use datafusion_datasource::file::FileSource;

use crate::batches::{batch_of, encoded_batch};
use crate::evaluate::{Columns, Evaluator};
use crate::scan::expressions::{NumberedCondition, rebind};
use crate::scan::filter::evaluate_to_mask;
use crate::scan::groups::GroupOffer;
use crate::scan::metrics::ScanMetrics;
use crate::scan::partition::PartitionScan;

pub struct OutputProjector {
    /// The job's columns, then the row index if it is asked for.
    decoded_schema: SchemaRef,
    /// Those that the job could not run.
    conditions: Vec<NumberedCondition>,
    projection: Projection,
    schema: SchemaRef,
}

enum Projection {
    Plain(Projector),
    /// For a consumer that takes encoded columns, with the form to ask for of each decoded column.
    Encoded {
        evaluators: Vec<Evaluator>,
        forms: Vec<ColumnForm>,
        groups: Option<(Arc<GroupOffer>, Arc<GroupRequest>)>,
    },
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
        let conditions: Vec<_> =
            conditions.into_iter().map(|condition| condition.map(rebind)).collect::<Result<_>>()?;
        let projection = projection.try_map_exprs(rebind)?;
        // The conditions that run here are DataFusion's, and need whole batches of declared types.
        let projection = match scan.settings.forms.as_ref().filter(|_| conditions.is_empty()) {
            None => Projection::Plain(projection.make_projector(&decoded_schema)?),
            Some(wanted) => {
                let new = |expr| Evaluator::new(scan.settings.options.simd, &expr, &decoded_schema);
                let evaluators: Vec<_> = projection.expr_iter().map(new).collect::<Result<_>>()?;
                let mut forms = vec![ColumnForm::Declared; decoded_schema.fields().len()];
                for (evaluator, &wanted) in evaluators.iter().zip(&**wanted) {
                    evaluator.request_forms(wanted, &mut forms);
                }
                // No job has the index of a row among its columns.
                let has_index = !scan.source.table_schema().virtual_columns().is_empty();
                let offer = scan.settings.groups.clone().filter(|_| !has_index);
                let request = offer.as_ref().and_then(|it| it.bind(&projection, &decoded_schema));
                Projection::Encoded { evaluators, forms, groups: offer.zip(request.map(Arc::new)) }
            }
        };
        Ok(Self { decoded_schema, conditions, projection, schema: Arc::clone(&scan.output_schema) })
    }

    /// The form in which it takes one of the back end's columns.
    pub fn form(&self, column: usize) -> ColumnForm {
        match &self.projection {
            Projection::Plain(_) => ColumnForm::Declared,
            Projection::Encoded { forms, .. } => forms[column],
        }
    }

    /// What the back end may fold rows into.
    pub fn group_request(&self) -> Option<Arc<GroupRequest>> {
        let Projection::Encoded { groups, .. } = &self.projection else { return None };
        groups.as_ref().map(|(_, request)| Arc::clone(request))
    }

    /// The batch of `partial` groups, as [`GroupOffer`] describes it.
    pub fn of_groups(&self, partial: PartialGroups) -> Result<RecordBatch> {
        let Projection::Encoded { evaluators, groups: Some((offer, request)), .. } =
            &self.projection
        else {
            return internal_err!("a scan got groups that it had not asked for");
        };
        let (rows, unused) = (partial.count, Arc::new(NullArray::new(partial.count)) as ArrayRef);
        let mut arrays = vec![Arc::clone(&unused); self.decoded_schema.fields().len()];
        request.keys.iter().zip(partial.keys).for_each(|(&column, key)| arrays[column] = key);
        let mut columns = vec![unused; evaluators.len()];
        for &key in &offer.keys {
            columns[key] = evaluators[key].evaluate(Columns { arrays: &arrays, rows }, None)?;
        }
        columns.extend(partial.states);
        let field = |column: &ArrayRef| Field::new("partial", column.data_type().clone(), true);
        batch_of(&Arc::new(Schema::new(Vec::from_iter(columns.iter().map(field)))), columns, rows)
    }

    /// The output for `rows` of the row group that starts at row `first_row` of the file, given
    /// their columns.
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
        let projector = match &self.projection {
            Projection::Plain(projector) => projector,
            Projection::Encoded { evaluators, .. } => {
                let columns = Columns { arrays: &columns, rows: rows.count() };
                let values = evaluators.iter().map(|evaluator| evaluator.evaluate(columns, None));
                return encoded_batch(&self.schema, values.collect::<Result<_>>()?, rows.count());
            }
        };
        let mut batch = batch_of(&self.decoded_schema, columns, rows.count())?;
        for condition in &self.conditions {
            let passed = evaluate_to_mask(&condition.expr, &batch)?;
            metrics.add_condition(condition.number, passed.len(), passed.count());
            if passed.count() == 0 {
                return Ok(RecordBatch::new_empty(Arc::clone(&self.schema)));
            }
            batch = filter_record_batch(&batch, &BooleanArray::new(passed.into(), None))?;
        }
        let (_, columns, rows) = projector.project_batch(&batch)?.into_parts();
        batch_of(&self.schema, columns, rows)
    }
}
