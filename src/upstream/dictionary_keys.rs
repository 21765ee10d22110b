//! Dictionary keys wide enough for a whole table.
//!
//! pandas gives a categorical the narrowest keys that hold the categories of one file. DataFusion
//! keeps that type for the table, and fails where the values of several files meet (DF#23127).

use std::sync::Arc;

use arrow::datatypes::{DataType, FieldRef, Schema};
use datafusion::common::Result;
use datafusion::physical_expr::expressions::{Column, cast};
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::projection::ProjectionExec;

/// Widens dictionary keys of under 32 bits in the columns for which `is_wanted` is true. Returns
/// `None` if `schema` has no such keys.
pub fn widened(schema: &Schema, is_wanted: impl Fn(&FieldRef) -> bool) -> Option<Schema> {
    let widen = |field: &FieldRef| wide_field(field).filter(|_| is_wanted(field));
    let fields = with_any_replaced(schema.fields(), widen)?;
    Some(Schema::new_with_metadata(fields, schema.metadata().clone()))
}

/// Undoes [`widened`]: casts the columns of `rows` back to the types of `schema`.
pub fn narrowed(rows: Arc<dyn ExecutionPlan>, schema: &Schema) -> Result<Arc<dyn ExecutionPlan>> {
    let given = rows.schema();
    if widened(schema, |_| true).is_none() || given.fields().len() != schema.fields().len() {
        return Ok(rows);
    }
    let column = |(index, field): (usize, &FieldRef)| {
        let name = given.field(index).name();
        let column = Arc::new(Column::new(name, index));
        Ok((cast(column, &given, field.data_type().clone())?, name.clone()))
    };
    let columns = schema.fields().iter().enumerate().map(column).collect::<Result<Vec<_>>>()?;
    Ok(Arc::new(ProjectionExec::try_new(columns, rows)?))
}

fn wide_field(field: &FieldRef) -> Option<FieldRef> {
    use DataType::*;
    let wide = match field.data_type() {
        Dictionary(keys, values) if keys.primitive_width() < Some(4) => {
            Dictionary(Box::new(Int32), values.clone())
        }
        Struct(fields) => Struct(with_any_replaced(fields, wide_field)?.into()),
        List(item) => List(wide_field(item)?),
        LargeList(item) => LargeList(wide_field(item)?),
        _ => return None,
    };
    Some(Arc::new(field.as_ref().clone().with_data_type(wide)))
}

fn with_any_replaced(
    fields: &[FieldRef],
    replace: impl Fn(&FieldRef) -> Option<FieldRef>,
) -> Option<Vec<FieldRef>> {
    let replaced =
        || fields.iter().map(|it| replace(it).unwrap_or_else(|| Arc::clone(it))).collect();
    fields.iter().any(|field| replace(field).is_some()).then(replaced)
}
