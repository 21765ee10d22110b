//! The columns of expressions and joins, by position. Two inputs of a join often share a name.

use std::sync::Arc;

use arrow::datatypes::Schema;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::common::{JoinType, Result};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_expr::utils::collect_columns;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::joins::utils::{ColumnIndex, build_join_schema};

pub type Expr = Arc<dyn PhysicalExpr>;

pub fn column(schema: &Schema, index: usize) -> Expr {
    Arc::new(Column::new(schema.field(index).name(), index))
}

/// The position of the column that `expr` is, if it is one.
pub fn as_column(expr: &Expr) -> Option<usize> {
    expr.downcast_ref().map(Column::index)
}

/// The positions of the columns that `expr` reads, in ascending order.
pub fn columns_of(expr: &Expr) -> Vec<usize> {
    let mut columns = Vec::from_iter(collect_columns(expr).iter().map(Column::index));
    columns.sort_unstable();
    columns.dedup();
    columns
}

pub fn replace_columns(expr: &Expr, replace: impl Fn(&Column) -> Result<Expr>) -> Result<Expr> {
    let visit = |node: Expr| match node.downcast_ref() {
        Some(column) => replace(column).map(Transformed::yes),
        None => Ok(Transformed::no(node)),
    };
    Arc::clone(expr).transform_up(visit).data()
}

/// Where each column of the output of `join` comes from.
pub fn output_sources(
    join: &dyn ExecutionPlan,
    join_type: JoinType,
    projection: Option<&[usize]>,
) -> Vec<ColumnIndex> {
    let inputs = join.children();
    let (_, all) = build_join_schema(&inputs[0].schema(), &inputs[1].schema(), &join_type);
    match projection {
        Some(kept) => kept.iter().map(|&index| all[index].clone()).collect(),
        None => all,
    }
}
