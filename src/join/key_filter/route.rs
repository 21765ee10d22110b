//! Follows the keys of joins down their probe sides, to the scans that they may filter.
//!
//! A route follows a column through the nodes that let filters pass. At a join it also crosses to
//! the column that the join makes equal. All of this is sound for one reason: a row that is dropped
//! below can only change rows above that have the same key, and the join rejects those anyway.

use std::cell::RefCell;
use std::rc::Rc;
use std::sync::Arc;

use accel_core::job::value_type;
use accel_core::join::can_filter;
use arrow::datatypes::Schema;
use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::common::{JoinType, Result};
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_expr::expressions::{CastExpr, Column, DynamicFilterPhysicalExpr, lit};
use datafusion::physical_plan::aggregates::AggregateExec;
use datafusion::physical_plan::filter::FilterExec;
use datafusion::physical_plan::filter_pushdown::{
    ChildFilterPushdownResult, ChildPushdownResult, FilterPushdownPhase, PushedDown,
};
use datafusion::physical_plan::joins::HashJoinExec;
use datafusion::physical_plan::{ExecutionPlan, StatisticsArgs};

use super::KeyFilter;
use crate::scan::{keeps_values, may_fail};
use crate::upstream::column_lineage::{in_child, in_origin};

type Expr = Arc<dyn PhysicalExpr>;
type Plan = Arc<dyn ExecutionPlan>;

/// A value is tested against the keys of at most this many joins, the nearest ones. The keys of a
/// join have usually been filtered by those above it.
const MAX_ROUTES_OF_A_VALUE: usize = 4;

/// Where the filters of one join are collected, each before those below it.
pub type FoundFilters = Rc<RefCell<Vec<KeyFilter>>>;

/// The keys that may filter the output of a node.
#[derive(Clone, Default)]
pub struct KeyRoutes(Vec<Route>);

#[derive(Clone)]
struct Route {
    key: usize,
    /// A column of the node, perhaps under casts that change no value.
    value: Expr,
    /// Whether an expression between the node and the join could raise an error.
    passes_fallible: bool,
    found: FoundFilters,
}

impl Route {
    fn new_filter(&self) -> Arc<DynamicFilterPhysicalExpr> {
        Arc::new(DynamicFilterPhysicalExpr::new(vec![Arc::clone(&self.value)], lit(true)))
    }

    fn note(&self, filter: Arc<DynamicFilterPhysicalExpr>, rows: usize) {
        self.found.borrow_mut().push(KeyFilter { key: self.key, filter, rows });
    }
}

impl KeyRoutes {
    /// Adds the keys of `join`, whose probe side these routes are for.
    pub fn add_keys_of(&mut self, join: &HashJoinExec, found: &FoundFilters) {
        // `NOT IN` must learn whether the probe side has any row, or any null.
        if !join.join_type().on_lr_is_preserved().1 || join.null_aware {
            return;
        }
        let schema = join.right().schema();
        let passes_fallible = join.on().iter().any(|(_, key)| !is_plain(key, &schema));
        for (key, (_, value)) in join.on().iter().enumerate() {
            if is_plain(value, &schema) && value.data_type(&schema).is_ok_and(|it| can_filter(&it))
            {
                let same = |route: &Route| route.value.eq(value);
                if self.0.iter().filter(|it| same(it)).count() >= MAX_ROUTES_OF_A_VALUE {
                    self.0.iter().position(same).map(|farthest| self.0.remove(farthest));
                }
                let (value, found) = (Arc::clone(value), Rc::clone(found));
                self.0.push(Route { key, value, passes_fallible, found });
            }
        }
    }

    /// The routes that go on from `node` into one `child`.
    pub fn below(&self, node: &Plan, child: usize, config: &ConfigOptions) -> Result<Self> {
        let is_whole = |it: &AggregateExec| {
            !it.group_expr().has_grouping_set() && it.limit_options().is_none()
        };
        if self.0.is_empty() || node.fetch().is_some() || !node.downcast_ref().is_none_or(is_whole)
        {
            return Ok(Self::default());
        }
        let (schema, mut routes) = (node.children()[child].schema(), Vec::new());
        let is_fallible = has_fallible_expression(node)?;
        for route in &self.0 {
            let value = match node.downcast_ref::<HashJoinExec>() {
                Some(join) => in_join_input(&route.value, join, child)?,
                None => in_input(&route.value, node, child, config)?,
            };
            routes.extend(value.filter(|value| is_plain(value, &schema)).map(|value| Route {
                value,
                passes_fallible: is_fallible || (route.passes_fallible && !alters_rows(node)),
                ..route.clone()
            }));
        }
        Ok(Self(routes))
    }

