//! Sends the keys of a join's build side to the scans of its probe side.
//!
//! At planning, each key is [routed](route) to the scans that it may filter, which get a dynamic
//! filter that is still empty. Once the table is built, the join [fills](mod@publish) those in.

mod publish;
mod route;

use std::sync::Arc;

use datafusion::physical_expr::expressions::DynamicFilterPhysicalExpr;

pub(super) use self::publish::{clear, complete, publish};
pub use self::route::{FoundFilters, KeyRoutes};

/// One place where a key is tested.
#[derive(Clone, Debug)]
pub struct KeyFilter {
    /// The key's number among those of the join.
    pub key: usize,
    /// Its one child is the tested value, which has the type of the probe side's key.
    pub filter: Arc<DynamicFilterPhysicalExpr>,
    /// About how many rows it can keep from being read.
    pub rows: usize,
}
