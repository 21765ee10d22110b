//! The Parquet scan, with a folder for each step in the path of a file.
//!
//! | Step | What it does |
//! |---|---|
//! | [`plan`] | Puts our source in the place of DataFusion's, and takes filters, projections and sorts |
//! | [`file`](mod@file) | Reads a footer, and finds the file's columns and their types |
//! | [`nested`] | Rewrites expressions over nested columns into expressions over their leaves |
//! | [`prune`] | Chooses the row groups and pages to read |
//! | [`filter`] | Turns the query's conditions into a back end's predicates |
//! | [`io`] | Fetches byte ranges |
//! | [`run`] | Runs a job for each row group, and projects its batches |
//! | [`fallback`] | Gives encrypted files to DataFusion's reader |

mod expressions;
mod fallback;
pub mod file;
mod filter;
mod groups;
mod io;
mod metrics;
mod nested;
mod partition;
mod plan;
mod prune;
mod run;
mod settings;

pub use self::filter::dynamic::{FilterRouting, is_dynamic};
pub use self::filter::{KeyTestExpr, keeps_values, may_fail};
pub use self::groups::GroupOffer;
pub use self::metrics::{ENCRYPTED_FILES, GROUPED_ROWS, ONLY_DECOMPRESSED, PARTIAL_GROUPS};
pub use self::plan::data_source::AccelDataSource;
pub use self::plan::file_source::AccelSource;
pub use self::plan::fused::{Consumer, fused_with, offering};
pub use self::plan::rule::{AccelerateScans, accelerate, query_log_of};
