//! The share of rows that meet a condition.
//!
//! Values are taken to be spread evenly between a column's bounds. Where statistics say nothing,
//! the guesses err toward more rows: too low an estimate puts a large input on a build side, while
//! too high a one only misses a gain.

use std::collections::BTreeMap;

use datafusion::common::ScalarValue;
use datafusion::logical_expr::Operator;
use datafusion::physical_expr::expressions::{
    BinaryExpr, InListExpr, IsNotNullExpr, IsNullExpr, LikeExpr, Literal, NotExpr,
};
use datafusion::physical_expr::split_conjunction;

use super::column::{ColumnEstimate, Evidence, ValueRange, in_steps};
use crate::join_order::expressions::{Expr, as_column, columns_of};

/// The guess for `= constant` without a count of values, and for a pattern.
const MATCH: f64 = 0.1;
/// The guess for `< constant` without bounds, as in most `HAVING` clauses.
const THRESHOLD: f64 = 0.2;
/// The guess for any other condition.
const OTHER: f64 = 0.5;

/// The share of so many `rows` that meet `predicate`. Narrows `columns` to the values that do.
pub fn apply(predicate: &Expr, columns: &mut [ColumnEstimate], rows: f64) -> f64 {
    // Each condition sees what the earlier ones have left, so two on one column make a range.
    let mut by_columns = BTreeMap::new();
    for condition in split_conjunction(predicate) {
        let share = Input { columns, rows }.share(condition).clamp(0.0, 1.0);
        let tested = columns_of(condition);
        if let [only] = tested[..]
            && let Some(column) = columns.get_mut(only)
        {
            narrow(column, condition, share);
        }
        *by_columns.entry(tested).or_insert(1.0) *= share;
    }
    // Columns are often correlated, as a city is with its country. So each further one counts half
    // as much as the one before, which is known as exponential backoff.
    let mut shares: Vec<f64> = by_columns.into_values().collect();
    shares.sort_by(f64::total_cmp);
    shares.into_iter().rev().fold(1.0, |weaker, share| share * weaker.sqrt())
}

/// Leaves `column` with the values of the `share` of rows that meet `condition`.
fn narrow(column: &mut ColumnEstimate, condition: &Expr, share: f64) {
    if condition.is::<IsNullExpr>() {
        column.null_share = 1.0;
        return;
    }
    let kept = (share / (1.0 - column.null_share).max(f64::EPSILON)).min(1.0);
    column.distinct = (column.distinct * kept).max(1.0);
    column.domain = (column.domain * kept).max(1.0);
    column.null_share = 0.0;
    let comparison = Comparison::of(condition).filter(|it| as_column(it.tested).is_some());
    if let Some(allowed) = comparison.and_then(|it| it.allowed_range()) {
        column.range = column.range.map(|range| range.intersection(allowed));
    }
}

/// A comparison with a value that is the same in every row.
struct Comparison<'a> {
    tested: &'a Expr,
    operator: Operator,
    constant: &'a Expr,
}

impl<'a> Comparison<'a> {
    fn of(condition: &'a Expr) -> Option<Self> {
        let binary = condition.downcast_ref::<BinaryExpr>()?;
        let (left, operator, right) = (binary.left(), *binary.op(), binary.right());
        if columns_of(right).is_empty() {
            return Some(Self { tested: left, operator, constant: right });
        }
        let swapped = Self { tested: right, operator: operator.swap()?, constant: left };
        columns_of(left).is_empty().then_some(swapped)
    }

    fn allowed_range(&self) -> Option<ValueRange> {
        let value = in_steps(literal(self.constant)?)?;
        let (low, high) = match self.operator {
            Operator::Eq => (value, value),
            Operator::Lt => (f64::MIN, value - 1.0),
            Operator::LtEq => (f64::MIN, value),
            Operator::Gt => (value + 1.0, f64::MAX),
            Operator::GtEq => (value, f64::MAX),
            _ => return None,
        };
        Some(ValueRange { low, high })
    }
}

struct Input<'a> {
    columns: &'a [ColumnEstimate],
    rows: f64,
}

