//! Which dynamic filters a scan may believe.
//!
//! An ungrouped `min` or `max` asks for the rows beyond its bound. With several aggregates that
//! filter is wrong: DataFusion leaves out those of expressions, and those that are still null. The
//! scan cannot see who made a filter, so it believes a bound only where the plan has been checked.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::logical_expr::Operator;
use datafusion::physical_expr::expressions::{BinaryExpr, DynamicFilterPhysicalExpr, lit};
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::aggregates::AggregateExec;

use super::expressions::Expr;

/// Whether `condition` is a dynamic filter, which the plan above does not rely on.
pub fn is_dynamic(condition: &Expr) -> bool {
    condition.is::<DynamicFilterPhysicalExpr>()
}

/// Whether `node` may send the scans below it a wrong bound.
pub fn sends_wrong_bounds(node: &dyn ExecutionPlan) -> bool {
    node.downcast_ref::<AggregateExec>().is_some_and(|aggregate| {
        aggregate.aggr_expr().len() > 1 && !aggregate.dynamic_expressions_produced().is_empty()
    })
}

/// What to do with a dynamic filter that is only `<` and `>`. A join's never is.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Bounds {
    #[default]
    Doubted,
    Believed,
}

impl Bounds {
    /// `expr` with each dynamic filter as it stands, or as `true` if it is doubted.
    pub fn snapshot(self, expr: &Expr) -> Result<Expr> {
        let fix = |node: Expr| {
            Ok(match node.snapshot()? {
                Some(current) if self == Self::Doubted && is_bound(&current) => {
                    Transformed::yes(lit(true))
                }
                Some(current) => Transformed::yes(current),
                None => Transformed::no(node),
            })
        };
        Arc::clone(expr).transform_up(fix).data()
    }
}

fn is_bound(expr: &Expr) -> bool {
    expr.downcast_ref::<BinaryExpr>().is_some_and(|binary| match binary.op() {
        Operator::Or => is_bound(binary.left()) && is_bound(binary.right()),
        operator => matches!(operator, Operator::Lt | Operator::Gt),
    })
}
