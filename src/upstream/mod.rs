//! Workarounds for DataFusion's bugs and private types, a file for each.
//!
//! Each file states the bug and, where there is one, its report: `DF#N` is an issue or pull request
//! of apache/datafusion. Each has a test that fails when an upgrade of DataFusion breaks it or
//! makes it unnecessary, in `tests/integration/upstream/` or in its own `upgrade_tests`.

pub mod arrow_sink;
pub mod casts;
pub mod checked_caches;
pub(crate) mod column_lineage;
pub mod copy_target;
mod deep_schemas;
pub mod delta_scans;
pub mod dictionary_keys;
#[cfg(feature = "cli")]
pub mod distinct_from;
pub mod filter_routing;
pub mod in_subqueries;
pub mod listing_cache;
pub mod literal_paths;
pub mod local_files;
pub mod partition_folders;
pub mod partition_spelling;
pub mod pinned_source;
pub mod pinned_store;
pub mod private_names;
pub mod rebuild;
#[cfg(feature = "cli")]
pub mod s3_endpoint;
pub mod session_view;
mod signed_zeros;
pub mod simplify;
pub mod statistics;
mod type_name;
#[cfg(feature = "cli")]
pub mod unsendable_plans;
pub mod written_order;
