//! The plan node.

use std::fmt;
use std::sync::Arc;

use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::{Result, Statistics, internal_datafusion_err};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::{Distribution, OrderingRequirements, Partitioning, PhysicalExpr};
use datafusion::physical_plan::aggregates::AggregateExec;
use datafusion::physical_plan::execution_plan::{
    CardinalityEffect, EmissionType, EvaluationType, SchedulingType,
};
use datafusion::physical_plan::metrics::{
    BaselineMetrics, ExecutionPlanMetricsSet, MetricsSet, RecordOutput,
};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{
    ChildStats, ChildrenPropertiesMode, DisplayAs, DisplayFormatType, ExecutionPlan,
    ExecutionPlanProperties, InputDistributionRequirements, PlanProperties, ReplaceChildrenOptions,
    StatisticsArgs,
};
use futures::{TryFutureExt, TryStreamExt};

use super::plan::{AggregatePlan, TopK};
use super::run::{AggregateMetrics, Aggregation, MergeQueue};
use crate::join::fused_with;
use crate::options::AccelOptions;
use crate::scan::{Consumer, offering};
use crate::shared_run::{SharedRun, UnclaimedRuns};
use crate::tasks;

type Plan = Arc<dyn ExecutionPlan>;

/// What an aggregation is asked to do.
#[derive(Clone, Debug)]
pub struct AggregateSpec {
    /// DataFusion's node with the same input, keys, functions and columns. It is never executed.
    pub definition: AggregateExec,
    pub scope: Scope,
    pub top_k: Option<TopK>,
    pub options: AccelOptions,
}

/// Which rows are grouped together.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Scope {
    /// Each partition of the input is aggregated alone, into one partition of the output.
    EachPartition,
    /// All partitions of the input are aggregated together. Each group comes out of just one of so
    /// many partitions, but which one is not defined.
    AllPartitions { outputs: usize },
}

/// ```text
///  input      ─▶ evaluate keys ─▶ table ── few groups ──▶ merge tables ──────────┐
///  partitions    and arguments  │   │ full                                       ▼
///  (a scan gives encoded        │   ▼                                    top-k ─▶ output
///   columns, or groups)  bypass └▶ radix partitions ─▶ a table for each ─────────▲
///                                   │            ▲        │ too large
///                                   └─▶ spill ───┴────────┘
/// ```
///
/// Groups its input on all cores. It stands for one of DataFusion's `AggregateExec`s, or for a
/// partial one, a final one and the exchange between them.
pub struct AccelAggregateExec {
    spec: AggregateSpec,
    plan: Arc<AggregatePlan>,
    /// The input. If that is our scan or join, this is a copy of it that leaves columns encoded.
    source: Plan,
    properties: Arc<PlanProperties>,
    metrics: ExecutionPlanMetricsSet,
    unclaimed: UnclaimedRuns<Run>,
}

/// An aggregation, and the reading of its input.
type Run = (Arc<Aggregation>, SharedRun<MergeQueue>);

impl AccelAggregateExec {
    pub fn try_new(mut spec: AggregateSpec) -> Result<Self> {
        let plan = AggregatePlan::new(spec.options.simd, &spec.definition, spec.top_k.clone())?;
        // The scan in the plan learns of the offer too, so that it shows where its copy runs.
        if let Some(scan) = plan.offer.as_ref().and_then(|it| offering(spec.definition.input(), it))
        {
            spec.definition = with_input(&spec.definition, vec![scan])?;
        }
        let AggregateSpec { definition, scope, .. } = &spec;
        let consumer = Consumer {
            forms: plan.input.evaluator()?.forms(),
            groups: plan.offer.clone(),
            merges_partitions: *scope != Scope::EachPartition,
        };

        let mut equivalences = definition.properties().equivalence_properties().clone();
        equivalences.clear_orderings();
        let partitioning = match scope {
            Scope::EachPartition => definition.properties().output_partitioning().clone(),
            Scope::AllPartitions { outputs } => {
                equivalences.clear_per_partition_constants();
                Partitioning::UnknownPartitioning(*outputs)
            }
        };
        let boundedness = definition.input().boundedness();
        let properties =
            PlanProperties::new(equivalences, partitioning, EmissionType::Final, boundedness)
                .with_scheduling_type(SchedulingType::Cooperative)
                .with_evaluation_type(match scope {
                    Scope::EachPartition => EvaluationType::Lazy,
                    Scope::AllPartitions { .. } => EvaluationType::Eager,
                });
        Ok(Self {
            source: fused_with(definition.input(), consumer),
            plan: Arc::new(plan),
            properties: Arc::new(properties),
            metrics: ExecutionPlanMetricsSet::new(),
            unclaimed: UnclaimedRuns::default(),
            spec,
        })
    }

    pub fn spec(&self) -> &AggregateSpec {
        &self.spec
    }

    /// Whether the result of any of its functions depends on the order of rows.
    pub fn is_order_sensitive(&self) -> bool {
        self.plan.is_order_sensitive
    }

    /// The run that `partition` of the output takes its groups from.
    fn run_of(&self, partition: usize, context: &Arc<TaskContext>) -> Result<Run> {
        let inputs = self.source.output_partitioning().partition_count();
        match self.spec.scope {
            Scope::EachPartition => self.start(partition..partition + 1, inputs, context),
            Scope::AllPartitions { outputs } => {
                let start = || self.start(0..inputs, 1, context);
                self.unclaimed.claim(self.name(), [partition, outputs], start)
            }
        }
    }

