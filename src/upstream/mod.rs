//! Workarounds for DataFusion's faults and private types, a file for each.
//!
//! Each file states the fault and, where there is one, its report: `DF#N` is an issue or pull
//! request of apache/datafusion. A file goes when a release of DataFusion makes it needless.

pub mod rebuild;
pub mod type_name;
