//! Lets DataFusion evaluate a condition inside the scan.

use std::sync::Arc;

use accel_core::mask::Mask;
use accel_core::predicate::{Callback, CallbackError, Predicate};
use arrow::array::{ArrayRef, RecordBatch, RecordBatchOptions};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Schema, SchemaRef};
use datafusion::common::Result;
use datafusion::common::cast::as_boolean_array;
use datafusion::common::tree_node::TreeNode;
use datafusion::logical_expr::Operator::{And, Eq, Gt, GtEq, Lt, LtEq, NotEq, Or};
use datafusion::physical_expr::expressions::{
    BinaryExpr, Column, InListExpr, IsNotNullExpr, IsNullExpr, LikeExpr, Literal, NotExpr,
};
use datafusion::physical_expr::utils::collect_columns;

use crate::scan::expressions::{Expr, rebind};

/// An expression over just the columns of `schema`.
#[derive(Debug)]
struct Evaluator {
    expr: Expr,
    schema: SchemaRef,
}

/// The predicate that calls `expr`, all of whose columns are among the job's `columns`.
pub fn as_callback(expr: &Expr, columns: &Schema) -> Result<Predicate> {
    let indices = collect_columns(expr).into_iter().map(|column| columns.index_of(column.name()));
    let mut indices: Vec<_> = indices.collect::<Result<_, _>>()?;
    indices.sort_unstable();
    indices.dedup();
    let schema = Arc::new(columns.project(&indices)?);
    let expr = rebind(Arc::clone(expr), &schema)?;
    Ok(Predicate::Callback { columns: indices, callback: Arc::new(Evaluator { expr, schema }) })
}

impl Callback for Evaluator {
    fn evaluate(&self, columns: Vec<ArrayRef>, rows: usize) -> Result<Mask, CallbackError> {
        let options = RecordBatchOptions::new().with_row_count(Some(rows));
        let batch = RecordBatch::try_new_with_options(Arc::clone(&self.schema), columns, &options)?;
        Ok(evaluate_to_mask(&self.expr, &batch)?)
    }
}

/// The rows of `batch` for which `condition` is true.
pub fn evaluate_to_mask(condition: &Expr, batch: &RecordBatch) -> Result<Mask> {
    let outcome = condition.evaluate(batch)?.into_array(batch.num_rows())?;
    Ok(Mask::of_true(as_boolean_array(&cast(&outcome, &DataType::Boolean)?)?))
}

/// Whether some row could make `expr` raise an error, as far as can be told.
pub fn may_fail(expr: &Expr) -> bool {
    let is_safe = |node: &Expr| match node.downcast_ref::<BinaryExpr>() {
        Some(binary) => matches!(binary.op(), And | Or | Eq | NotEq | Lt | LtEq | Gt | GtEq),
        None => {
            node.is::<Column>()
                || node.is::<Literal>()
                || node.is::<NotExpr>()
                || node.is::<IsNullExpr>()
                || node.is::<IsNotNullExpr>()
                || node.is::<InListExpr>()
                || node
                    .downcast_ref::<LikeExpr>()
                    .is_some_and(|like| like.pattern().is::<Literal>())
        }
    };
    expr.exists(|node| Ok(!is_safe(node))).unwrap_or(true)
}
