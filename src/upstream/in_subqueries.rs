//! Gives `IN (subquery)` SQL's three values.
//!
//! DataFusion plans it as a join that knows only true and false, unless it is a `NOT IN` at the top of
//! a `WHERE`. There it takes the join's one key for the operand, which it is not if the operand is a
//! constant, and it refuses a second key from a correlation (DF#25336, DF#25340, DF#25347).

use std::sync::Arc;

use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{DFSchema, Result, ScalarValue};
use datafusion::logical_expr::expr::{Exists, InSubquery};
use datafusion::logical_expr::utils::{conjunction, disjunction, split_conjunction_owned};
use datafusion::logical_expr::{
    BinaryExpr, Expr, ExprSchemable, Filter, LogicalPlan, LogicalPlanBuilder, Operator, Subquery,
    lit,
};
use datafusion::optimizer::decorrelate_predicate_subquery::DecorrelatePredicateSubquery;
use datafusion::optimizer::{ApplyOrder, OptimizerConfig, OptimizerRule};

/// Takes the place of DataFusion's rule, and has its name.
#[derive(Debug, Default)]
pub struct DecorrelateWithNulls(DecorrelatePredicateSubquery);

impl OptimizerRule for DecorrelateWithNulls {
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
        // DataFusion's rule goes through the subqueries without coming back here, so they go first.
        let inner =
            |subquery: LogicalPlan| subquery.transform_down(|plan| self.rewrite(plan, config));
        plan.map_subqueries(inner)?
            .transform_data(with_nulls)?
            .transform_data(|plan| self.0.rewrite(plan, config))
    }
}

fn with_nulls(plan: LogicalPlan) -> Result<Transformed<LogicalPlan>> {
    let LogicalPlan::Filter(filter) = &plan else { return Ok(Transformed::no(plan)) };
    if !filter.predicate.exists(|part| Ok(matches!(part, Expr::InSubquery(_))))? {
        return Ok(Transformed::no(plan));
    }
    let (mut conjuncts, mut has_changed) = (Vec::new(), false);
    for conjunct in split_conjunction_owned(filter.predicate.clone()) {
        let corrected = match &conjunct {
            Expr::InSubquery(own) if own.negated && is_keyed_by_operand(own)? => {
                Transformed::no(conjunct)
            }
            _ => condition(conjunct, filter.input.schema())?,
        };
        has_changed |= corrected.transformed;
        conjuncts.push(corrected.data);
    }
    Ok(match conjunction(conjuncts).filter(|_| has_changed) {
        Some(predicate) => Transformed::yes(LogicalPlan::Filter(Filter::try_new(
            predicate,
            Arc::clone(&filter.input),
        )?)),
        None => Transformed::no(plan),
    })
}

/// Corrects `expr`, of which only its being true matters.
fn condition(expr: Expr, schema: &DFSchema) -> Result<Transformed<Expr>> {
    match expr {
        Expr::BinaryExpr(BinaryExpr { op: Operator::And | Operator::Or, .. }) => {
            expr.map_children(|part| condition(part, schema))
        }
        Expr::InSubquery(InSubquery { negated: false, .. }) | Expr::Exists(_) => {
            Ok(Transformed::no(expr))
        }
        _ => expr.transform_up(|part| match part {
            Expr::InSubquery(own) => three_valued(own, schema),
            other => Ok(Transformed::no(other)),
        }),
    }
}

/// Whether the join of `test` would have one key, and that the operand.
fn is_keyed_by_operand(test: &InSubquery) -> Result<bool> {
    let is_key = |part: &Expr| {
        Ok(matches!(part, Expr::BinaryExpr(BinaryExpr { op: Operator::Eq, .. }))
            && part.contains_outer())
    };
    let has_key = |node: &LogicalPlan| {
        if let LogicalPlan::Filter(filter) = node {
            filter.predicate.exists(is_key)
        } else {
            Ok(false)
        }
    };
    Ok(test.expr.any_column_refs() && !test.subquery.subquery.exists(has_key)?)
}

/// `test` in terms that have two values: it is true if a value matches, and otherwise null if there is
/// a null value, or any value for a null operand.
fn three_valued(test: InSubquery, schema: &DFSchema) -> Result<Transformed<Expr>> {
    let (values, operand) = (Arc::clone(&test.subquery.subquery), (*test.expr).clone());
    let (qualifier, field) = values.schema().qualified_field(0);
    let exists = |condition: Option<Expr>| {
        let mut rows = LogicalPlanBuilder::from(Arc::clone(&values));
        rows = condition.into_iter().try_fold(rows, LogicalPlanBuilder::filter)?;
        if test.subquery.outer_ref_columns.is_empty() {
            rows = rows.limit(0, Some(1))?;
        }
        let subquery = Subquery { subquery: Arc::new(rows.build()?), ..test.subquery.clone() };
        Result::<_>::Ok(Expr::Exists(Exists::new(subquery, false)))
    };
    let mut unknown = Vec::new();
    if field.is_nullable() {
        unknown.push(exists(Some(Expr::from((qualifier, field)).is_null()))?);
    }
    if operand.nullable(schema)? {
        unknown.push(operand.is_null().and(exists(None)?));
    }
    let Some(is_unknown) = disjunction(unknown) else {
        return Ok(Transformed::no(Expr::InSubquery(test)));
    };
    let negated = test.negated;
    let matches = Expr::InSubquery(InSubquery { negated: false, ..test });
    let outcome = matches.or(is_unknown.and(lit(ScalarValue::Boolean(None))));
    Ok(Transformed::yes(if negated { !outcome } else { outcome }))
}
