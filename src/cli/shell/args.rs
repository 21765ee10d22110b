//! The shell's flags.

use std::io::IsTerminal;
use std::path::PathBuf;

use clap::builder::NonEmptyStringValueParser;
use datafusion_cli::object_storage::instrumented::InstrumentedObjectStoreMode;
use datafusion_cli::print_format::PrintFormat;
use datafusion_cli::print_options::MaxRows;
use url::Url;

use crate::cli::cluster::{self, KeyArgs};
use crate::cli::script::script_path;
use crate::cli::session::SessionArgs;

#[derive(Debug, clap::Args)]
pub struct ShellArgs {
    /// Run these statements and exit, stopping at the first that fails
    #[arg(short, long, num_args = 0.., value_name = "SQL", value_parser = NonEmptyStringValueParser::new())]
    pub command: Vec<String>,

    /// Run these scripts, before any --command, and exit
    #[arg(short, long, num_args = 0.., value_parser = script_path)]
    pub file: Vec<PathBuf>,

    /// Stop a script at the first statement that fails
    #[arg(long)]
    pub bail: bool,

    /// Run these scripts at the start, in place of ~/.datafusionrc
    #[arg(short, long, num_args = 0.., value_name = "FILE", value_parser = script_path, conflicts_with = "file")]
    pub rc: Option<Vec<PathBuf>>,

    /// How to print results
    #[arg(long, value_enum, default_value_t = PrintFormat::Automatic)]
    pub format: PrintFormat,

    /// The most rows of a table to show, or `inf`; the other formats print every row
    #[arg(long, default_value = "40")]
    pub maxrows: MaxRows,

    /// Print results only
    #[arg(short, long)]
    pub quiet: bool,

    /// Highlight SQL as it is typed
    #[arg(long)]
    pub color: bool,

    /// Run queries on these workers, such as host-a:7420,host-b:7420
    #[arg(long, value_name = "ADDRESSES", num_args = 1.., value_delimiter = ',', value_parser = cluster::address)]
    pub workers: Vec<Url>,

    #[command(flatten)]
    pub key: KeyArgs,

    /// Report object store requests: disabled, summary or trace
    #[arg(long, value_name = "MODE", default_value_t = InstrumentedObjectStoreMode::Disabled)]
    pub object_store_profiling: InstrumentedObjectStoreMode,

    #[command(flatten)]
    pub session: SessionArgs,
}

impl ShellArgs {
    /// Whether statements come from standard input, because there is no `--command` or `--file`.
    pub fn is_repl(&self) -> bool {
        self.command.is_empty() && self.file.is_empty()
    }

    pub fn has_prompt(&self) -> bool {
        self.is_repl() && std::io::stdin().is_terminal()
    }
}
