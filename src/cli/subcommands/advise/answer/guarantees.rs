//! Works out what SQL guarantees about a query's answer.

use std::sync::Arc;

use datafusion::common::{Result, internal_err};
use datafusion::logical_expr::{Expr, Limit, LogicalPlan, Projection, Sort, col};

use super::nondeterminism::{LimitCuts, Nesting, PlanVariability, Variability, cuts};

#[derive(Clone, Debug, Default)]
pub struct Guarantees {
    pub variability: PlanVariability,
    /// The output columns that the rows are ordered by, up to the first whose values are arbitrary.
    pub sort_keys: Vec<usize>,
    /// The outermost `LIMIT` and `OFFSET`, which may cut through rows that tie.
    pub cuts: LimitCuts,
}

impl Guarantees {
    /// The guarantees of `plan`, whose last `added_keys` columns were added by
    /// [`with_hidden_keys`].
    pub fn of(plan: &LogicalPlan, added_keys: usize) -> Self {
        let variability = PlanVariability::of(plan, Nesting::Outermost);
        let is_fixed = |&key: &usize| variability.columns[key] <= Variability::Rounded;
        let added = variability.columns.len() - added_keys..variability.columns.len();
        let keys = if added.is_empty() { sort_keys(plan) } else { added.collect() };
        let sort_keys = keys.into_iter().take_while(is_fixed).collect();
        let cuts = outer_nodes(plan)
            .find_map(|node| match node {
                LogicalPlan::Limit(limit) => Some(cuts(limit)),
                _ => None,
            })
            .unwrap_or_default();
        Self { variability, sort_keys, cuts }
    }

    pub fn has_float_sums(&self) -> bool {
        self.variability.columns.contains(&Variability::Rounded)
    }
}

/// `plan` and the nodes below it, down to the first that may change the order of the rows.
fn outer_nodes(plan: &LogicalPlan) -> impl Iterator<Item = &LogicalPlan> {
    std::iter::successors(Some(plan), |node| match node {
        LogicalPlan::Limit(_) | LogicalPlan::Projection(_) | LogicalPlan::SubqueryAlias(_) => {
            Some(node.inputs()[0])
        }
        _ => None,
    })
}

/// Whether `node` keeps the order of its input. SQL does not keep the order of a subquery, and
/// DataFusion loses the order when it repartitions for a projection that computes something.
fn keeps_order(node: &LogicalPlan) -> bool {
    match node {
        LogicalPlan::Limit(_) => true,
        LogicalPlan::Projection(it) => {
            it.expr.iter().all(|expr| expr.clone().unalias().try_as_col().is_some())
        }
        _ => false,
    }
}

/// The output columns that `plan` orders by, up to the first key that is not among them.
pub fn sort_keys(plan: &LogicalPlan) -> Vec<usize> {
    let column_of = |expr: &Expr, input: &LogicalPlan| {
        input.schema().maybe_index_of_column(expr.clone().unalias().try_as_col()?)
    };
    match plan {
        LogicalPlan::Limit(limit) => sort_keys(&limit.input),
        LogicalPlan::Sort(sort) => {
            sort.expr.iter().map_while(|key| column_of(&key.expr, plan)).collect()
        }
        LogicalPlan::Projection(projection) if keeps_order(plan) => {
            let (input, outputs) = (&projection.input, &projection.expr);
            let shown = |key| outputs.iter().position(|it| column_of(it, input) == Some(key));
            sort_keys(input).into_iter().map_while(shown).collect()
        }
        _ => Vec::new(),
    }
}

/// If `plan` does not return all its sort keys, rewrites it to return them after its own columns.
/// Returns the new plan and the number of keys. Neither the order nor the ties could be checked
/// without them.
pub fn with_hidden_keys(plan: &LogicalPlan) -> Option<(LogicalPlan, usize)> {
    let LogicalPlan::Sort(sort) = outer_nodes(plan).find(|node| !keeps_order(node))? else {
        return None;
    };
    let count = sort.expr.len();
    let shown = (sort_keys(plan).len() < count).then(|| with_keys(plan, count))?;
    shown.ok().map(|plan| (plan, count))
}

fn with_keys(plan: &LogicalPlan, count: usize) -> Result<LogicalPlan> {
    let names = (0..count).map(|index| format!("__sort_key_{index}"));
    let project = |exprs, input| Projection::try_new(exprs, input).map(LogicalPlan::Projection);
    match plan {
        LogicalPlan::Limit(limit) => {
            let input = Arc::new(with_keys(&limit.input, count)?);
            Ok(LogicalPlan::Limit(Limit { input, ..limit.clone() }))
        }
        LogicalPlan::Projection(it) => {
            let exprs = it.expr.iter().cloned().chain(names.map(col));
            project(exprs.collect(), Arc::new(with_keys(&it.input, count)?))
        }
        // The keys are computed below the sort, for the reason that `keeps_order` gives.
        LogicalPlan::Sort(sort) => {
            let keys = || sort.expr.iter().zip(names.clone());
            let own = plan.schema().columns().into_iter().map(Expr::Column);
            let exprs = own.chain(keys().map(|(key, name)| key.expr.clone().alias(name)));
            let input = Arc::new(project(exprs.collect(), Arc::clone(&sort.input))?);
            let expr = keys().map(|(key, name)| key.with_expr(col(name))).collect();
            Ok(LogicalPlan::Sort(Sort { expr, input, fetch: sort.fetch }))
        }
        other => internal_err!("no sort lies below {}", other.display()),
    }
}