    fn start(
        &self,
        inputs: std::ops::Range<usize>,
        peers: usize,
        context: &Arc<TaskContext>,
    ) -> Result<Run> {
        let name = format!("AccelAggregateExec[{}]", inputs.start);
        let metrics = AggregateMetrics::new(&self.metrics, inputs.start);
        let aggregation =
            Aggregation::new(&self.plan, &name, [inputs.len(), peers], metrics, context);
        let inputs = inputs.map(|input| self.source.execute(input, Arc::clone(context)));
        let reading = Arc::clone(&aggregation).read(inputs.collect::<Result<_>>()?);
        Ok((aggregation, SharedRun::new(reading)))
    }
}

fn with_input(definition: &AggregateExec, children: Vec<Plan>) -> Result<AggregateExec> {
    let options = ReplaceChildrenOptions::new(ChildrenPropertiesMode::Recompute);
    let changed = Arc::new(definition.clone()).replace_children(children, options)?;
    let changed = changed.downcast_ref::<AggregateExec>().cloned();
    changed.ok_or_else(|| internal_datafusion_err!("AggregateExec changed its type"))
}

impl fmt::Debug for AccelAggregateExec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("AccelAggregateExec").field("spec", &self.spec).finish()
    }
}

impl DisplayAs for AccelAggregateExec {
    fn fmt_as(&self, format: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let AggregateSpec { definition, scope, top_k, .. } = &self.spec;
        let key = |(expr, name): &(Arc<dyn PhysicalExpr>, String)| match expr.to_string() {
            text if text == *name => text,
            text => format!("{text} as {name}"),
        };
        let keys: Vec<_> = definition.group_expr().expr().iter().map(key).collect();
        let functions: Vec<_> = definition.aggr_expr().iter().map(|it| it.name()).collect();
        let mut entries = vec![
            match scope {
                Scope::EachPartition => format!("mode={:?}", definition.mode()),
                Scope::AllPartitions { .. } => "mode=Parallel".to_owned(),
            },
            format!("gby=[{}]", keys.join(", ")),
            format!("aggr=[{}]", functions.join(", ")),
        ];
        entries.extend(top_k.as_ref().map(|top_k| format!("top_k={}", top_k.limit)));
        match format {
            DisplayFormatType::TreeRender => writeln!(f, "{}", entries.join("\n")),
            _ => write!(f, "AccelAggregateExec: {}", entries.join(", ")),
        }
    }
}

impl ExecutionPlan for AccelAggregateExec {
    fn name(&self) -> &str {
        Self::static_name()
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Plan> {
        vec![self.spec.definition.input()]
    }

    fn input_distribution_requirements(&self) -> InputDistributionRequirements {
        match self.spec.scope {
            Scope::EachPartition => self.spec.definition.input_distribution_requirements(),
            Scope::AllPartitions { .. } => {
                InputDistributionRequirements::new(vec![Distribution::UnspecifiedDistribution])
            }
        }
    }

    fn required_input_ordering(&self) -> Vec<Option<OrderingRequirements>> {
        match self.plan.is_order_sensitive {
            true => self.spec.definition.required_input_ordering(),
            false => vec![None],
        }
    }

    fn apply_expressions(
        &self,
        visit: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        self.spec.definition.apply_expressions(visit)
    }

    fn with_new_children(self: Arc<Self>, children: Vec<Plan>) -> Result<Plan> {
        let definition = with_input(&self.spec.definition, children)?;
        Ok(Arc::new(Self::try_new(AggregateSpec { definition, ..self.spec.clone() })?))
    }

    fn reset_state(self: Arc<Self>) -> Result<Plan> {
        Ok(Arc::new(Self::try_new(self.spec.clone())?))
    }

    fn execute(
        &self,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        let (aggregation, reading) = self.run_of(partition, &context)?;
        let baseline = BaselineMetrics::new(&self.metrics, partition);
        let batches = reading.outcome().map_ok(|queue| aggregation.emit(queue));
        let batches = batches.try_flatten_stream().map_ok(move |it| it.record_output(&baseline));
        Ok(Box::pin(RecordBatchStreamAdapter::new(self.schema(), tasks::yielding(batches))))
    }

    fn metrics(&self) -> Option<MetricsSet> {
        Some(self.metrics.clone_inner())
    }

    fn child_stats_requests(&self, partition: Option<usize>) -> Vec<ChildStats> {
        vec![ChildStats::At(partition.filter(|_| self.spec.scope == Scope::EachPartition))]
    }

    fn statistics_from_inputs(
        &self,
        inputs: &[Arc<Statistics>],
        args: &StatisticsArgs,
    ) -> Result<Arc<Statistics>> {
        let statistics = self.spec.definition.statistics_from_inputs(inputs, args)?;
        let is_all = self.spec.scope == Scope::EachPartition || args.partition().is_none();
        Ok(match is_all && self.spec.top_k.is_none() {
            true => statistics,
            false => Arc::new(Arc::unwrap_or_clone(statistics).to_inexact()),
        })
    }

    fn cardinality_effect(&self) -> CardinalityEffect {
        CardinalityEffect::LowerEqual
    }
}
