//! The plan node.

use std::fmt;
use std::ops::Range;
use std::sync::{Arc, OnceLock};

use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::{Result, Statistics};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::{Partitioning, PhysicalExpr};
use datafusion::physical_plan::execution_plan::{EvaluationType, SchedulingType};
use datafusion::physical_plan::joins::{HashJoinExec, PartitionMode};
use datafusion::physical_plan::limit::LimitStream;
use datafusion::physical_plan::metrics::{BaselineMetrics, ExecutionPlanMetricsSet, MetricsSet};
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{
    ChildStats, DisplayAs, DisplayFormatType, ExecutionPlan, ExecutionPlanProperties,
    InputDistributionRequirements, PlanProperties, StatisticsArgs,
};
use futures::{StreamExt, TryFutureExt};

use super::key_filter::{self, KeyFilter};
use super::plan::{JoinPlan, RowOrder, Side};
use super::run::{JoinContext, JoinMetrics, JoinRun, RunOptions};
use crate::batches::coalesce;
use crate::options::AccelOptions;
use crate::scan::{self, Consumer};
use crate::shared_run::{SharedRun, UnclaimedRuns};

type Plan = Arc<dyn ExecutionPlan>;

/// What a join is asked to do.
#[derive(Clone, Debug)]
pub struct JoinSpec {
    /// DataFusion's node with the same inputs, condition and columns. It is never executed. Unless
    /// its mode is `Partitioned`, all partitions of the left input make one table.
    pub definition: Arc<HashJoinExec>,
    /// The partitions of the output in the mode `Auto`, where they need not be those of an input.
    pub outputs: usize,
    pub order: RowOrder,
    pub key_filters: Vec<KeyFilter>,
    /// The planner's estimates for the right input and for the output.
    pub estimated_probe_rows: Option<usize>,
    pub estimated_rows: Option<usize>,
    pub options: AccelOptions,
}

/// ```text
///  left ─▶ collect ─▶ table, built by all cores ─▶ key filters ─▶ the scans of the right input
///           │  │ far larger than the right: swap      │
///           │  └──────────────────────┐               ▼
///           │              right ─────┴───────────▶ probe ─▶ residual filter ─▶ gather ─▶ output
///           │ out of memory  │                        ▲
///           └──────▶ partitions on disk ─▶ a table for each, or for each part of one key
/// ```
///
/// Joins two inputs by equal keys. It stands for DataFusion's `HashJoinExec`, and for the exchanges
/// below that.
pub struct AccelHashJoinExec {
    spec: JoinSpec,
    plan: Arc<JoinPlan>,
    /// The inputs. Those that are our scans or joins are copies that leave columns encoded.
    sources: OnceLock<[Plan; 2]>,
    properties: Arc<PlanProperties>,
    metrics: ExecutionPlanMetricsSet,
    unclaimed: UnclaimedRuns<SharedRun<JoinRun>>,
}

/// If `plan` is our join or our scan, a copy of it for `consumer`; and else `plan` itself. The copy
/// is as private as [that of a scan](scan::fused_with).
pub fn fused_with(plan: &Plan, consumer: Consumer) -> Plan {
    let Some(join) = plan.downcast_ref::<AccelHashJoinExec>() else {
        return scan::fused_with(plan, consumer);
    };
    Arc::new(AccelHashJoinExec {
        spec: join.spec.clone(),
        plan: Arc::new(JoinPlan::clone(&join.plan).with_forms(consumer.forms)),
        sources: OnceLock::new(),
        properties: Arc::clone(&join.properties),
        metrics: join.metrics.clone(),
        unclaimed: UnclaimedRuns::default(),
    })
}

impl AccelHashJoinExec {
    pub fn try_new(spec: JoinSpec) -> Result<Self> {
        let (definition, stock) = (&spec.definition, spec.definition.properties());
        let mut equivalences = stock.equivalence_properties().clone();
        let mut partitioning = stock.output_partitioning().clone();
        if spec.order == RowOrder::Any {
            equivalences.clear_orderings();
            if definition.mode != PartitionMode::Partitioned {
                equivalences.clear_per_partition_constants();
                partitioning = Partitioning::UnknownPartitioning(match definition.mode {
                    PartitionMode::Auto => spec.outputs,
                    _ => partitioning.partition_count(),
                });
            }
        }
        let properties =
            PlanProperties::new(equivalences, partitioning, stock.emission_type, stock.boundedness)
                .with_scheduling_type(SchedulingType::Cooperative)
                .with_evaluation_type(EvaluationType::Eager);
        Ok(Self {
            plan: Arc::new(JoinPlan::new(spec.options.simd, definition)?),
            sources: OnceLock::new(),
            properties: Arc::new(properties),
            metrics: ExecutionPlanMetricsSet::new(),
            unclaimed: UnclaimedRuns::default(),
            spec,
        })
    }

    #[cfg(feature = "distributed")]
    pub fn spec(&self) -> &JoinSpec {
        &self.spec
    }

    fn sources(&self) -> Result<&[Plan; 2]> {
        let JoinSpec { definition, order, .. } = &self.spec;
        let [left, right] = [Side::Left, Side::Right].map(|side| self.plan.input_forms(side));
        let (left, right) = (left?, right?);
        let merges_partitions = definition.mode == PartitionMode::Auto && *order == RowOrder::Any;
        let fused =
            |input, forms| fused_with(input, Consumer { forms, groups: None, merges_partitions });
        Ok(self
            .sources
            .get_or_init(|| [fused(&definition.left, left), fused(&definition.right, right)]))
    }

