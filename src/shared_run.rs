//! Work that all partitions of a node's output wait for, such as reading the whole input.

use std::sync::{Arc, Mutex};

use accel_core::lock::locked;
use datafusion::common::{DataFusionError, Result, exec_datafusion_err};
use futures::future::{BoxFuture, Shared};
use futures::{FutureExt, TryFutureExt};

use crate::tasks::spread_out;

/// Whichever partition is polled drives the work. It is cancelled when the last one is dropped.
pub struct SharedRun<T>(Shared<BoxFuture<'static, Result<Arc<T>, Arc<DataFusionError>>>>);

impl<T> Clone for SharedRun<T> {
    fn clone(&self) -> Self {
        Self(self.0.clone())
    }
}

impl<T: Send + Sync + 'static> SharedRun<T> {
    pub fn new(work: impl Future<Output = Result<T>> + Send + 'static) -> Self {
        Self(work.map_ok(Arc::new).map_err(Arc::new).boxed().shared())
    }

    pub async fn outcome(self) -> Result<Arc<T>> {
        let outcome = self.0.await;
        spread_out().await;
        outcome.map_err(|error| Arc::try_unwrap(error).unwrap_or_else(DataFusionError::Shared))
    }
}

/// For each partition of the output that has not been executed yet, the run that it will join.
pub struct UnclaimedRuns<R>(Mutex<Vec<Option<R>>>);

impl<R> Default for UnclaimedRuns<R> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

impl<R: Clone> UnclaimedRuns<R> {
    /// The run of one of the `outputs` of `node`. Once all have joined a run, the next starts anew.
    pub fn claim(
        &self,
        node: &str,
        [partition, outputs]: [usize; 2],
        start: impl FnOnce() -> Result<R>,
    ) -> Result<R> {
        let mut unclaimed = locked(&self.0);
        if unclaimed.iter().all(Option::is_none) {
            *unclaimed = vec![Some(start()?); outputs];
        }
        // As with `RepartitionExec`, the partitions of two runs could not be told apart.
        unclaimed.get_mut(partition).and_then(Option::take).ok_or_else(|| {
            exec_datafusion_err!(
                "Partition {partition} of {node} has run already; reset the plan's state first"
            )
        })
    }
}
