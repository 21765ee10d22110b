//! The plan node.

use std::fmt;
use std::sync::{Arc, OnceLock};

use accel_core::cpu::CpuBackend;
use accel_core::job::{SortBackend, SortSizes};
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::common::{Result, Statistics};
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::expressions::{DynamicFilterPhysicalExpr, lit};
use datafusion::physical_expr::{Distribution, LexOrdering, PhysicalExpr};
use datafusion::physical_plan::coalesce_partitions::CoalescePartitionsExec;
use datafusion::physical_plan::execution_plan::{
    CardinalityEffect, SchedulingType, apply_expression_roots,
};
use datafusion::physical_plan::metrics::{
    ExecutionPlanMetricsSet, Gauge, MetricsSet, RecordOutput,
};
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{
    ChildStats, DisplayAs, DisplayFormatType, ExecutionPlan, ExecutionPlanProperties,
    InputDistributionRequirements, PlanProperties, StatisticsArgs,
};
use futures::TryStreamExt;

use super::bound::SharedBound;
use super::collect::Collector;
use super::context::{SortContext, Workers};
use super::layout::SortLayout;
use super::memory::SortMemory;
use super::metrics::{SortMetrics, record_bits};
use crate::errors::backend_error;
use crate::offload::JobLog;
use crate::options::AccelOptions;
use crate::tasks;

type Plan = Arc<dyn ExecutionPlan>;

/// What a sort is asked to do.
#[derive(Clone, Debug)]
pub struct SortSpec {
    pub ordering: LexOrdering,
    pub fetch: Option<usize>,
    /// Whether each partition is sorted alone. If not, all are sorted into one.
    pub preserve_partitioning: bool,
    /// Runs on the sorted rows, on all cores.
    pub projection: Option<ProjectionExec>,
    pub filter: Option<Arc<DynamicFilterPhysicalExpr>>,
    pub options: AccelOptions,
    pub log: JobLog,
}

impl SortSpec {
    /// Why this sort runs on the CPU in place of the session's back end, if it does.
    pub fn fallback(&self) -> Option<String> {
        self.options.backend().sort_fallback(self.fetch).map(|reason| format!("to cpu: {reason}"))
    }

    fn backend(&self) -> Arc<dyn SortBackend> {
        if self.fallback().is_some() {
            Arc::new(CpuBackend::new(self.options.simd))
        } else {
            self.options.backend()
        }
    }
}

/// ```text
///  input ─▶ collect ─▶ split by key range ─▶ sort job ─▶ gather ─▶ project ─▶ output
///  partitions │  │                                                   ▲
///             │  └─ out of memory ─▶ sorted runs on disk ─▶ merge ───┘
///             └─ with a limit ─▶ dynamic filter ─▶ the scan below
/// ```
///
/// Sorts its input on all cores. It stands for DataFusion's `SortExec`, and for the
/// `SortPreservingMergeExec` above that.
pub struct AccelSortExec {
    input: Plan,
    spec: SortSpec,
    layout: Arc<SortLayout>,
    bound: Option<Arc<SharedBound>>,
    properties: Arc<PlanProperties>,
    metrics: ExecutionPlanMetricsSet,
    record_bits: OnceLock<Gauge>,
}

impl AccelSortExec {
    pub fn try_new(input: Plan, spec: SortSpec) -> Result<Self> {
        // It has the properties of the stock nodes that would do the same.
        let mut stock = Arc::clone(&input);
        if !spec.preserve_partitioning && input.output_partitioning().partition_count() > 1 {
            stock = Arc::new(CoalescePartitionsExec::new(stock));
        }
        stock = Arc::new(
            SortExec::new(spec.ordering.clone(), stock)
                .with_preserve_partitioning(spec.preserve_partitioning),
        );
        if let Some(projection) = &spec.projection {
            stock = Arc::new(ProjectionExec::try_new_with_schema_metadata(
                projection.expr().to_vec(),
                stock,
                &projection.schema(),
            )?);
        }
        let bound = spec
            .filter
            .clone()
            .map(|filter| Arc::new(SharedBound::new(filter, spec.ordering.clone())));
        Ok(Self {
            layout: Arc::new(SortLayout::new(input.schema(), &spec.ordering)?),
            properties: Arc::new(
                stock
                    .properties()
                    .as_ref()
                    .clone()
                    .with_scheduling_type(SchedulingType::Cooperative),
            ),
            metrics: ExecutionPlanMetricsSet::new(),
            record_bits: OnceLock::new(),
            bound,
            input,
            spec,
        })
    }

    fn partition(
        &self,
        index: usize,
        memory: &SortMemory,
        context: &TaskContext,
    ) -> Result<SortContext> {
        let SortSpec { fetch, projection, options, log, .. } = &self.spec;
        let projector =
            projection.as_ref().map(|it| it.projection_expr().make_projector(&self.input.schema()));
        Ok(SortContext {
            layout: Arc::clone(&self.layout),
            projector: projector.transpose()?,
            fetch: *fetch,
            batch_size: context.session_config().batch_size(),
            backend: self.spec.backend(),
            sizes: SortSizes::default(),
            simd: options.simd,
            workers: Workers::new(memory.workers),
            task_bytes: memory.task_bytes,
            metrics: SortMetrics::new(
                &self.metrics,
                index,
                self.record_bits.get_or_init(|| record_bits(&self.metrics)).clone(),
                log,
            ),
        })
    }

    pub fn spec(&self) -> &SortSpec {
        &self.spec
    }
}

