//! Ctrl-C or SIGTERM in a script.

use tokio::signal::ctrl_c;
use tokio::sync::oneshot;

use crate::write::writes_settled;

/// The conventional exit codes of a process that SIGINT or SIGTERM has ended.
const INTERRUPTED: i32 = 130;
#[cfg(unix)]
const TERMINATED: i32 = 143;

/// What is cleaned up before the process ends.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Cleanup {
    /// Unfinished writes. This suits work that may be blocked on its input or output.
    Writes,
    /// Unfinished writes, and the files that the work removes when it is dropped.
    TemporaryFiles,
}

/// Runs `work`. On a signal, it drops `work`, waits for the `cleanup`, and ends the process. A
/// second signal ends the process at once.
pub async fn exit_on_signal<T>(cleanup: Cleanup, work: impl Future<Output = T>) -> T {
    let ((cancel, cancelled), (dropping, dropped)) = (oneshot::channel(), oneshot::channel::<()>());
    // The signal is awaited in a separate task, because `work` may be blocked.
    tokio::spawn(async move {
        let Some(code) = signal().await else { return };
        let _ = cancel.send(());
        let cleaned = async {
            if cleanup == Cleanup::TemporaryFiles {
                let _ = dropped.await;
            }
            writes_settled().await;
        };
        tokio::select! {
            () = cleaned => {}
            _ = signal() => {}
        }
        std::process::exit(code);
    });
    tokio::select! {
        done = work => return done,
        Ok(()) = cancelled => drop(dropping),
    }
    std::future::pending().await
}

/// Waits for a signal, and returns its exit code.
async fn signal() -> Option<i32> {
    #[cfg(unix)]
    {
        use tokio::signal::unix::{SignalKind, signal};
        let mut terminations = signal(SignalKind::terminate()).ok()?;
        tokio::select! {
            outcome = ctrl_c() => outcome.ok().map(|()| INTERRUPTED),
            outcome = terminations.recv() => outcome.map(|()| TERMINATED),
        }
    }
    #[cfg(not(unix))]
    ctrl_c().await.ok().map(|()| INTERRUPTED)
}
