//! Spreads independent pieces of work over the cores of whoever calls this crate.

use std::sync::{Arc, Mutex};

use arrow::error::Result;
use futures::FutureExt;
use futures::future::BoxFuture;

use crate::lock::locked;

/// Does one piece of work, and returns false if there was none left.
pub type Step = Arc<dyn Fn() -> bool + Send + Sync>;

pub trait Cores: Send + Sync {
    /// Calls `step`, on up to `most` cores at once, until it returns false on each.
    fn run(&self, step: Step, most: usize) -> BoxFuture<'_, Result<()>>;
}

impl dyn Cores + '_ {
    /// The result of `work` for each of `inputs`, in their order.
    pub async fn map<I: Send + 'static, T: Send + 'static>(
        &self,
        inputs: impl IntoIterator<Item = I>,
        work: impl Fn(I) -> T + Send + Sync + 'static,
    ) -> Result<Vec<T>> {
        let inputs = Vec::from_iter(inputs);
        let (count, results) = (inputs.len(), Arc::new(Mutex::new(Vec::new())));
        let (inputs, done) = (Mutex::new(inputs.into_iter().enumerate()), Arc::clone(&results));
        let step = move || {
            let Some((index, input)) = locked(&inputs).next() else { return false };
            let result = work(input);
            locked(&done).push((index, result));
            true
        };
        self.run(Arc::new(step), count).await?;
        let mut results = std::mem::take(&mut *locked(&results));
        results.sort_unstable_by_key(|(index, _)| *index);
        Ok(results.into_iter().map(|(_, result)| result).collect())
    }
}

/// Does all work on the calling thread.
pub struct OneCore;

impl Cores for OneCore {
    fn run(&self, step: Step, _: usize) -> BoxFuture<'_, Result<()>> {
        while step() {}
        std::future::ready(Ok(())).boxed()
    }
}
