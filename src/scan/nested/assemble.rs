//! The expression that builds a nested value from its leaves.

use std::fmt;
use std::sync::Arc;

use accel_core::nested::assemble;
use arrow::array::RecordBatch;
use arrow::datatypes::{FieldRef, Schema};
use datafusion::common::{Result, exec_datafusion_err};
use datafusion::logical_expr::ColumnarValue;
use datafusion::physical_expr::PhysicalExpr;
use object_store::path::Path;

use crate::errors::in_file;
use crate::scan::expressions::Expr;

#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct AssembleExpr {
    /// For errors, which only a damaged file can cause.
    pub file: Path,
    pub field: FieldRef,
    pub leaves: Vec<Expr>,
}

impl fmt::Display for AssembleExpr {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(self.field.name())
    }
}

impl PhysicalExpr for AssembleExpr {
    fn return_field(&self, _: &Schema) -> Result<FieldRef> {
        Ok(Arc::clone(&self.field))
    }

    fn evaluate(&self, batch: &RecordBatch) -> Result<ColumnarValue> {
        let leaves = self.leaves.iter().map(|it| it.evaluate(batch)?.into_array(batch.num_rows()));
        let whole = assemble(self.field.data_type(), &leaves.collect::<Result<Vec<_>>>()?);
        let damaged = |cause| in_file(&self.file, exec_datafusion_err!("column '{self}': {cause}"));
        whole.map(ColumnarValue::Array).map_err(damaged)
    }

    fn children(&self) -> Vec<&Expr> {
        self.leaves.iter().collect()
    }

    fn with_new_children(self: Arc<Self>, leaves: Vec<Expr>) -> Result<Expr> {
        Ok(Arc::new(Self { file: self.file.clone(), field: Arc::clone(&self.field), leaves }))
    }

    fn fmt_sql(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
