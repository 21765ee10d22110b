//! The plan rule that takes over aggregates and hash joins. It runs after DataFusion's own rules.
//!
//! Our nodes share their tables among all cores, so they need none of the exchanges that DataFusion
//! has put below its own, and they promise no partitioning or order. The rule therefore walks down
//! the plan with what the nodes above rely on ([`needs`]), and restores that where it must. A node
//! that stays with DataFusion gets a [`fallback`] node that says why.

mod cluster_joins;
mod fallback;
mod needs;

use std::cell::RefCell;
use std::sync::Arc;

use datafusion::common::Result;
use datafusion::common::config::ConfigOptions;
use datafusion::physical_expr::Partitioning;
use datafusion::physical_optimizer::PhysicalOptimizerRule;
use datafusion::physical_plan::aggregates::{AggregateExec, AggregateOutputMode};
use datafusion::physical_plan::joins::{HashJoinExec, PartitionMode};
use datafusion::physical_plan::repartition::RepartitionExec;
use datafusion::physical_plan::{
    ChildrenPropertiesMode, ExecutionPlan, ExecutionPlanProperties, ReplaceChildrenOptions,
};

pub use self::fallback::AccelFallbackExec;
use self::needs::{Needs, is_exchange};
use crate::aggregate;
use crate::join::key_filter::{FoundFilters, KeyRoutes};
use crate::join::{self, AccelHashJoinExec, JoinSpec, RowOrder};
use crate::join_order::Estimator;
use crate::options::AccelOptions;
use crate::upstream::private_names::is_distributed;

type Plan = Arc<dyn ExecutionPlan>;

#[derive(Debug)]
pub struct AccelerateOperators;

impl PhysicalOptimizerRule for AccelerateOperators {
    fn optimize(&self, plan: Plan, config: &ConfigOptions) -> Result<Plan> {
        let options = AccelOptions::of(config);
        if !options.enabled || !(options.aggregates || options.joins) {
            return Ok(plan);
        }
        let rewriter = Rewriter { options, config, estimator: RefCell::default() };
        rewriter.rewrite(&plan, &Needs::of_root(), &KeyRoutes::default())
    }

    fn name(&self) -> &str {
        "AccelerateOperators"
    }

    fn schema_check(&self) -> bool {
        true
    }
}

struct Rewriter<'a> {
    options: AccelOptions,
    config: &'a ConfigOptions,
    estimator: RefCell<Estimator>,
}

