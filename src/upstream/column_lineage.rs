//! Traces each output column of a plan node to its input, by position.
//!
//! DataFusion's nodes do not expose this mapping, and match columns by name (DF#25296).

use std::sync::Arc;

use arrow::datatypes::Schema;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{JoinType, Result};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_expr::utils::collect_columns;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::aggregates::AggregateExec;
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::joins::HashJoinExec;
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::union::UnionExec;

type Expr = Arc<dyn PhysicalExpr>;

/// Rewrites `filter` from the output columns of `node` to those of its child number `child`.
/// Returns `None` unless all its columns come from that child. `by_name` is the node's own rewrite.
pub fn in_child(
    filter: &Expr,
    node: &Arc<dyn ExecutionPlan>,
    child: usize,
    by_name: Expr,
) -> Result<Option<Expr>> {
    let (output, input) = (node.schema(), node.children()[child].schema());
    if let Some(projection) = node.downcast_ref::<ProjectionExec>() {
        substitute(filter, |index| Some(Arc::clone(&projection.expr().get(index)?.expr)))
    } else if let Some(aggregate) = node.downcast_ref::<AggregateExec>() {
        substitute(filter, |index| Some(Arc::clone(&aggregate.group_expr().expr().get(index)?.0)))
    } else if let Some(join) = node.downcast_ref::<HashJoinExec>() {
        substitute(filter, |index| in_join_side(join, index, child))
    } else if let Some(kept) =
        node.downcast_ref().and_then(|it: &FilterExec| it.projection().clone())
    {
        substitute(filter, |index| column(&input, *kept.get(index)?))
    } else if node.is::<UnionExec>() || output.fields() == input.fields() {
        substitute(filter, |index| column(&input, index))
    } else {
        Ok((is_unambiguous(filter, &output) && is_unambiguous(&by_name, &input)).then_some(by_name))
    }
}

/// The input of `join`, left (0) or right (1), that the one column of `value` comes from, and `value`
/// in that input.
pub fn in_origin(value: &Expr, join: &HashJoinExec) -> Result<Option<(usize, Expr)>> {
    let origins = collect_columns(value).into_iter().map(|column| origin_of(join, column.index()));
    let [Some((side, index))] = Vec::from_iter(origins)[..] else { return Ok(None) };
    let input = join.children()[side].schema();
    Ok(substitute(value, |_| column(&input, index))?.map(|value| (side, value)))
}

/// The input that the join's output column `index` comes from, and its index there. A mark has none.
fn origin_of(join: &HashJoinExec, index: usize) -> Option<(usize, usize)> {
    use JoinType::*;
    let index = join.projection.as_ref().map_or(Some(index), |kept| kept.get(index).copied())?;
    let widths = [join.left(), join.right()].map(|input| input.schema().fields().len());
    let (side, index) = match join.join_type() {
        Inner | Left | Right | Full if index >= widths[0] => (1, index - widths[0]),
        Inner | Left | Right | Full | LeftSemi | LeftAnti | LeftMark => (0, index),
        RightSemi | RightAnti | RightMark => (1, index),
    };
    (index < widths[side]).then_some((side, index))
}

/// What the join's output column `index` equals in its left (0) or right (1) input.
fn in_join_side(join: &HashJoinExec, index: usize, side: usize) -> Option<Expr> {
    use JoinType::{LeftSemi, RightSemi};
    let (origin, index) = origin_of(join, index)?;
    if origin == side {
        return column(&join.children()[side].schema(), index);
    }
    // A row that a semi-join keeps has the key of its match.
    let pairs = join.on().iter().map(|(left, right)| [left, right]);
    pairs.filter(|_| matches!(join.join_type(), LeftSemi | RightSemi)).find_map(|keys| {
        (keys[origin].downcast_ref::<Column>()?.index() == index).then(|| Arc::clone(keys[side]))
    })
}

fn column(schema: &Schema, index: usize) -> Option<Expr> {
    Some(Arc::new(Column::new(schema.fields().get(index)?.name(), index)))
}

/// `filter` with each column replaced by its `source`, if each has one.
fn substitute(filter: &Expr, source: impl Fn(usize) -> Option<Expr>) -> Result<Option<Expr>> {
    let mut is_whole = true;
    let replaced = Arc::clone(filter).transform_up(|part| {
        let Some(column) = part.downcast_ref::<Column>() else { return Ok(Transformed::no(part)) };
        let source = source(column.index());
        is_whole &= source.is_some();
        Ok(source.map_or(Transformed::no(part), Transformed::yes))
    })?;
    Ok(is_whole.then_some(replaced.data))
}

fn is_unambiguous(filter: &Expr, schema: &Schema) -> bool {
    let namesakes = |name: &str| schema.fields().iter().filter(|it| it.name() == name).count();
    collect_columns(filter).iter().all(|column| namesakes(column.name()) == 1)
}
