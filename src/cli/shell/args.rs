//! The shell's flags, and what the subcommands share of them.

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use clap::builder::NonEmptyStringValueParser;
use datafusion::common::Result;
use datafusion_accel::cli::cluster;
use datafusion_accel::cli::cluster::{Cluster, ClusterKey};
use datafusion_cli::object_storage::instrumented::InstrumentedObjectStoreMode;
use datafusion_cli::pool_type::PoolType;
use datafusion_cli::print_format::PrintFormat;
use datafusion_cli::print_options::MaxRows;
use url::Url;

#[derive(Debug, clap::Args)]
pub struct ShellArgs {
    /// Run these statements and exit, stopping at the first that fails
    #[arg(short, long, num_args = 0.., value_name = "SQL", value_parser = NonEmptyStringValueParser::new())]
    pub command: Vec<String>,

    /// Run these scripts, before any --command, and exit
    #[arg(short, long, num_args = 0.., value_parser = script)]
    pub file: Vec<PathBuf>,

    /// Stop a script at the first statement that fails
    #[arg(long)]
    pub bail: bool,

    /// Run these scripts at the start, in place of ~/.datafusionrc
    #[arg(short, long, num_args = 0.., value_name = "FILE", value_parser = script, conflicts_with = "file")]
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

// The flags that shape a session. A doc comment would replace the help of each command that has them.
#[derive(Debug, clap::Args)]
pub struct SessionArgs {
    /// The folder that relative paths start from
    #[arg(short = 'p', long, value_name = "DIR", value_parser = folder)]
    pub data_path: Option<PathBuf>,

    /// The rows of a batch
    #[arg(short, long, value_name = "ROWS")]
    pub batch_size: Option<NonZeroUsize>,

    /// The size of the memory pool, such as 10g; unlimited by default
    #[arg(short, long, value_name = "SIZE", value_parser = size)]
    pub memory_limit: Option<usize>,

    /// How the pool is shared: greedy or fair
    #[arg(long, value_name = "TYPE", default_value_t = PoolType::Greedy)]
    pub mem_pool_type: PoolType,

    /// How many of the largest consumers to name when the pool runs out; 0 turns tracking off
    #[arg(long, value_name = "COUNT", default_value_t = 3)]
    pub top_memory_consumers: usize,

    /// The disk space for spilling, such as 10g; 100g by default
    #[arg(short, long, value_name = "SIZE", value_parser = size)]
    pub disk_limit: Option<usize>,
}

#[derive(Debug, clap::Args)]
pub struct KeyArgs {
    /// The key that the shells and workers of a cluster share; made if it is missing
    /// [default: datafusion-accel/cluster.key in the user's configuration folder]
    #[arg(long, value_name = "FILE", env = "DATAFUSION_ACCEL_KEY_FILE")]
    key_file: Option<PathBuf>,
}

impl KeyArgs {
    /// Call it before `--data-path` changes the working folder.
    pub fn open(&self) -> Result<ClusterKey> {
        ClusterKey::open(self.key_file.as_deref())
    }

    /// The cluster of `workers`, if there are any.
    pub fn cluster(&self, workers: &[Url]) -> Result<Option<Cluster>> {
        if workers.is_empty() {
            return Ok(None);
        }
        Ok(Some(Cluster { workers: workers.to_vec(), key: self.open()? }))
    }
}

impl ShellArgs {
    /// Whether statements come from a prompt or a pipe, for want of any other.
    pub fn is_repl(&self) -> bool {
        self.command.is_empty() && self.file.is_empty()
    }
}

/// A file or a pipe. The path is made absolute, since `--data-path` changes the working folder.
pub fn script(path: &str) -> Result<PathBuf, String> {
    match std::fs::metadata(path) {
        Ok(metadata) if metadata.is_dir() => Err("it is a folder".to_owned()),
        outcome => {
            outcome.and_then(|_| std::path::absolute(path)).map_err(|error| error.to_string())
        }
    }
}

/// A file to write when the work is done. What can be checked of it is checked before.
pub fn output(path: &str) -> Result<PathBuf, String> {
    match std::path::absolute(path).map_err(|error| error.to_string())? {
        path if path.is_dir() => Err("it is a folder".to_owned()),
        path if !path.parent().is_some_and(Path::is_dir) => {
            Err("its folder does not exist".to_owned())
        }
        path => Ok(path),
    }
}

fn folder(path: &str) -> Result<PathBuf, String> {
    if Path::new(path).is_dir() { Ok(path.into()) } else { Err("it is not a folder".to_owned()) }
}

fn size(text: &str) -> Result<usize, String> {
    let text = text.to_lowercase();
    let (number, unit) =
        text.split_at(text.find(|it: char| !it.is_ascii_digit()).unwrap_or(text.len()));
    let power = match unit {
        "" | "b" => 0,
        "k" | "kb" => 1,
        "m" | "mb" => 2,
        "g" | "gb" => 3,
        "t" | "tb" => 4,
        _ => return Err("expected a whole number, and then b, k, m, g or t".to_owned()),
    };
    let number: usize = number.parse().map_err(|error| format!("{error}"))?;
    number.checked_mul(1024_usize.pow(power)).ok_or_else(|| "it is too large".to_owned())
}
