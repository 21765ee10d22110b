//! Ctrl-C in a script.

use datafusion_accel::operators::write::writes_settled;
use tokio::signal::ctrl_c;

/// What shells report of a process that SIGINT ended.
const EXIT_CODE: i32 = 130;

/// Runs `work`. Ctrl-C drops it, and ends the process once its writes have cleaned up, or at a second Ctrl-C.
pub async fn exit_on_ctrl_c<T>(work: impl Future<Output = T>) -> T {
    let (cancel, cancelled) = tokio::sync::oneshot::channel();
    // A task of its own, since `work` may be blocked on its input or output.
    tokio::spawn(async {
        if ctrl_c().await.is_ok() {
            let _ = cancel.send(());
            tokio::select! {
                () = writes_settled() => {}
                _ = ctrl_c() => {}
            }
            std::process::exit(EXIT_CODE);
        }
    });
    tokio::select! {
        done = work => done,
        Ok(()) = cancelled => std::future::pending().await,
    }
}