    /// The run that `partition` of the output takes its rows from, and its number in that run.
    fn run_of(
        &self,
        partition: usize,
        task: &Arc<TaskContext>,
    ) -> Result<(SharedRun<JoinRun>, usize)> {
        let outputs = self.properties.output_partitioning().partition_count();
        if self.spec.definition.mode == PartitionMode::Partitioned {
            let run = self.start(|_| partition..partition + 1, [1, outputs], task)?;
            return Ok((run, 0));
        }
        let all = |input: &Plan| 0..input.output_partitioning().partition_count();
        let start = || self.start(all, [outputs, 1], task);
        Ok((self.unclaimed.claim(self.name(), [partition, outputs], start)?, partition))
    }

    /// A run over some `partitions` of each input, with so many `outputs`, among so many `peers`.
    fn start(
        &self,
        partitions: impl Fn(&Plan) -> Range<usize>,
        [outputs, peers]: [usize; 2],
        task: &Arc<TaskContext>,
    ) -> Result<SharedRun<JoinRun>> {
        let execute = |input: &Plan| {
            partitions(input).map(|it| input.execute(it, Arc::clone(task))).collect::<Result<_>>()
        };
        // An input may start to scan as soon as it is executed.
        key_filter::clear(&self.spec.key_filters)?;
        let [left, right] = self.sources()?;
        let metrics = JoinMetrics::new(&self.metrics, partitions(left).start);
        let context = JoinContext::new(&self.plan, metrics, [outputs, peers], task);
        let options = RunOptions {
            order: self.spec.order,
            estimated_probe_rows: self.spec.estimated_probe_rows,
            key_filters: self.spec.key_filters.clone(),
        };
        Ok(SharedRun::new(JoinRun::start(context, [execute(left)?, execute(right)?], options)))
    }
}

impl fmt::Debug for AccelHashJoinExec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("AccelHashJoinExec").field("spec", &self.spec).finish()
    }
}

impl DisplayAs for AccelHashJoinExec {
    fn fmt_as(&self, format: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let JoinSpec { definition, order, estimated_rows, .. } = &self.spec;
        let stock = fmt::from_fn(|f| definition.fmt_as(format, f)).to_string();
        let mut entries =
            Vec::from_iter(estimated_rows.map(|rows| format!("estimated_rows={rows}")));
        entries.extend((*order == RowOrder::OfProbe).then(|| "keeps_order=true".to_owned()));
        if format == DisplayFormatType::TreeRender {
            return write!(f, "{stock}{}", entries.join("\n"));
        }
        let stock = stock.replacen("mode=Auto", "mode=Parallel", 1);
        write!(f, "Accel{stock}")?;
        entries.iter().try_for_each(|entry| write!(f, ", {entry}"))
    }
}

impl ExecutionPlan for AccelHashJoinExec {
    fn name(&self) -> &str {
        Self::static_name()
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Plan> {
        self.spec.definition.children()
    }

    fn input_distribution_requirements(&self) -> InputDistributionRequirements {
        self.spec.definition.input_distribution_requirements()
    }

    fn maintains_input_order(&self) -> Vec<bool> {
        vec![false, self.spec.order == RowOrder::OfProbe]
    }

    fn apply_expressions(
        &self,
        visit: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        self.spec.definition.apply_expressions(visit)
    }

    fn with_new_children(self: Arc<Self>, children: Vec<Plan>) -> Result<Plan> {
        let builder = self.spec.definition.builder().recompute_properties();
        let definition = Arc::new(builder.with_new_children(children)?.build()?);
        Ok(Arc::new(Self::try_new(JoinSpec { definition, ..self.spec.clone() })?))
    }

    fn reset_state(self: Arc<Self>) -> Result<Plan> {
        Ok(Arc::new(Self::try_new(self.spec.clone())?))
    }

    fn execute(
        &self,
        partition: usize,
        task: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        let (run, output) = self.run_of(partition, &task)?;
        let mut batches =
            run.outcome().map_ok(move |run| run.emit(output)).try_flatten_stream().boxed();
        if self.plan.forms.is_none() {
            let rows = task.session_config().batch_size().min(self.fetch().unwrap_or(usize::MAX));
            batches = coalesce(batches, self.schema(), rows.max(1));
        }
        let batches = Box::pin(RecordBatchStreamAdapter::new(self.schema(), batches));
        let baseline = BaselineMetrics::new(&self.metrics, partition);
        Ok(Box::pin(LimitStream::new(batches, 0, self.fetch(), baseline)))
    }

    fn fetch(&self) -> Option<usize> {
        self.spec.definition.fetch()
    }

    fn metrics(&self) -> Option<MetricsSet> {
        Some(self.metrics.clone_inner())
    }

    fn child_stats_requests(&self, partition: Option<usize>) -> Vec<ChildStats> {
        self.spec.definition.child_stats_requests(partition)
    }

    fn statistics_from_inputs(
        &self,
        inputs: &[Arc<Statistics>],
        args: &StatisticsArgs,
    ) -> Result<Arc<Statistics>> {
        let statistics = self.spec.definition.statistics_from_inputs(inputs, args)?;
        Ok(match args.partition() {
            Some(_) => Arc::new(Arc::unwrap_or_clone(statistics).to_inexact()),
            None => statistics,
        })
    }
}