impl Rewriter<'_> {
    #[recursive::recursive]
    fn rewrite(&self, node: &Plan, needs: &Needs, routes: &KeyRoutes) -> Result<Plan> {
        let rechecks = routes.rechecks_above(node);
        let new = if node.children().is_empty() {
            routes.end_at(Arc::clone(node), self.config)?
        } else if let Some(aggregate) = node.downcast_ref().filter(|_| self.options.aggregates) {
            self.aggregate(node, aggregate, needs, routes)?
        } else if let Some(join) = node.downcast_ref().filter(|_| self.options.joins) {
            self.join(node, join, needs, routes)?
        } else {
            self.with_rewritten_children(node, node, needs, routes)?
        };
        restore_partitioning(node, rechecks.above(new)?, needs)
    }

    /// `definition` is DataFusion's node with the same inputs and columns as `node`.
    fn with_rewritten_children(
        &self,
        node: &Plan,
        definition: &Plan,
        needs: &Needs,
        routes: &KeyRoutes,
    ) -> Result<Plan> {
        let rewrite = |(index, child)| {
            let routes = self.routes_below(definition, index, routes)?;
            self.rewrite(child, &needs.of_child(node, index), &routes)
        };
        let children: Vec<_> =
            node.children().into_iter().enumerate().map(rewrite).collect::<Result<_>>()?;
        if children.iter().zip(node.children()).all(|(new, old)| Arc::ptr_eq(new, old)) {
            return Ok(Arc::clone(node));
        }
        let options = ReplaceChildrenOptions::new(ChildrenPropertiesMode::Recompute);
        Arc::clone(node).replace_children(children, options)
    }

    fn routes_below(&self, node: &Plan, child: usize, routes: &KeyRoutes) -> Result<KeyRoutes> {
        // On a cluster, the other side of an exchange may be another process.
        if is_exchange(node) && is_distributed(self.config) {
            return Ok(KeyRoutes::default());
        }
        routes.below(node, child, self.config)
    }

    fn aggregate(
        &self,
        node: &Plan,
        aggregate: &AggregateExec,
        needs: &Needs,
        routes: &KeyRoutes,
    ) -> Result<Plan> {
        match aggregate::take_over(aggregate, needs.top_k.as_ref(), &self.options, self.config) {
            Ok(ours) => {
                let definition: Plan = Arc::new(ours.spec().definition.clone());
                self.with_rewritten_children(&(Arc::new(ours) as Plan), &definition, needs, routes)
            }
            Err(reason) => {
                let input = self.with_rewritten_children(node, node, needs, routes)?;
                Ok(match aggregate.mode().output_mode() {
                    AggregateOutputMode::Final => falling_back(input, "aggregate", &reason),
                    AggregateOutputMode::Partial => input,
                })
            }
        }
    }

    fn join(
        &self,
        node: &Plan,
        join: &HashJoinExec,
        needs: &Needs,
        routes: &KeyRoutes,
    ) -> Result<Plan> {
        let stay = |reason: &str| {
            let input = self.with_rewritten_children(node, node, needs, routes)?;
            Ok(falling_back(input, "join", reason))
        };
        if let Some(reason) = join::rule::reason_to_stay(join, &self.options) {
            return stay(&reason);
        }
        // Only hash partitioning can be restored above our node, and on a cluster that costs a shuffle.
        let is_cluster = is_distributed(self.config);
        let is_ranged = matches!(node.output_partitioning(), Partitioning::Range(_));
        let keeps_partitions = needs.partitioning && (is_cluster || is_ranged);
        let keeps_order = (needs.order && join::rule::has_probe_order(join))
            || (keeps_partitions && join::rule::has_probe_partitioning(join));
        let (mode, inputs) = if is_cluster {
            let Some(arranged) = cluster_joins::arrange(join, self.config)? else {
                return stay("it must run in a single task of the cluster");
            };
            arranged
        } else if keeps_order || keeps_partitions {
            (join.mode, [join.left(), join.right()].map(Arc::clone))
        } else {
            (PartitionMode::Auto, join::rule::without_exchanges(join)?)
        };
        let order = if keeps_order { RowOrder::OfProbe } else { RowOrder::Any };

        let (found, mut children) = (FoundFilters::default(), Vec::new());
        for (index, input) in inputs.iter().enumerate() {
            let mut routes = self.routes_below(node, index, routes)?;
            // In the mode `Partitioned`, no table has all keys.
            let sends_keys = self.config.optimizer.enable_join_dynamic_filter_pushdown;
            if index == 1 && sends_keys && mode != PartitionMode::Partitioned {
                routes.add_keys_of(join, &found);
            }
            children.push(self.rewrite(
                input,
                &needs.of_join_input(mode, order, index),
                &routes,
            )?);
        }
        let estimate = |plan| self.estimator.borrow_mut().rows(plan);
        let builder = join.builder().reset_state().with_partition_mode(mode);
        Ok(Arc::new(AccelHashJoinExec::try_new(JoinSpec {
            definition: Arc::new(builder.with_new_children(children)?.build()?),
            outputs: node.output_partitioning().partition_count(),
            order,
            key_filters: found.take(),
            estimated_probe_rows: estimate(join.right()),
            estimated_rows: estimate(node),
            options: self.options.clone(),
        })?))
    }
}

fn falling_back(input: Plan, operator: &str, reason: &str) -> Plan {
    Arc::new(AccelFallbackExec { input, reason: format!("{operator}: {reason}") })
}

/// `new`, repartitioned as `old` was if that is needed and our nodes have not kept it.
fn restore_partitioning(old: &Plan, new: Plan, needs: &Needs) -> Result<Plan> {
    Ok(match (old.output_partitioning(), new.output_partitioning()) {
        (hash @ Partitioning::Hash(..), Partitioning::UnknownPartitioning(_))
            if needs.partitioning =>
        {
            Arc::new(RepartitionExec::try_new(new, hash.clone())?)
        }
        _ => new,
    })
}
