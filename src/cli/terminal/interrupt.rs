//! Ctrl-C or SIGTERM in a script.

use tokio::signal::ctrl_c;
use tokio::sync::oneshot;

use crate::write::writes_settled;

/// What shells report of a process that each of the signals ended.
const INTERRUPTED: i32 = 130;
#[cfg(unix)]
const TERMINATED: i32 = 143;

/// What is cleaned up before the process ends.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Cleanup {
    /// Unfinished writes. This suits work that may be blocked on its input or output.
    Writes,
    /// Those, and whatever the work removes when it is dropped.
    TemporaryFiles,
}

/// Runs `work`. A signal drops it, and ends the process after the `cleanup`, or at a second signal.
pub async fn exit_on_signal<T>(cleanup: Cleanup, work: impl Future<Output = T>) -> T {
    let ((cancel, cancelled), (dropping, dropped)) = (oneshot::channel(), oneshot::channel::<()>());
    // A task of its own, since `work` may be blocked.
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
