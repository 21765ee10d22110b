//! Standard output and standard error. Either may be a pipe whose reader has gone, as with `head`.
//! That ends the printing, but not the work, which may still write files or fail.

use std::error::Error;
use std::fmt::Display;
use std::io::{self, ErrorKind, Write};
use std::panic::AssertUnwindSafe;
use std::sync::Once;
use std::sync::atomic::AtomicBool;
use std::sync::atomic::Ordering::Relaxed;

use datafusion::common::Result;
use futures::FutureExt;

use crate::cli::secrets::redact_message;
use crate::errors::is_catching;
use crate::upstream::private_names::is_of_closed_pipe;

static IS_CLOSED: AtomicBool = AtomicBool::new(false);

/// Whether a write has found that nobody reads standard output any more.
pub fn is_closed() -> bool {
    IS_CLOSED.load(Relaxed)
}

/// Standard output, which discards what it is given once its pipe has closed.
pub fn stdout() -> impl Write {
    struct Stdout;

    impl Write for Stdout {
        fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
            ignore_closed_pipe(io::stdout().write_all(bytes)).map(|()| bytes.len())
        }

        fn flush(&mut self) -> io::Result<()> {
            ignore_closed_pipe(io::stdout().flush())
        }
    }

    Stdout
}

/// Treats a closed pipe as success. Use this only for the result of printing, because any other
/// broken pipe is a failure.
pub fn ignore_closed_pipe<E: Error + 'static>(printed: Result<(), E>) -> Result<(), E> {
    printed.or_else(|error| {
        let is_broken_pipe = std::iter::successors(Some(&error as &dyn Error), |&it| it.source())
            .filter_map(|it| it.downcast_ref::<io::Error>())
            .any(|it| it.kind() == ErrorKind::BrokenPipe);
        IS_CLOSED.fetch_or(is_broken_pipe, Relaxed);
        if is_broken_pipe { Ok(()) } else { Err(error) }
    })
}

/// Runs a backslash command of `datafusion-cli`. They use `println!`, which panics at a closed pipe.
pub async fn survive_closed_pipe(command: impl Future<Output = Result<()>>) -> Result<()> {
    match AssertUnwindSafe(command).catch_unwind().await {
        Ok(outcome) => ignore_closed_pipe(outcome),
        Err(panic) if panic.downcast_ref::<String>().is_some_and(|it| is_of_closed_pipe(it)) => {
            Ok(())
        }
        Err(panic) => std::panic::resume_unwind(panic),
    }
}

/// Prints a line on standard error, without secrets.
pub fn print_error(message: impl Display) {
    // There is nowhere left to report a failure to.
    let _ = writeln!(io::stderr(), "{}", redact_message(message));
}

/// Sets up a logger that masks secrets, and a panic hook that is silent about panics that are
/// caught. A second call does nothing.
pub fn init() {
    static SET_UP: Once = Once::new();
    SET_UP.call_once(set_up);
}

fn set_up() {
    let filter = env_logger::Env::default().default_filter_or("error,datafusion_accel=warn");
    env_logger::Builder::from_env(filter)
        .format(|out, record| {
            // These crates log SQL by single tokens and keystrokes, in which secrets cannot be
            // recognised.
            if ["sqlparser", "rustyline"].iter().any(|it| record.target().starts_with(it)) {
                return Ok(());
            }
            let (level, style) = (record.level(), out.default_level_style(record.level()));
            writeln!(out, "[{style}{level:<5}{style:#}] {}", redact_message(record.args()))
        })
        .init();

    let print = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        if !is_catching() && !panic.payload_as_str().is_some_and(is_of_closed_pipe) {
            print(panic);
        }
    }));
}
