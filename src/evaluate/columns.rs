//! What an expression is evaluated over.

use std::sync::Arc;

use arrow::array::ArrayRef;
use datafusion::physical_expr::PhysicalExpr;

pub type Expr = Arc<dyn PhysicalExpr>;

/// The columns of a batch, each of which may be encoded.
#[derive(Clone, Copy)]
pub struct Columns<'a> {
    pub arrays: &'a [ArrayRef],
    pub rows: usize,
}
