//! Runs queries on Tokio's threads, while the calling thread waits without the GIL.

use std::sync::mpsc::{self, Receiver, RecvTimeoutError};
use std::sync::{Mutex, PoisonError};
use std::time::Duration;

use datafusion::common::Result;
use datafusion_accel::write::writes_settled;
use futures::FutureExt;
use futures::future::BoxFuture;
use pyo3::prelude::*;
use tokio::runtime::{Builder, Runtime};
use tokio::task::JoinHandle;
use tokio::time::timeout;

use crate::errors::Failure;

/// The longest that Ctrl-C goes unnoticed.
const SIGNAL_INTERVAL: Duration = Duration::from_millis(20);

/// Planning recurses, and the shell plans on a main thread, which has this much.
const STACK_BYTES: usize = 8 << 20;

/// A daemon thread may be in a write that goes on, and that holds up an exit for this long.
const SETTLING_TIME: Duration = Duration::from_secs(10);

const PANICKED: &str = "Internal error: the work ended in a panic";

type Work<T> = BoxFuture<'static, Result<T>>;

/// The runtime, and the process that started it. A forked child has none of its threads.
static STARTED: Mutex<Option<(u32, &'static Runtime)>> = Mutex::new(None);

fn started() -> Option<&'static Runtime> {
    let (process, runtime) = (*STARTED.lock().unwrap_or_else(PoisonError::into_inner))?;
    (process == std::process::id()).then_some(runtime)
}

/// The GIL keeps two threads from starting one each.
fn runtime(_: Python) -> std::io::Result<&'static Runtime> {
    if let Some(runtime) = started() {
        return Ok(runtime);
    }
    datafusion_accel::cli::terminal::console::init();
    let runtime =
        Builder::new_multi_thread().thread_stack_size(STACK_BYTES).enable_all().build()?;
    let runtime = &*Box::leak(Box::new(runtime));
    *STARTED.lock().unwrap_or_else(PoisonError::into_inner) = Some((std::process::id(), runtime));
    Ok(runtime)
}

/// The outcome of `work`. If a signal handler raises an exception first, `work` is cancelled.
pub fn wait<T: Send + 'static>(
    py: Python,
    work: impl Future<Output = Result<T>> + Send + 'static,
) -> PyResult<T> {
    Ok(wait_attached(py, work.boxed())?)
}

pub fn wait_attached<T: Send + 'static>(py: Python, work: Work<T>) -> Result<T, Failure> {
    py.check_signals().map_err(Failure::Signal)?;
    let (task, mut receiver) = spawn(runtime(py).map_err(Failure::of)?, work);
    loop {
        let receiver = &mut receiver;
        // Tokio's own timers would be late while a query keeps all its threads busy.
        match py.detach(move || receiver.recv_timeout(SIGNAL_INTERVAL)) {
            Ok(outcome) => return outcome.map_err(Failure::of),
            Err(RecvTimeoutError::Disconnected) => return Err(Failure::of(PANICKED)),
            Err(RecvTimeoutError::Timeout) => {
                py.check_signals().inspect_err(|_| task.abort()).map_err(Failure::Signal)?;
            }
        }
    }
}

/// For a thread that need not be Python's, and so gets no signals.
pub fn wait_unattached<T: Send + 'static>(work: Work<T>) -> Result<T, Failure> {
    let runtime =
        started().ok_or_else(|| Failure::of("The query was started by another process"))?;
    let (_, receiver) = spawn(runtime, work);
    receiver.recv().map_err(|_| Failure::of(PANICKED))?.map_err(Failure::of)
}

fn spawn<T: Send + 'static>(
    runtime: &Runtime,
    work: Work<T>,
) -> (JoinHandle<()>, Receiver<Result<T>>) {
    let (sender, receiver) = mpsc::channel();
    (runtime.spawn(work.map(move |outcome| drop(sender.send(outcome))).boxed()), receiver)
}

/// Waits until the writes that were cancelled have removed their files.
pub fn settle_writes(py: Python) -> PyResult<()> {
    let settled = async { timeout(SETTLING_TIME, writes_settled()).await };
    started().map_or(Ok(()), |_| wait(py, settled.map(|_| Ok(()))))
}

/// Drops an unfinished query where it can start the tasks that clean up after it.
pub fn drop_in_runtime<T>(unfinished: T) {
    let _entered = started().map(Runtime::enter);
    drop(unfinished);
}
