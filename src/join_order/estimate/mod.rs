//! Estimates the rows that each node of a plan gives.
//!
//! A [`table`]'s statistics give its rows, and the bounds and distinct values of each [`column`].
//! These pass up the plan, through the [`selectivity`] of filters, the [`matching`] of join keys,
//! and the other [`operators`]. They never become DataFusion's statistics, so no answer can rest
//! on them.

mod column;
mod matching;
mod operators;
pub mod selectivity;
mod table;

use std::collections::HashMap;
use std::rc::Rc;
use std::sync::Arc;

pub use self::column::{ColumnEstimate, Evidence};
pub use self::matching::{KeyPair, Matching};
pub use self::operators::key_pairs;
use super::Plan;
use super::expressions::Expr;

/// The output of a node.
#[derive(Clone, Debug)]
pub struct Estimate {
    pub rows: f64,
    pub columns: Vec<ColumnEstimate>,
    /// The cost of making the rows, as far as a join above can save it by filtering the scans.
    pub work: f64,
}

/// Keeps an estimate of `rows` from being zero, which would hide the cost of all that follows, and
/// keeps products of estimates finite.
pub fn plausible(rows: f64) -> f64 {
    rows.clamp(1.0, 1e30)
}

impl Estimate {
    fn with_rows(mut self, rows: f64) -> Self {
        self.rows = plausible(rows);
        self.columns.iter_mut().for_each(|column| *column = column.within(self.rows));
        self
    }

    fn filtered(mut self, predicate: &Expr) -> Self {
        let share = selectivity::apply(predicate, &mut self.columns, self.rows);
        // Our scan decodes the other columns only for the rows that pass.
        self.work *= share;
        let rows = self.rows * share;
        self.with_rows(rows)
    }

    fn limited(self, limit: usize) -> Self {
        let rows = self.rows.min(limit as f64);
        // No filter passes a limit.
        Self { work: 0.0, ..self }.with_rows(rows)
    }

    fn values_of(&self, expr: &Expr) -> ColumnEstimate {
        ColumnEstimate::of_expr(expr, &self.columns, self.rows)
    }

    fn projected<'a>(&self, exprs: impl IntoIterator<Item = &'a Expr>) -> Self {
        Self { columns: exprs.into_iter().map(|it| self.values_of(it)).collect(), ..*self }
    }
}

/// Estimates each node once, however often it is asked.
#[derive(Default)]
pub struct Estimator {
    /// By the address of the node, which is kept alive so that no other node can take it.
    known: HashMap<*const (), (Plan, Option<Rc<Estimate>>)>,
}

impl Estimator {
    /// The rows that `plan` is expected to give, before any join above filters its scans. There is
    /// no estimate if an input has no row count.
    pub fn rows(&mut self, plan: &Plan) -> Option<usize> {
        self.estimate(plan).map(|it| it.rows.round() as usize)
    }

    #[recursive::recursive]
    pub(super) fn estimate(&mut self, plan: &Plan) -> Option<Rc<Estimate>> {
        let address = Arc::as_ptr(plan).cast();
        if let Some((_, known)) = self.known.get(&address) {
            return known.clone();
        }
        let inputs: Option<Vec<_>> =
            plan.children().into_iter().map(|it| self.estimate(it)).collect();
        let unlimited = inputs.and_then(|inputs| match inputs.is_empty() {
            true => table::estimate(plan),
            false => operators::estimate(plan, &inputs),
        });
        let estimate = unlimited.filter(|it| it.columns.len() == plan.schema().fields().len());
        let estimate = estimate.map(|all| match plan.fetch() {
            Some(limit) => all.limited(limit),
            None => all,
        });
        let estimate = estimate.map(Rc::new);
        self.known.insert(address, (Arc::clone(plan), estimate.clone()));
        estimate
    }
}
