//! The `datafusion-accel` program: a SQL shell that stands in for `datafusion-cli`.
//!
//! All of its code is in the library. Anything generic or async that is called from here would be
//! compiled a second time.

use std::process::ExitCode;

#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

fn main() -> ExitCode {
    datafusion_accel::cli::run(std::env::args_os().collect()).into()
}
