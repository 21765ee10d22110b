//! Rewrites a scan's projection and conditions for one file.

use std::collections::HashMap;
use std::sync::Arc;

use arrow::datatypes::{Field, Schema, SchemaRef};
use datafusion::common::stats::Precision;
use datafusion::common::{ColumnStatistics, Result, ScalarValue};
use datafusion::physical_expr::projection::ProjectionExprs;
use datafusion::physical_expr_adapter::replace_columns_with_literals;
use datafusion::physical_expr_adapter::rewrite::rewrite_input_file_name_in_projection;
use datafusion_datasource::PartitionedFile;
use datafusion_datasource::file::FileSource;
use object_store::path::Path;

use crate::scan::expressions::{Expr, NumberedCondition};
use crate::scan::file::footer::Footer;
use crate::scan::nested::{Flattener, LeafColumns};
use crate::scan::partition::PartitionScan;
use crate::upstream::casts::physical::simplify;

pub struct FileExpressions {
    pub projection: ProjectionExprs,
    /// What to prune by.
    pub predicate: Option<Expr>,
    /// What each row must meet.
    pub conditions: Vec<NumberedCondition>,
}

impl FileExpressions {
    /// The scan's expressions, with what is known of `file` before it is opened filled in: its
    /// name, its partition values, and the columns that its statistics prove constant.
    pub fn bind(scan: &PartitionScan, file: &PartitionedFile) -> Result<Self> {
        let schema = scan.source.table_schema();
        let names = schema.table_partition_cols().iter().map(|field| field.name().clone());
        let mut known: HashMap<_, _> = names.zip(file.partition_values.iter().cloned()).collect();
        if let Some(statistics) = &file.statistics {
            for (field, column) in
                schema.file_schema().fields().iter().zip(&statistics.column_statistics)
            {
                known.extend(
                    constant(field, column, statistics.num_rows)
                        .map(|it| (field.name().clone(), it)),
                );
            }
        }
        let name = file.object_meta.location.as_ref();
        let projection = rewrite_input_file_name_in_projection(scan.projection.clone(), name)?;
        let conditions = (1..)
            .zip(scan.settings.conditions.clone())
            .map(|(number, expr)| NumberedCondition { number, expr });
        Self { projection, predicate: scan.source.filter(), conditions: conditions.collect() }
            .map(|expr| replace_columns_with_literals(expr, &known))
    }

    /// The expressions over the columns that the file really has, cast to the table's types.
    pub fn adapt(self, scan: &PartitionScan, file_schema: &SchemaRef) -> Result<Self> {
        let table = scan.source.table_schema();
        if self.predicate.is_none() && table.file_schema() == file_schema {
            return Ok(self);
        }
        let with_virtual = |schema: &Schema| {
            let fields = schema.fields().iter().chain(table.virtual_columns().iter());
            Arc::new(Schema::new_with_metadata(
                fields.cloned().collect::<Vec<_>>(),
                schema.metadata().clone(),
            ))
        };
        let physical = with_virtual(file_schema);
        let adapter =
            scan.adapters.create(with_virtual(table.file_schema()), Arc::clone(&physical))?;
        self.map(|expr| simplify(adapter.rewrite(expr)?, &physical))
    }

    /// The expressions over the leaves of the file, and those leaves.
    pub fn flatten(self, path: &Path, footer: &Footer) -> Result<(Self, LeafColumns)> {
        let mut flattener = Flattener::new(path, footer)?;
        Ok((self.map(|expr| flattener.flatten(expr))?, flattener.finish()?))
    }

    fn map(self, mut rewrite: impl FnMut(Expr) -> Result<Expr>) -> Result<Self> {
        let predicate = self.predicate.map(&mut rewrite).transpose()?;
        let conditions =
            self.conditions.into_iter().map(|it| it.map(&mut rewrite)).collect::<Result<_>>()?;
        Ok(Self { projection: self.projection.try_map_exprs(rewrite)?, predicate, conditions })
    }
}

/// The one value of a column, if its statistics prove that it has only one.
fn constant(
    field: &Field,
    column: &ColumnStatistics,
    rows: Precision<usize>,
) -> Option<ScalarValue> {
    let Precision::Exact(nulls) = column.null_count else { return None };
    match (&column.min_value, &column.max_value) {
        _ if field.data_type().is_nested() => None,
        _ if rows == Precision::Exact(nulls) => ScalarValue::try_new_null(field.data_type()).ok(),
        // Statistics leave NaN out.
        (Precision::Exact(min), _) if min.data_type().is_floating() => None,
        (Precision::Exact(min), Precision::Exact(max))
            if nulls == 0 && min == max && !min.is_null() =>
        {
            min.cast_to(field.data_type()).ok()
        }
        _ => None,
    }
}
