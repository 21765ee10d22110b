//! DataFusion's rule that simplifies expressions, with the corrections of [`casts`](super::casts)
//! and [`signed_zeros`](super::signed_zeros) around it.

use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::common::{DFSchema, Result};
use datafusion::logical_expr::expr_rewriter::NamePreserver;
use datafusion::logical_expr::utils::merge_schema;
use datafusion::logical_expr::{Expr, LogicalPlan};
use datafusion::optimizer::simplify_expressions::SimplifyExpressions;
use datafusion::optimizer::{ApplyOrder, OptimizerConfig, OptimizerRule};

use super::casts::logical::{hide_cast, reveal_casts};
use super::signed_zeros::equate_zeros;

/// Takes the place of DataFusion's rule, and has its name.
#[derive(Debug, Default)]
pub struct SimplifyExactly(SimplifyExpressions);

impl OptimizerRule for SimplifyExactly {
    fn name(&self) -> &str {
        self.0.name()
    }

    fn apply_order(&self) -> Option<ApplyOrder> {
        self.0.apply_order()
    }

    fn rewrite(
        &self,
        plan: LogicalPlan,
        config: &dyn OptimizerConfig,
    ) -> Result<Transformed<LogicalPlan>> {
        if !has_comparison(&plan)? {
            return self.0.rewrite(plan, config);
        }
        let schema = input_schema(&plan)?;
        let correct =
            |part| reveal_casts(part, &schema)?.transform_data(|it| equate_zeros(it, &schema));
        rewrite_parts(plan, |part| hide_cast(part, &schema))?
            .transform_data(|plan| self.0.rewrite(plan, config))?
            .transform_data(|plan| match plan {
                // An aggregate may have been split into a projection over an aggregate.
                LogicalPlan::Projection(_) => plan
                    .map_children(|input| match input {
                        LogicalPlan::Aggregate(_) => rewrite_parts(input, correct),
                        other => Ok(Transformed::no(other)),
                    })?
                    .transform_data(|plan| rewrite_parts(plan, correct)),
                other => rewrite_parts(other, correct),
            })
    }
}

/// Whether the expressions of this node compare anything. Most do not, and then no schema is built.
fn has_comparison(plan: &LogicalPlan) -> Result<bool> {
    let compares =
        |part: &Expr| Ok(matches!(part, Expr::BinaryExpr(_) | Expr::InList(_) | Expr::Between(_)));
    let mut found = false;
    plan.apply_expressions(|expr| {
        found = found || expr.exists(compares)?;
        Ok(TreeNodeRecursion::Continue)
    })?;
    Ok(found)
}

/// The columns that the expressions of `plan` may name.
fn input_schema(plan: &LogicalPlan) -> Result<DFSchema> {
    match plan {
        LogicalPlan::TableScan(scan) => {
            DFSchema::try_from_qualified_schema(scan.table_name.clone(), &scan.source.schema())
        }
        other => Ok(merge_schema(&other.inputs())),
    }
}

/// Rewrites each part of the expressions of `plan`, from the leaves up. Its columns keep their names.
fn rewrite_parts(
    plan: LogicalPlan,
    rewrite: impl Fn(Expr) -> Result<Transformed<Expr>>,
) -> Result<Transformed<LogicalPlan>> {
    let names = NamePreserver::new(&plan);
    let whole = |expr: Expr| {
        let name = names.save(&expr);
        Ok(expr.transform_up(&rewrite)?.update_data(|expr| name.restore(expr)))
    };
    plan.map_expressions(|expr| match expr {
        Expr::GroupingSet(_) => expr.map_children(whole),
        other => whole(other),
    })
}
