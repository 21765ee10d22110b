//! The node of a write that takes its columns as the scan or the join below has them.

use std::fmt;
use std::sync::Arc;

use accel_core::encoded::ColumnForm;
use datafusion::common::Result;
use datafusion::common::tree_node::TreeNodeRecursion;
use datafusion::datasource::sink::DataSinkExec;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_expr::{LexRequirement, OrderingRequirements, PhysicalExpr};
use datafusion::physical_plan::coalesce_partitions::CoalescePartitionsExec;
use datafusion::physical_plan::metrics::MetricsSet;
use datafusion::physical_plan::{
    DisplayAs, DisplayFormatType, ExecutionPlan, InputDistributionRequirements, PlanProperties,
};

use super::sink::AccelSink;
use crate::join::fused_with;
use crate::scan::Consumer;

type Plan = Arc<dyn ExecutionPlan>;

/// It runs its `DataSinkExec` over a [fused](fused_with) copy of the input, and else is the same.
#[derive(Debug)]
pub struct AccelWriteExec {
    sink: Arc<AccelSink>,
    write: DataSinkExec,
}

impl AccelWriteExec {
    pub fn new(input: Plan, sink: Arc<AccelSink>, order: Option<LexRequirement>) -> Self {
        Self { write: DataSinkExec::new(input, sink.clone(), order), sink }
    }

    fn over(&self, input: Plan) -> Self {
        Self::new(input, Arc::clone(&self.sink), self.write.sort_order().clone())
    }
}

/// DataFusion's node for a write, if `node` is one or stands for one.
pub fn as_write(node: &dyn ExecutionPlan) -> Option<&DataSinkExec> {
    node.downcast_ref::<AccelWriteExec>().map(|it| &it.write).or_else(|| node.downcast_ref())
}

/// Our sink, if `node` writes with it.
pub fn sink_of(node: &dyn ExecutionPlan) -> Option<&AccelSink> {
    as_write(node)?.sink().downcast_ref()
}

fn fused(input: &Plan) -> Plan {
    let forms = vec![ColumnForm::Coded; input.schema().fields().len()];
    let Some(merge) = input.downcast_ref::<CoalescePartitionsExec>() else {
        return fused_with(input, Consumer { forms, groups: None, merges_partitions: false });
    };
    let fused =
        fused_with(merge.input(), Consumer { forms, groups: None, merges_partitions: true });
    if Arc::ptr_eq(&fused, merge.input()) {
        return Arc::clone(input);
    }
    Arc::new(CoalescePartitionsExec::new(fused).with_fetch(merge.fetch()))
}

impl DisplayAs for AccelWriteExec {
    fn fmt_as(&self, format: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.write.fmt_as(format, f)
    }
}

impl ExecutionPlan for AccelWriteExec {
    fn name(&self) -> &str {
        self.write.name()
    }

    fn properties(&self) -> &Arc<PlanProperties> {
        self.write.properties()
    }

    fn children(&self) -> Vec<&Plan> {
        self.write.children()
    }

    fn benefits_from_input_partitioning(&self) -> Vec<bool> {
        self.write.benefits_from_input_partitioning()
    }

    fn input_distribution_requirements(&self) -> InputDistributionRequirements {
        self.write.input_distribution_requirements()
    }

    fn required_input_ordering(&self) -> Vec<Option<OrderingRequirements>> {
        self.write.required_input_ordering()
    }

    fn maintains_input_order(&self) -> Vec<bool> {
        self.write.maintains_input_order()
    }

    fn apply_expressions(
        &self,
        visit: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        self.write.apply_expressions(visit)
    }

    fn with_new_children(self: Arc<Self>, children: Vec<Plan>) -> Result<Plan> {
        Ok(Arc::new(self.over(Arc::clone(&children[0]))))
    }

    fn execute(
        &self,
        partition: usize,
        task: Arc<TaskContext>,
    ) -> Result<SendableRecordBatchStream> {
        self.over(fused(self.write.input())).write.execute(partition, task)
    }

    fn metrics(&self) -> Option<MetricsSet> {
        self.write.metrics()
    }
}
