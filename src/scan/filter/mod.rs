//! The conditions that a scan applies, made ready for the jobs of one file.

mod callback;
pub mod dynamic;
mod key_test;
mod translate;

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use accel_core::job::filter::{Condition, ConditionStats, Filter};
use accel_core::job::value_type;
use accel_core::lock::locked;
use accel_core::predicate::{Connective, Predicate};
use arrow::datatypes::SchemaRef;
use datafusion::common::Result;
use datafusion::common::tree_node::TreeNode;
use datafusion::physical_expr::expressions::InListExpr;
use datafusion::physical_expr::utils::collect_columns;
use datafusion::physical_expr::{DynamicFilterTracking, split_conjunction};
use datafusion::physical_expr_common::physical_expr::snapshot_physical_expr;

pub use self::callback::{evaluate_to_mask, may_fail};
use self::dynamic::is_dynamic;
pub use self::key_test::KeyTestExpr;
pub use self::translate::keeps_values;
use self::translate::translate;
use super::expressions::{Expr, NumberedCondition, rebind};
use crate::upstream::casts::physical::simplify;

/// What a partition has seen of each condition, by its number and its place among that one's parts.
#[derive(Debug, Default)]
pub struct FilterStats(Mutex<HashMap<(usize, usize), Arc<ConditionStats>>>);

impl FilterStats {
    fn of(&self, number: usize, part: usize) -> Arc<ConditionStats> {
        Arc::clone(locked(&self.0).entry((number, part)).or_default())
    }
}

#[derive(Debug)]
pub struct FileFilter {
    /// The columns of the jobs.
    schema: SchemaRef,
    tested: Vec<usize>,
    fixed: Vec<Condition>,
    dynamic: Vec<NumberedCondition>,
    filter_stats: Arc<FilterStats>,
    latest: Mutex<Option<Snapshot>>,
}

/// The generations of the dynamic filters, and all conditions as they stood then.
type Snapshot = (Vec<u64>, Arc<[Condition]>);

impl FileFilter {
    /// The filter of `conditions`, all of whose columns are in `schema`.
    pub fn new(
        conditions: Vec<NumberedCondition>,
        schema: SchemaRef,
        filter_stats: Arc<FilterStats>,
    ) -> Result<Self> {
        let read: Vec<_> =
            conditions.iter().flat_map(|condition| collect_columns(&condition.expr)).collect();
        let is_read =
            |&index: &usize| read.iter().any(|column| column.name() == schema.field(index).name());
        let tested = (0..schema.fields().len()).filter(is_read).collect();
        let (dynamic, fixed): (Vec<_>, Vec<_>) =
            conditions.into_iter().partition(|it| is_dynamic(&it.expr));

        let mut made: Vec<Condition> = Vec::new();
        for NumberedCondition { number, expr } in fixed {
            let (predicate, may_fail) = match translate(&expr, &schema) {
                Some(predicate) => (predicate, false),
                None => (callback::as_callback(&expr, &schema)?, may_fail(&expr)),
            };
            match made.iter_mut().find_map(|earlier| {
                Some((earlier.predicate.merge(&predicate, Connective::And)?, earlier))
            }) {
                Some((merged, earlier)) => {
                    earlier.predicate = merged;
                    earlier.numbers.push(number);
                }
                None => {
                    let stats = filter_stats.of(number, 0);
                    made.push(Condition {
                        numbers: vec![number],
                        predicate,
                        may_fail,
                        optional: false,
                        stats,
                    });
                }
            }
        }
        Ok(Self { schema, tested, fixed: made, dynamic, filter_stats, latest: Mutex::default() })
    }

    /// Whether a dynamic filter may yet tighten, as a top-k's does with each batch.
    pub fn is_tightening(&self) -> bool {
        let is_open =
            |it: &NumberedCondition| DynamicFilterTracking::classify(&it.expr).watcher().is_some();
        self.dynamic.iter().any(is_open)
    }

    /// The parts of a dynamic filter as it stands. Each is judged on its own, since some are cheap
    /// and others are not.
    fn parts_of(&self, filter: &Expr) -> Result<Vec<Predicate>> {
        let current = rebind(snapshot_physical_expr(Arc::clone(filter))?, &self.schema)?;
        let current = simplify(current, &self.schema)?;
        // The bounds beside a join's keys have pruned row groups and pages, and reject no other row.
        let tests_keys =
            |part: &&Expr| part.exists(|it| Ok(it.is::<KeyTestExpr>())).unwrap_or(false);
        let keys = split_conjunction(&current).into_iter().find(tests_keys);
        if let Some(keys) = keys.and_then(|keys| translate(keys, &self.schema)) {
            return Ok(vec![keys]);
        }
        // A join equates floats by rules of its own, which its filter need not follow.
        let is_float =
            |column: &usize| value_type(self.schema.field(*column).data_type()).is_floating();
        let (mut own, mut called) = (Vec::new(), Vec::new());
        for part in split_conjunction(&current) {
            let list = part.is::<InListExpr>();
            match translate(part, &self.schema) {
                Some(predicate) if list && predicate.columns().iter().any(is_float) => {}
                Some(predicate) => own.push(predicate),
                None => called.push(match callback::as_callback(part, &self.schema)? {
                    Predicate::Callback { columns, .. } if columns.iter().any(is_float) => continue,
                    other => other,
                }),
            }
        }
        let mut parts = match Predicate::join(own, Connective::And) {
            Predicate::Constant(true) => Vec::new(),
            Predicate::And(parts) => parts,
            only => vec![only],
        };
        let trees = parts.iter().filter(|part| matches!(part, Predicate::Or(_)));
        let implied: Vec<_> = trees
            .filter_map(|tree| tree.columns().into_iter().find_map(|it| tree.implied(it)))
            .collect();
        parts.extend(implied.into_iter().chain(called));
        Ok(parts)
    }
}

impl Filter for FileFilter {
    fn conditions(&self) -> Arc<[Condition]> {
        let generations: Vec<_> =
            self.dynamic.iter().map(|it| it.expr.snapshot_generation()).collect();
        let mut latest = locked(&self.latest);
        if let Some((_, conditions)) = latest.as_ref().filter(|(known, _)| *known == generations) {
            return Arc::clone(conditions);
        }
        let mut conditions = self.fixed.clone();
        for &NumberedCondition { number, ref expr } in &self.dynamic {
            // One that cannot be made ready is left to the plan above.
            let parts = self.parts_of(expr).unwrap_or_default().into_iter().enumerate();
            conditions.extend(parts.map(|(part, predicate)| {
                let stats = self.filter_stats.of(number, part);
                Condition {
                    numbers: vec![number],
                    predicate,
                    may_fail: false,
                    optional: true,
                    stats,
                }
            }));
        }
        Arc::clone(&latest.insert((generations, conditions.into())).1)
    }

    fn columns(&self) -> &[usize] {
        &self.tested
    }
}