impl fmt::Debug for AccelSortExec {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("AccelSortExec")
            .field("input", &self.input)
            .field("spec", &self.spec)
            .finish()
    }
}

impl DisplayAs for AccelSortExec {
    fn fmt_as(&self, format: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let SortSpec { ordering, fetch, preserve_partitioning, projection, filter, .. } =
            &self.spec;
        let mut entries = vec![format!("expr=[{ordering}]")];
        entries.extend(fetch.map(|fetch| format!("fetch={fetch}")));
        entries.push(format!("backend={}", self.spec.backend()));
        entries.extend(self.spec.fallback().map(|reason| format!("handed_over=[{reason}]")));
        entries.extend(projection.iter().map(|it| {
            format!(
                "projection=[{}]",
                it.expr()
                    .iter()
                    .map(|it| format!("{} as {}", it.expr, it.alias))
                    .collect::<Vec<_>>()
                    .join(", ")
            )
        }));
        if format == DisplayFormatType::TreeRender {
            return writeln!(f, "{}", entries.join("\n"));
        }
        entries.push(format!("preserve_partitioning=[{preserve_partitioning}]"));
        let current = filter.iter().filter_map(|filter| filter.current().ok());
        entries.extend(current.filter(|it| !it.eq(&lit(true))).map(|it| format!("filter=[{it}]")));
        write!(f, "AccelSortExec: {}", entries.join(", "))
    }
}

impl ExecutionPlan for AccelSortExec {
    fn name(&self) -> &str {
        Self::static_name()
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        &self.properties
    }

    fn children(&self) -> Vec<&Plan> {
        vec![&self.input]
    }

    fn input_distribution_requirements(&self) -> InputDistributionRequirements {
        InputDistributionRequirements::new(vec![Distribution::UnspecifiedDistribution])
    }

    fn benefits_from_input_partitioning(&self) -> Vec<bool> {
        vec![false]
    }

    fn apply_expressions(
        &self,
        visit: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        let keys = self.spec.ordering.iter().map(|key| Arc::clone(&key.expr));
        let projected = self.spec.projection.iter().flat_map(|it| it.projection_expr().expr_iter());
        apply_expression_roots(
            keys.chain(projected).chain(self.dynamic_expressions_produced()),
            visit,
        )
    }

    fn dynamic_expressions_produced(&self) -> Vec<Arc<dyn PhysicalExpr>> {
        self.spec.filter.iter().map(|filter| Arc::clone(filter) as _).collect()
    }

    fn with_new_children(self: Arc<Self>, mut children: Vec<Plan>) -> Result<Plan> {
        Ok(Arc::new(Self::try_new(children.swap_remove(0), self.spec.clone())?))
    }

    fn reset_state(self: Arc<Self>) -> Result<Plan> {
        self.bound.iter().try_for_each(|bound| bound.reset())?;
        Ok(Arc::new(Self::try_new(Arc::clone(&self.input), self.spec.clone())?))
    }

    fn execute(
        &self,
        partition: usize,
        context: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        let partitions = self.properties.partitioning.partition_count();
        let inputs = match self.spec.preserve_partitioning {
            true => partition..partition + 1,
            false => 0..self.input.output_partitioning().partition_count(),
        };
        self.bound.iter().try_for_each(|bound| bound.start(partitions))?;
        let inputs = inputs
            .map(|input| self.input.execute(input, Arc::clone(&context)))
            .collect::<Result<_>>()?;

        let memory = SortMemory::new(&context, partition, partitions, &*self.spec.backend());
        let mut sort = self.partition(partition, &memory, &context)?;
        let (baseline, bound) = (sort.metrics.baseline.clone(), self.bound.clone());

        let batches = futures::stream::once(async move {
            sort.sizes = sort.backend.sort_sizes().await.map_err(backend_error)?;
            let collector = Collector::new(sort, memory, bound.clone(), &context);
            collector.read(inputs).await?;
            bound.inspect(|bound| bound.finish(partitions));
            collector.finish().await
        });
        let batches = batches.try_flatten().map_ok(move |batch| batch.record_output(&baseline));
        let batches =
            Box::pin(RecordBatchStreamAdapter::new(self.schema(), tasks::yielding(batches)));
        self.spec.log.traced(batches)
    }

    fn metrics(&self) -> Option<MetricsSet> {
        Some(self.spec.log.metrics_with(&self.metrics).clone_inner())
    }

    fn child_stats_requests(&self, partition: Option<usize>) -> Vec<ChildStats> {
        vec![ChildStats::At(partition.filter(|_| self.spec.preserve_partitioning))]
    }

    fn statistics_from_inputs(
        &self,
        inputs: &[Arc<Statistics>],
        _: &StatisticsArgs,
    ) -> Result<Arc<Statistics>> {
        let sorted = inputs[0].as_ref().clone().with_fetch(self.spec.fetch, 0, 1)?;
        Ok(Arc::new(match &self.spec.projection {
            Some(projection) => {
                projection.projection_expr().project_statistics(sorted, &self.schema())?
            }
            None => sorted,
        }))
    }

    fn fetch(&self) -> Option<usize> {
        self.spec.fetch
    }

    fn with_fetch(&self, fetch: Option<usize>) -> Option<Plan> {
        Some(Arc::new(
            Self::try_new(Arc::clone(&self.input), SortSpec { fetch, ..self.spec.clone() }).ok()?,
        ))
    }

    fn cardinality_effect(&self) -> CardinalityEffect {
        if self.spec.fetch.is_some() {
            CardinalityEffect::LowerEqual
        } else {
            CardinalityEffect::Equal
        }
    }
}
