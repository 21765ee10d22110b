//! The command line: the shell, or a subcommand.

use std::ffi::OsString;

use clap::Parser;
use datafusion::common::config::Dialect;

use super::secrets::redact_sql;
use super::shell::ShellArgs;
use super::subcommands::Subcommand;

/// A SQL shell for Apache DataFusion with a fast Parquet reader.
///
/// It exits with 1 if a statement failed, and with 2 on bad usage.
#[derive(Debug, Parser)]
#[command(version, args_conflicts_with_subcommands = true)]
pub struct Args {
    #[command(subcommand)]
    pub subcommand: Option<Subcommand>,
    #[command(flatten)]
    pub shell: ShellArgs,
}

impl Args {
    /// Parses `arguments`, and exits on bad usage. The error is redacted, because it
    /// quotes an argument, and that may be SQL whose `-c` was forgotten.
    pub fn from_command_line(arguments: &[OsString]) -> Self {
        Self::try_parse_from(arguments).unwrap_or_else(|error| {
            let redacted =
                arguments.iter().map(|it| redact_sql(&it.to_string_lossy(), Dialect::Generic));
            Self::try_parse_from(redacted).err().unwrap_or(error).exit()
        })
    }
}
