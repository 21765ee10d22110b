//! Lets a scan give partial groups, in place of rows, to the aggregate directly above it.

use std::collections::BTreeSet;

use accel_core::job::{GroupRequest, Total};
use accel_core::term::Term;
use arrow::datatypes::Schema;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_expr::projection::ProjectionExprs;
use datafusion::physical_expr::utils::collect_columns;
use datafusion::physical_expr_common::physical_expr::is_volatile;

use super::expressions::Expr;
use super::filter::may_fail;
use crate::evaluate::term_of;

/// The groups that an aggregate takes. A batch of them has the columns of the scan, of which only
/// the `keys` mean anything, and then a column of states for each total.
#[derive(Debug)]
pub struct GroupOffer {
    /// The columns of the scan that the aggregate's keys read.
    pub keys: BTreeSet<usize>,
    pub totals: Vec<Total<Expr>>,
}

impl GroupOffer {
    /// The request for jobs whose `columns` become the scan's by `projection`. It groups by the
    /// columns themselves, so a key may be any expression of them.
    pub fn bind(&self, projection: &ProjectionExprs, columns: &Schema) -> Option<GroupRequest> {
        let exprs = Vec::from_iter(projection.expr_iter());
        (!exprs.iter().any(is_volatile)).then_some(())?;
        // Nothing computes a column that is only counted, so it must have no error to raise.
        let inputs = self.totals.iter().flat_map(|total| &total.input).flat_map(collect_columns);
        let computed = BTreeSet::from_iter(inputs.map(|it| it.index()).chain(self.keys.clone()));
        let mut skipped = exprs.iter().enumerate().filter(|(index, _)| !computed.contains(index));
        (!skipped.any(|(_, expr)| may_fail(expr))).then_some(())?;
        let keys = self.keys.iter().flat_map(|&key| collect_columns(&exprs[key]));
        let keys = BTreeSet::from_iter(keys.map(|column| column.index()));
        let term = |input: &Expr| {
            let input = projection.unproject_expr(input).ok()?;
            match input.downcast_ref::<Column>() {
                Some(column) => Some(Term::Column(column.index())),
                None => term_of(&input, columns),
            }
        };
        let bind = |Total { function, input, data_type }: &Total<Expr>| {
            let input = input.as_ref().map_or(Some(None), |input| term(input).map(Some))?;
            Some(Total { function: *function, input, data_type: data_type.clone() })
        };
        let totals = self.totals.iter().map(bind).collect::<Option<_>>()?;
        Some(GroupRequest { keys: Vec::from_iter(keys), totals })
    }
}
