//! Works out which of a plan's columns and rows may differ between two correct runs.

use datafusion::common::Column;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::logical_expr::WindowFunctionDefinition::{AggregateUDF, WindowUDF};
use datafusion::logical_expr::expr::{Exists, InSubquery, WindowFunction};
use datafusion::logical_expr::{
    Distinct, Expr, ExprSchemable, FetchType, Limit, LogicalPlan, SkipType, WindowFrameUnits,
};

/// The name prefixes of the aggregates whose value can depend on the order of their input.
const ORDER_SENSITIVE_AGGREGATES: [&str; 8] = [
    "any_value",
    "approx_median",
    "approx_percentile_cont",
    "array_agg",
    "first_value",
    "last_value",
    "nth_value",
    "string_agg",
];
/// Window functions that give all rows of a tie one value.
const RANKING_FUNCTIONS: [&str; 4] = ["rank", "dense_rank", "percent_rank", "cume_dist"];
const FLOAT_SUM_REASON: &str = "it depends on the last digits of a sum of floats";

/// How far a value may differ between runs, from least to most.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Variability {
    #[default]
    Fixed,
    /// The last digits may differ, as when floats are added in another order.
    Rounded,
    /// The value may be any other, for this reason.
    Arbitrary(String),
}

impl Variability {
    /// The reason why anything that depends on this value may differ, unless the value is fixed.
    pub fn reason(&self) -> Option<String> {
        match self {
            Self::Fixed => None,
            Self::Rounded => Some(FLOAT_SUM_REASON.to_owned()),
            Self::Arbitrary(reason) => Some(reason.clone()),
        }
    }
}

#[derive(Clone, Debug, Default)]
pub struct PlanVariability {
    pub columns: Vec<Variability>,
    /// The reason why the plan may return a different set of rows, if it may.
    pub rows: Option<String>,
}

/// Where a `LIMIT` clause may drop rows of its input.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct LimitCuts {
    /// Whether an `OFFSET` may drop rows from the start.
    pub has_offset: bool,
    /// The number of rows kept, if the input may have more. It is 0 if that is not a literal.
    pub fetch: Option<usize>,
}

/// Whether a node is part of the query's final projections and limit.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Nesting {
    /// The caller accounts for a `LIMIT` here, by comparing the rows that it cannot have cut.
    Outermost,
    Inner,
}

pub fn cuts(limit: &Limit) -> LimitCuts {
    let kept = match limit.get_fetch_type() {
        Ok(FetchType::Literal(kept)) => kept,
        _ => Some(0),
    };
    let may_have_more = |&kept: &usize| limit.input.max_rows().is_none_or(|rows| rows > kept);
    LimitCuts {
        has_offset: !matches!(limit.get_skip_type(), Ok(SkipType::Literal(0))),
        fetch: kept.filter(may_have_more),
    }
}

impl PlanVariability {
    pub fn of(plan: &LogicalPlan, nesting: Nesting) -> Self {
        let below = match plan {
            LogicalPlan::Projection(_) | LogicalPlan::SubqueryAlias(_) => nesting,
            _ => Nesting::Inner,
        };
        let inputs = plan.inputs().into_iter().map(|it| (it, Self::of(it, below)));
        let inputs = NodeInputs(inputs.collect());
        let of_all =
            |exprs: &[Expr]| Vec::from_iter(exprs.iter().map(|expr| inputs.variability(expr)));
        let decided_by =
            |variability: &[Variability]| variability.iter().max().and_then(Variability::reason);

        let mut columns = inputs.inherited(plan);
        let computed = match plan {
            LogicalPlan::Projection(it) => of_all(&it.expr),
            LogicalPlan::Aggregate(it) => of_all(&it.aggr_expr),
            LogicalPlan::Window(it) => of_all(&it.window_expr),
            _ => Vec::new(),
        };
        columns.splice(columns.len().saturating_sub(computed.len()).., computed);
        let rows = match plan {
            LogicalPlan::Projection(_) | LogicalPlan::Window(_) | LogicalPlan::Sort(_) => None,
            LogicalPlan::Aggregate(it) => decided_by(&of_all(&it.group_expr)),
            LogicalPlan::Distinct(Distinct::All(_)) => decided_by(&columns),
            LogicalPlan::Distinct(Distinct::On(_)) => {
                Some("DISTINCT ON may keep another row of each group".to_owned())
            }
            LogicalPlan::Limit(limit) => (nesting == Nesting::Inner
                && cuts(limit) != LimitCuts::default())
            .then(|| "a LIMIT within it may keep other rows".to_owned()),
            other => decided_by(&of_all(&other.expressions())),
        };
        Self { columns, rows: inputs.0.iter().find_map(|it| it.1.rows.clone()).or(rows) }
    }
}

