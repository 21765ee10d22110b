//! Follows, from the scans up, what SQL does not fix of a plan's columns and rows.

use datafusion::common::Column;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::logical_expr::WindowFunctionDefinition::{AggregateUDF, WindowUDF};
use datafusion::logical_expr::expr::{Exists, InSubquery, WindowFunction};
use datafusion::logical_expr::{
    Distinct, Expr, ExprSchemable, FetchType, Limit, LogicalPlan, SkipType, WindowFrameUnits,
};

/// Aggregates whose value can depend on the order of their input, by the start of their names.
const BY_ORDER: [&str; 8] = [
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
const BY_RANK: [&str; 4] = ["rank", "dense_rank", "percent_rank", "cume_dist"];
const OF_LAST_DIGITS: &str = "it depends on the last digits of a sum of floats";

/// How far a value may differ between runs, from least to most.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
pub enum Doubt {
    #[default]
    None,
    /// In its last digits, as floats do when they are added in another order.
    Rounded,
    Open(String),
}

impl Doubt {
    /// Why whatever is decided by the value may differ.
    pub fn reason(&self) -> Option<String> {
        match self {
            Self::None => None,
            Self::Rounded => Some(OF_LAST_DIGITS.to_owned()),
            Self::Open(reason) => Some(reason.clone()),
        }
    }
}

#[derive(Clone, Debug, Default)]
pub struct Doubts {
    pub columns: Vec<Doubt>,
    /// Why it may have other rows altogether.
    pub rows: Option<String>,
}

/// Whether `limit` may drop rows from the start, and how many it keeps if it may drop the rest. That
/// is 0 if it is no plain number.
pub fn cuts(limit: &Limit) -> (bool, Option<usize>) {
    let kept = match limit.get_fetch_type() {
        Ok(FetchType::Literal(kept)) => kept,
        _ => Some(0),
    };
    let may_have_more = |&kept: &usize| limit.input.max_rows().is_none_or(|rows| rows > kept);
    (!matches!(limit.get_skip_type(), Ok(SkipType::Literal(0))), kept.filter(may_have_more))
}

impl Doubts {
    /// If `is_outermost`, the caller judges the first `LIMIT` above all sorts and filters.
    pub fn of(plan: &LogicalPlan, is_outermost: bool) -> Self {
        let passes = matches!(plan, LogicalPlan::Projection(_) | LogicalPlan::SubqueryAlias(_));
        let inputs = plan.inputs().into_iter().map(|it| (it, Self::of(it, is_outermost && passes)));
        let inputs = Inputs(inputs.collect());
        let of_all = |exprs: &[Expr]| Vec::from_iter(exprs.iter().map(|expr| inputs.doubt(expr)));
        let decided_by = |doubts: &[Doubt]| doubts.iter().max().and_then(Doubt::reason);

        let mut columns = inputs.passed_on(plan);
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
            LogicalPlan::Limit(limit) => (!is_outermost && cuts(limit) != (false, None))
                .then(|| "a LIMIT within it may keep other rows".to_owned()),
            other => decided_by(&of_all(&other.expressions())),
        };
        Self { columns, rows: inputs.0.iter().find_map(|it| it.1.rows.clone()).or(rows) }
    }
}

struct Inputs<'a>(Vec<(&'a LogicalPlan, Doubts)>);

impl Inputs<'_> {
    fn of_column(&self, column: &Column) -> Option<Doubt> {
        let find = |(plan, doubts): &(&LogicalPlan, Doubts)| {
            doubts.columns.get(plan.schema().maybe_index_of_column(column)?).cloned()
        };
        self.0.iter().find_map(find)
    }

    /// For each column of `plan`, that of the inputs' column of its name, or else of its place.
    fn passed_on(&self, plan: &LogicalPlan) -> Vec<Doubt> {
        let in_place =
            |index: usize| self.0.iter().filter_map(|it| it.1.columns.get(index)).max().cloned();
        let doubt = |(index, column): (usize, Column)| match plan {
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
            .map(doubt)
            .map(Option::unwrap_or_default)
            .collect()
    }

    fn is_float(&self, expr: &Expr) -> bool {
        self.0.iter().any(|(plan, _)| expr.get_type(plan.schema()).is_ok_and(|it| it.is_floating()))
    }

    fn doubt(&self, expr: &Expr) -> Doubt {
        let mut doubt = self.own_doubt(expr);
        let walk = expr.apply_children(|child| {
            let keeps_digits =
                !matches!(expr, Expr::ScalarFunction(_) | Expr::Case(_)) && self.is_float(expr);
            doubt = doubt.clone().max(match self.doubt(child) {
                Doubt::Rounded if !keeps_digits => Doubt::Open(OF_LAST_DIGITS.to_owned()),
                other => other,
            });
            Ok(TreeNodeRecursion::Continue)
        });
        walk.map_or_else(|error| Doubt::Open(error.to_string()), |_| doubt)
    }

    /// Without that of its operands.
    fn own_doubt(&self, expr: &Expr) -> Doubt {
        let of_subquery = |plan| {
            let Doubts { columns, rows } = Doubts::of(plan, false);
            rows.map(Doubt::Open).or(columns.into_iter().max()).unwrap_or_default()
        };
        let (name, splits_ties) = match expr {
            Expr::Column(column) => return self.of_column(column).unwrap_or_default(),
            Expr::ScalarSubquery(it) => return of_subquery(&it.subquery),
            Expr::InSubquery(InSubquery { subquery, .. })
            | Expr::Exists(Exists { subquery, .. }) => {
                return of_subquery(&subquery.subquery).reason().map_or(Doubt::None, Doubt::Open);
            }
            Expr::ScalarFunction(call) if expr.is_volatile_node() => {
                return Doubt::Open(format!("{}() gives other values each time", call.name()));
            }
            Expr::AggregateFunction(call) => (call.func.name(), false),
            Expr::WindowFunction(call) => (call.fun.name(), splits_ties(call)),
            _ => return Doubt::None,
        };
        if splits_ties || BY_ORDER.iter().any(|it| name.starts_with(it)) {
            Doubt::Open(format!("{name}() depends on the order of rows that tie"))
        } else if self.is_float(expr) && !["min", "max"].contains(&name) {
            Doubt::Rounded
        } else {
            Doubt::None
        }
    }
}

fn splits_ties(call: &WindowFunction) -> bool {
    let frame = &call.params.window_frame;
    match &call.fun {
        WindowUDF(function) => !BY_RANK.contains(&function.name()),
        AggregateUDF(_) => {
            let is_whole = frame.start_bound.is_unbounded() && frame.end_bound.is_unbounded();
            frame.units == WindowFrameUnits::Rows && !is_whole
        }
    }
}
