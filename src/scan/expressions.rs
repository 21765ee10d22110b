//! A scan's expressions, and how their columns are found in a schema.

use std::sync::Arc;

use arrow::datatypes::Schema;
use datafusion::common::Result;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_expr::expressions::Column;

pub type Expr = Arc<dyn PhysicalExpr>;

/// A condition, and its place among the scan's, counted from 1.
#[derive(Clone, Debug)]
pub struct NumberedCondition {
    pub number: usize,
    pub expr: Expr,
}

impl NumberedCondition {
    pub fn map(self, rewrite: impl FnOnce(Expr) -> Result<Expr>) -> Result<Self> {
        Ok(Self { number: self.number, expr: rewrite(self.expr)? })
    }
}

/// Tries the column's own index first, so that a wide file is not searched once for each column.
pub fn index_of(column: &Column, schema: &Schema) -> Result<usize> {
    match schema.fields().get(column.index()) {
        Some(field) if field.name() == column.name() => Ok(column.index()),
        _ => Ok(schema.index_of(column.name())?),
    }
}

/// `expr` over the columns of `schema` that have the same names.
pub fn rebind(expr: Expr, schema: &Schema) -> Result<Expr> {
    let moved = |node: Expr| {
        let Some(column) = node.downcast_ref::<Column>() else { return Ok(Transformed::no(node)) };
        let column = Column::new(column.name(), index_of(column, schema)?);
        Ok(Transformed::yes(Arc::new(column) as Expr))
    };
    expr.transform_down(moved).data()
}
