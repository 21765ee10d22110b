//! The flags that configure a session.

use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};

use datafusion_cli::pool_type::PoolType;

// This is no doc comment, because clap would use that as the help of each command with these flags.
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

fn folder(path: &str) -> Result<PathBuf, String> {
    if Path::new(path).is_dir() { Ok(path.into()) } else { Err("it is not a folder".to_owned()) }
}

pub fn size(text: &str) -> Result<usize, String> {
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
