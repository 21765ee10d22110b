//! Finds the columns of a data file by their Parquet field IDs, as the column mapping mode `id` asks.
//!
//! `deltalake` finds them by name in that mode too. So it reads nulls from a file with other names,
//! such as one of a table that was converted from Iceberg.

use std::sync::Arc;

use arrow::datatypes::{DataType, Field, FieldRef, Fields, Schema, SchemaRef};
use datafusion::common::Result;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_expr_adapter::{
    DefaultPhysicalExprAdapterFactory, PhysicalExprAdapter, PhysicalExprAdapterFactory,
};
use parquet::arrow::PARQUET_FIELD_ID_META_KEY;

use super::rename::with_type_of;

/// Holds the table's physical schema, with the ID of each field.
#[derive(Debug)]
pub struct ByFieldId(pub SchemaRef);

impl PhysicalExprAdapterFactory for ByFieldId {
    fn create(&self, table: SchemaRef, file: SchemaRef) -> Result<Arc<dyn PhysicalExprAdapter>> {
        let renamed = Arc::new(Schema::new(named_by_id(file.fields(), self.0.fields())));
        let by_name = DefaultPhysicalExprAdapterFactory.create(table, Arc::clone(&renamed))?;
        Ok(Arc::new(Adapter { by_name, file, renamed }))
    }
}

#[derive(Debug)]
struct Adapter {
    /// Adapts to the `renamed` schema.
    by_name: Arc<dyn PhysicalExprAdapter>,
    file: SchemaRef,
    /// The file's schema, with the table's names.
    renamed: SchemaRef,
}

impl PhysicalExprAdapter for Adapter {
    fn rewrite(&self, expr: Arc<dyn PhysicalExpr>) -> Result<Arc<dyn PhysicalExpr>> {
        let in_file = |part: Arc<dyn PhysicalExpr>| {
            let Some(column) = part.downcast_ref::<Column>() else {
                return Ok(Transformed::no(part));
            };
            let index = self.renamed.index_of(column.name())?;
            let (wanted, stored) = (&self.renamed.fields()[index], self.file.field(index));
            let column = Column::new(stored.name(), index);
            Ok(Transformed::yes(with_type_of(wanted, column, stored.data_type())))
        };
        self.by_name.rewrite(expr)?.transform_up(in_file).data()
    }
}

fn id_of(field: &Field) -> Option<&String> {
    field.metadata().get(PARQUET_FIELD_ID_META_KEY)
}

/// The `stored` fields, each under the name that the `table` has for its ID.
fn named_by_id(stored: &Fields, table: &Fields) -> Fields {
    let rename = |field: &FieldRef| {
        let Some(id) = id_of(field) else { return Field::clone(field) };
        match table.iter().find(|it| id_of(it) == Some(id)) {
            Some(namesake) => with_inner_names(field, namesake).with_name(namesake.name()),
            // The column was dropped, and another may have its name now.
            None => Field::clone(field).with_name(format!("dropped field {id}")),
        }
    };
    stored.iter().map(rename).collect()
}

fn with_inner_names(stored: &Field, table: &Field) -> Field {
    use DataType::{LargeList, List, Map, Struct};
    let data_type = match (stored.data_type(), table.data_type()) {
        (Struct(own), Struct(table)) => Struct(named_by_id(own, table)),
        (List(own), List(table)) => List(with_inner_names(own, table).into()),
        (LargeList(own), List(table)) => LargeList(with_inner_names(own, table).into()),
        (Map(own, is_sorted), Map(table, _)) => Map(entries(own, table).into(), *is_sorted),
        (other, _) => other.clone(),
    };
    stored.clone().with_data_type(data_type)
}

/// The key and the value of a map are told by their positions.
fn entries(stored: &Field, table: &Field) -> Field {
    let (DataType::Struct(own), DataType::Struct(table)) = (stored.data_type(), table.data_type())
    else {
        return stored.clone();
    };
    let pair = own.iter().zip(table).map(|(own, table)| with_inner_names(own, table));
    stored.clone().with_data_type(DataType::Struct(pair.collect()))
}