struct NodeInputs<'a>(Vec<(&'a LogicalPlan, PlanVariability)>);

impl NodeInputs<'_> {
    fn of_column(&self, column: &Column) -> Option<Variability> {
        let find = |(plan, variability): &(&LogicalPlan, PlanVariability)| {
            variability.columns.get(plan.schema().maybe_index_of_column(column)?).cloned()
        };
        self.0.iter().find_map(find)
    }

    /// The variability that each column of `plan` inherits from the input column of the same name,
    /// or else of the same position.
    fn inherited(&self, plan: &LogicalPlan) -> Vec<Variability> {
        let in_place =
            |index: usize| self.0.iter().filter_map(|it| it.1.columns.get(index)).max().cloned();
        let variability = |(index, column): (usize, Column)| match plan {
            LogicalPlan::Union(_)
            | LogicalPlan::SubqueryAlias(_)
            | LogicalPlan::RecursiveQuery(_) => in_place(index),
            LogicalPlan::Aggregate(_) => None,
            _ => self.of_column(&column).or_else(|| in_place(index)),
        };
        plan.schema()
            .columns()
            .into_iter()
            .enumerate()
            .map(variability)
            .map(Option::unwrap_or_default)
            .collect()
    }

    fn is_float(&self, expr: &Expr) -> bool {
        self.0.iter().any(|(plan, _)| expr.get_type(plan.schema()).is_ok_and(|it| it.is_floating()))
    }

    fn variability(&self, expr: &Expr) -> Variability {
        let mut variability = self.own_variability(expr);
        let walk = expr.apply_children(|child| {
            let keeps_digits =
                !matches!(expr, Expr::ScalarFunction(_) | Expr::Case(_)) && self.is_float(expr);
            variability = variability.clone().max(match self.variability(child) {
                Variability::Rounded if !keeps_digits => {
                    Variability::Arbitrary(FLOAT_SUM_REASON.to_owned())
                }
                other => other,
            });
            Ok(TreeNodeRecursion::Continue)
        });
        walk.map_or_else(|error| Variability::Arbitrary(error.to_string()), |_| variability)
    }

    /// The variability that `expr` itself introduces, regardless of its operands.
    fn own_variability(&self, expr: &Expr) -> Variability {
        let of_subquery = |plan| {
            let PlanVariability { columns, rows } = PlanVariability::of(plan, Nesting::Inner);
            rows.map(Variability::Arbitrary).or(columns.into_iter().max()).unwrap_or_default()
        };
        let (name, splits_ties) = match expr {
            Expr::Column(column) => return self.of_column(column).unwrap_or_default(),
            Expr::ScalarSubquery(it) => return of_subquery(&it.subquery),
            Expr::InSubquery(InSubquery { subquery, .. })
            | Expr::Exists(Exists { subquery, .. }) => {
                return of_subquery(&subquery.subquery)
                    .reason()
                    .map_or(Variability::Fixed, Variability::Arbitrary);
            }
            Expr::ScalarFunction(call) if expr.is_volatile_node() => {
                return Variability::Arbitrary(format!(
                    "{}() gives other values each time",
                    call.name()
                ));
            }
            Expr::AggregateFunction(call) => (call.func.name(), false),
            Expr::WindowFunction(call) => (call.fun.name(), splits_ties(call)),
            _ => return Variability::Fixed,
        };
        if splits_ties || ORDER_SENSITIVE_AGGREGATES.iter().any(|it| name.starts_with(it)) {
            Variability::Arbitrary(format!("{name}() depends on the order of rows that tie"))
        } else if self.is_float(expr) && !["min", "max"].contains(&name) {
            Variability::Rounded
        } else {
            Variability::Fixed
        }
    }
}

fn splits_ties(call: &WindowFunction) -> bool {
    let frame = &call.params.window_frame;
    match &call.fun {
        WindowUDF(function) => !RANKING_FUNCTIONS.contains(&function.name()),
        AggregateUDF(_) => {
            let is_whole = frame.start_bound.is_unbounded() && frame.end_bound.is_unbounded();
            frame.units == WindowFrameUnits::Rows && !is_whole
        }
    }
}
