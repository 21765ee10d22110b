//! The estimate for an operator, from those for its inputs.

use std::rc::Rc;

use datafusion::common::{JoinSide, JoinType};
use datafusion::physical_plan::aggregates::{AggregateExec, AggregateInputMode};
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::joins::utils::{ColumnIndex, JoinFilter};
use datafusion::physical_plan::joins::{CrossJoinExec, HashJoinExec, NestedLoopJoinExec};
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::union::{InterleaveExec, UnionExec};

use super::column::combinations;
use super::{ColumnEstimate, Estimate, KeyPair, Matching, plausible, selectivity};
use crate::join_order::expressions::{Expr, as_column, output_sources};
use crate::join_order::{Plan, cost};

pub fn estimate(node: &Plan, inputs: &[Rc<Estimate>]) -> Option<Estimate> {
    let first = &*inputs[0];
    if let Some(projection) = node.downcast_ref::<ProjectionExec>() {
        Some(first.projected(projection.expr().iter().map(|it| &it.expr)))
    } else if let Some(filter) = node.downcast_ref::<FilterExec>() {
        let mut passed = first.clone().filtered(filter.predicate());
        if let Some(kept) = filter.projection() {
            passed.columns = kept.iter().map(|&index| passed.columns[index]).collect();
        }
        Some(passed)
    } else if let Some(aggregate) = node.downcast_ref() {
        Some(grouped(aggregate, first, node.schema().fields().len()))
    } else if let Some(join) = Join::of(node) {
        Some(join.estimate(node, [first, &inputs[1]]))
    } else if node.is::<UnionExec>() || node.is::<InterleaveExec>() {
        Some(inputs[1..].iter().fold(first.clone(), |all, next| chained(&all, next)))
    } else {
        passed_on(node, first).filter(|_| inputs.len() == 1)
    }
}

/// A node that keeps the columns of its input, as a sort or a window does, keeps its rows too.
fn passed_on(node: &Plan, input: &Estimate) -> Option<Estimate> {
    let (own, kept) = (node.schema(), node.children()[0].schema());
    let mut output = own.fields().starts_with(kept.fields()).then(|| input.clone())?;
    if own.fields().len() > kept.fields().len() {
        output.columns.resize(own.fields().len(), ColumnEstimate::unknown(input.rows));
        output.work = 0.0;
    }
    Some(output)
}

fn chained(first: &Estimate, second: &Estimate) -> Estimate {
    let rows = first.rows + second.rows;
    let columns = first.columns.iter().zip(&second.columns);
    let columns = columns.map(|(own, &other)| own.chained(other, second.rows / rows)).collect();
    Estimate { rows, columns, work: first.work + second.work }
}

/// A partial aggregate is taken to give the final groups, and the final one then keeps them.
fn grouped(aggregate: &AggregateExec, input: &Estimate, width: usize) -> Estimate {
    let grouping = aggregate.group_expr();
    let mut output = input.projected(grouping.expr().iter().map(|(key, _)| key));
    let mut rows = input.rows;
    if aggregate.mode().input_mode() == AggregateInputMode::Raw {
        let groups_of_set = |is_left_out: &Vec<bool>| {
            let keys = output.columns.iter().zip(is_left_out).filter(|(_, is_out)| !**is_out);
            combinations(&Vec::from_iter(keys.map(|(key, _)| *key))).min(input.rows)
        };
        rows = plausible(grouping.groups().iter().map(groups_of_set).sum());
        output.work += cost::of_aggregate(input.rows);
    }
    match &mut output.columns[..] {
        [] => output.work = 0.0,
        [only] => only.groups = rows,
        _ => {}
    }
    output.columns.resize(width, ColumnEstimate::unknown(rows));
    output.with_rows(rows)
}

pub fn key_pairs(on: &[(Expr, Expr)], [left, right]: [&Estimate; 2]) -> Vec<KeyPair> {
    on.iter().map(|keys| [left.values_of(&keys.0), right.values_of(&keys.1)]).collect()
}

/// What the kinds of join have in common.
struct Join<'a> {
    join_type: JoinType,
    on: &'a [(Expr, Expr)],
    filter: Option<&'a JoinFilter>,
    projection: Option<&'a [usize]>,
}

impl<'a> Join<'a> {
    fn of(node: &'a Plan) -> Option<Self> {
        if let Some(join) = node.downcast_ref::<HashJoinExec>() {
            let (filter, projection) = (join.filter(), join.projection.as_deref());
            Some(Self { join_type: *join.join_type(), on: join.on(), filter, projection })
        } else if let Some(join) = node.downcast_ref::<NestedLoopJoinExec>() {
            let (filter, projection) = (join.filter(), join.projection().as_deref());
            Some(Self { join_type: *join.join_type(), on: &[], filter, projection })
        } else {
            let cross =
                Self { join_type: JoinType::Inner, on: &[], filter: None, projection: None };
            node.is::<CrossJoinExec>().then_some(cross)
        }
    }

    fn estimate(&self, node: &Plan, inputs: [&Estimate; 2]) -> Estimate {
        let keys = key_pairs(self.on, inputs);
        let mut sides = inputs.map(|it| it.columns.clone());
        let mut matching = Matching::by_keys(&keys, inputs.map(|it| it.rows));
        if let Some(filter) = self.filter {
            let tested = filter.column_indices().iter().map(|it| pick(&sides, it));
            let (mut tested, pairs) = (Vec::from_iter(tested), plausible(matching.pairs));
            matching =
                matching.filtered(selectivity::apply(filter.expression(), &mut tested, pairs));
        }
        self.update_columns(&mut sides, &keys, &matching);

        let sources = output_sources(&**node, self.join_type, self.projection);
        let columns = sources.iter().map(|source| pick(&sides, source)).collect();
        let rows = matching.output_rows(self.join_type);
        // A filter from above reaches the probe side, which the build side has reduced already.
        Estimate { rows, columns, work: cost::of_scan(rows, sources.len()) }.with_rows(rows)
    }

    fn update_columns(
        &self,
        sides: &mut [Vec<ColumnEstimate>; 2],
        keys: &[KeyPair],
        matching: &Matching,
    ) {
        let padded_sides: &[usize] = match self.join_type {
            JoinType::Left => &[1],
            JoinType::Right => &[0],
            JoinType::Full => &[0, 1],
            _ => &[],
        };
        for &side in padded_sides {
            for column in &mut sides[side] {
                column.null_share = column.null_share.max(matching.unmatched(1 - side));
            }
        }
        if matches!(self.join_type, JoinType::Inner | JoinType::LeftSemi | JoinType::RightSemi) {
            for ((left, right), pair) in self.on.iter().zip(keys) {
                for (side, key) in sides.iter_mut().zip([left, right]) {
                    if let Some(index) = as_column(key) {
                        side[index] = pair[0].equated(pair[1]);
                    }
                }
            }
        }
    }
}

fn pick([left, right]: &[Vec<ColumnEstimate>; 2], source: &ColumnIndex) -> ColumnEstimate {
    match source.side {
        JoinSide::Left => left[source.index],
        JoinSide::Right => right[source.index],
        // The mark of a mark join is true or false.
        JoinSide::None => ColumnEstimate::unknown(2.0),
    }
}