    /// The filters that must be applied exactly to the output of `node`.
    ///
    /// A scan may drop only some rows of a rejected key, and `node` may then give wrong values for
    /// that key, such as a partial sum. They must not reach an expression that could fail on them.
    pub fn rechecks_above(&self, node: &Plan) -> Rechecks {
        let routes = self.0.iter().filter(|route| route.passes_fallible && alters_rows(node));
        let recheck = |route: &Route| {
            let filter = route.new_filter();
            route.note(Arc::clone(&filter), 0);
            filter
        };
        Rechecks(routes.map(recheck).collect())
    }

    /// `scan`, with a filter for each of the routes that it takes.
    pub fn end_at(&self, mut scan: Plan, config: &ConfigOptions) -> Result<Plan> {
        if self.0.is_empty() {
            return Ok(scan);
        }
        let statistics = scan.statistics_from_inputs(&[], &StatisticsArgs::new())?;
        let rows = statistics.num_rows.get_value().copied().unwrap_or(usize::MAX);
        for route in &self.0 {
            let filter = route.new_filter();
            let offer = ChildFilterPushdownResult { filter: filter.clone(), child_results: vec![] };
            let offers = ChildPushdownResult { parent_filters: vec![offer], self_filters: vec![] };
            let outcome =
                scan.handle_child_pushdown_result(FilterPushdownPhase::Post, offers, config)?;
            if let Some(filtered) = outcome.updated_node {
                route.note(filter, rows);
                scan = filtered;
            }
        }
        Ok(scan)
    }
}

/// See [`KeyRoutes::rechecks_above`].
pub struct Rechecks(Vec<Arc<DynamicFilterPhysicalExpr>>);

impl Rechecks {
    pub fn above(self, node: Plan) -> Result<Plan> {
        self.0.into_iter().try_fold(node, |input, filter| {
            Ok(Arc::new(FilterExec::try_new(filter, input)?) as Plan)
        })
    }
}

/// Whether dropping a row of an input can change a row of the output, or add one.
fn alters_rows(node: &Plan) -> bool {
    use JoinType::{Inner, LeftSemi, RightSemi};
    let only_drops = |join: &HashJoinExec| matches!(join.join_type(), Inner | LeftSemi | RightSemi);
    node.is::<AggregateExec>() || !node.downcast_ref().is_none_or(only_drops)
}

fn has_fallible_expression(node: &Plan) -> Result<bool> {
    let visit = &mut |expr: &Expr| {
        Ok(if may_fail(expr) { TreeNodeRecursion::Stop } else { TreeNodeRecursion::Continue })
    };
    Ok(node.apply_expressions(visit)? == TreeNodeRecursion::Stop)
}

/// Whether `value` is a column, perhaps under casts that change no value.
fn is_plain(value: &Expr, schema: &Schema) -> bool {
    let Some(cast) = value.downcast_ref::<CastExpr>() else { return value.is::<Column>() };
    let keeps = |from| keeps_values(value_type(&from), value_type(cast.cast_type()));
    cast.expr().data_type(schema).is_ok_and(keeps) && is_plain(cast.expr(), schema)
}

/// `value` in one `child` of `node`, if the node lets a filter of it pass there.
fn in_input(
    value: &Expr,
    node: &Plan,
    child: usize,
    config: &ConfigOptions,
) -> Result<Option<Expr>> {
    let offered = vec![Arc::clone(value)];
    let offers = node.gather_filters_for_pushdown(FilterPushdownPhase::Post, offered, config)?;
    match offers.parent_filters().swap_remove(child).pop() {
        Some(offer) if matches!(offer.discriminant, PushedDown::Yes) => {
            in_child(value, node, child, offer.predicate)
        }
        _ => Ok(None),
    }
}

/// `value` in the input of `join` that it comes from, or what equals it in the other.
fn in_join_input(value: &Expr, join: &HashJoinExec, child: usize) -> Result<Option<Expr>> {
    let Some((origin, value)) = in_origin(value, join)? else { return Ok(None) };
    // Dropping a row of an input that is padded with nulls could make a row with a null key.
    let is_padded = matches!(
        (join.join_type(), origin),
        (JoinType::Full, _) | (JoinType::Left, 1) | (JoinType::Right, 0)
    );
    if is_padded || origin == child {
        return Ok((!is_padded).then_some(value));
    }
    let schemas = [join.left().schema(), join.right().schema()];
    let keys = join.on().iter().map(|(left, right)| [left, right]).filter(|keys| {
        !join.null_aware
            && keys[0].data_type(&schemas[0]).ok() == keys[1].data_type(&schemas[1]).ok()
    });
    for keys in keys {
        let crossed = Arc::clone(&value).transform_up(|part| match part.eq(keys[origin]) {
            true => Ok(Transformed::new(Arc::clone(keys[child]), true, TreeNodeRecursion::Jump)),
            false => Ok(Transformed::no(part)),
        })?;
        if crossed.transformed {
            return Ok(Some(crossed.data));
        }
    }
    Ok(None)
}
