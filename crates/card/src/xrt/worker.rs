//! The one thread that waits for a card, so that no worker of a query does.

use std::sync::mpsc;
use std::thread::{self, JoinHandle};

use futures::channel::oneshot;

use super::XrtError;
use crate::driver::device::CardError;

type Task = Box<dyn FnOnce() + Send>;

/// Runs tasks in turn. Dropping it waits for them.
#[derive(Debug)]
pub struct Worker(Option<(mpsc::Sender<Task>, JoinHandle<()>)>);

impl Worker {
    pub fn start() -> Self {
        let (sender, tasks) = mpsc::channel::<Task>();
        let thread = thread::Builder::new()
            .name("accel-device".to_owned())
            .spawn(|| tasks.into_iter().for_each(|task| task()));
        Self(thread.ok().map(|thread| (sender, thread)))
    }

    /// Queues `task`. Its argument tells it whether the result is still awaited.
    pub fn run<F>(&self, task: F) -> impl Future<Output = Result<(), CardError>> + use<F>
    where
        F: FnOnce(&dyn Fn() -> bool) -> Result<(), CardError> + Send + 'static,
    {
        let (sender, outcome) = oneshot::channel();
        let task = Box::new(move || {
            let outcome = task(&|| !sender.is_canceled());
            drop(sender.send(outcome));
        });
        // A task that cannot be sent is dropped, which makes the future return an error.
        self.0.as_ref().map(|(tasks, _)| tasks.send(task));
        async { outcome.await.unwrap_or(Err(XrtError::NoThread.into())) }
    }
}

impl Drop for Worker {
    fn drop(&mut self) {
        if let Some((tasks, thread)) = self.0.take() {
            drop(tasks);
            drop(thread.join());
        }
    }
}