impl Input<'_> {
    fn values(&self, expr: &Expr) -> ColumnEstimate {
        ColumnEstimate::of_expr(expr, self.columns, self.rows)
    }

    #[recursive::recursive]
    fn share(&self, condition: &Expr) -> f64 {
        if let Some(binary) = condition.downcast_ref::<BinaryExpr>() {
            match (binary.op(), Comparison::of(condition)) {
                (Operator::And, _) => apply(condition, &mut self.columns.to_vec(), self.rows),
                (Operator::Or, _) => self.either(binary.left(), binary.right()),
                (_, Some(comparison)) => self.compared_with_constant(&comparison),
                (_, None) => self.compared_with_column(binary),
            }
        } else if let Some(list) = condition.downcast_ref::<InListExpr>() {
            let column = self.values(list.expr());
            let share = (list.list().len() as f64 * one_value(&column)).min(1.0);
            (1.0 - column.null_share) * if list.negated() { others(share) } else { share }
        } else if let Some(like) = condition.downcast_ref::<LikeExpr>() {
            let column = self.values(like.expr());
            let share = MATCH.max(one_value(&column));
            (1.0 - column.null_share) * if like.negated() { others(share) } else { share }
        } else if let Some(not) = condition.downcast_ref::<NotExpr>() {
            others(self.share(not.arg()))
        } else if let Some(test) = condition.downcast_ref::<IsNullExpr>() {
            let column = self.values(test.arg());
            if column.evidence == Evidence::None { MATCH } else { column.null_share }
        } else if let Some(test) = condition.downcast_ref::<IsNotNullExpr>() {
            1.0 - self.values(test.arg()).null_share
        } else {
            literal(condition).map_or(OTHER, |value| in_steps(value).unwrap_or(0.0))
        }
    }

    fn either(&self, left: &Expr, right: &Expr) -> f64 {
        let (first, second) = (self.share(left), self.share(right));
        // Alternatives on the same columns are written to exclude each other.
        let both = if columns_of(left) == columns_of(right) { 0.0 } else { first * second };
        (first + second - both).min(1.0)
    }

    fn compared_with_constant(&self, comparison: &Comparison<'_>) -> f64 {
        use Operator::*;
        let column = self.values(comparison.tested);
        let ranges = column.range.zip(comparison.allowed_range());
        let in_range = ranges.map(|(all, it)| all.intersection(it).len() / all.len().max(1.0));
        let share = match (comparison.operator, in_range) {
            (_, Some(0.0)) => 0.0,
            (Eq | IsNotDistinctFrom, _) => one_value(&column),
            (NotEq | IsDistinctFrom, _) => others(one_value(&column)),
            (_, Some(share)) => share.max(1.0 / column.distinct),
            (Lt | LtEq | Gt | GtEq, None) => THRESHOLD.max(1.0 / column.distinct),
            (RegexMatch | RegexIMatch | LikeMatch | ILikeMatch, None) => MATCH,
            _ => OTHER,
        };
        (1.0 - column.null_share) * share
    }

    fn compared_with_column(&self, binary: &BinaryExpr) -> f64 {
        let [left, right] = [binary.left(), binary.right()].map(|it| self.values(it));
        // Two columns that a query compares are related, so they agree more often than by chance.
        let equal = one_value(&left).min(one_value(&right)).max(MATCH);
        match binary.op() {
            Operator::Eq | Operator::IsNotDistinctFrom => equal,
            Operator::NotEq | Operator::IsDistinctFrom => others(equal),
            _ => OTHER,
        }
    }
}

/// The share of the values of `column` that equal a given one.
fn one_value(column: &ColumnEstimate) -> f64 {
    match column.evidence {
        Evidence::Count | Evidence::NarrowBounds => 1.0 / column.distinct,
        Evidence::WideBounds | Evidence::None => MATCH.max(1.0 / column.distinct),
    }
}

/// The share of the rows outside `share`. That is a guess itself, so some rows always remain.
fn others(share: f64) -> f64 {
    (1.0 - share).max(MATCH)
}

fn literal(expr: &Expr) -> Option<&ScalarValue> {
    expr.downcast_ref().map(Literal::value)
}
