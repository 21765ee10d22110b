//! What all tasks of one run of a join share.

use std::sync::Arc;

use datafusion::execution::TaskContext;

use super::metrics::JoinMetrics;
use super::not_in::NotInState;
use crate::join::plan::JoinPlan;
use crate::memory::Memory;
use crate::tasks::TaskCores;

#[derive(Clone)]
pub struct JoinContext {
    pub plan: Arc<JoinPlan>,
    pub memory: Arc<Memory>,
    pub metrics: JoinMetrics,
    pub task: Arc<TaskContext>,
    /// The partitions of the output that this run feeds.
    pub outputs: usize,
    /// How many runs of the same node there are at once.
    peers: usize,
    pub not_in: Arc<NotInState>,
}

impl JoinContext {
    pub const NODE: &str = "AccelHashJoinExec";

    pub fn new(
        plan: &Arc<JoinPlan>,
        metrics: JoinMetrics,
        [outputs, peers]: [usize; 2],
        task: &Arc<TaskContext>,
    ) -> Arc<Self> {
        Arc::new(Self {
            plan: Arc::clone(plan),
            memory: Memory::new(Self::NODE.to_owned(), task, peers),
            metrics,
            task: Arc::clone(task),
            outputs,
            peers,
            not_in: Arc::default(),
        })
    }

    /// The same run, for a plan with more columns.
    pub fn with_plan(&self, plan: JoinPlan) -> Arc<Self> {
        Arc::new(Self { plan: Arc::new(plan), ..self.clone() })
    }

    pub fn batch_size(&self) -> usize {
        self.task.session_config().batch_size()
    }

    /// The run's share of the session's cores.
    pub fn all_cores(&self) -> TaskCores {
        self.cores((self.task.session_config().target_partitions() / self.peers).max(1))
    }

    pub fn cores(&self, count: usize) -> TaskCores {
        TaskCores { count, compute_time: self.metrics.compute_time.clone() }
    }

    pub fn timed<T>(&self, work: impl FnOnce() -> T) -> T {
        let _timer = self.metrics.compute_time.timer();
        work()
    }
}
