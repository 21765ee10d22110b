//! Dynamic filters, which a join, a top-k or a `min` or `max` tightens while the scan runs.

use datafusion::physical_expr::expressions::DynamicFilterPhysicalExpr;

use crate::scan::expressions::Expr;

/// Whether `condition` is a dynamic filter, which the plan above does not rely on.
pub fn is_dynamic(condition: &Expr) -> bool {
    condition.is::<DynamicFilterPhysicalExpr>()
}

/// Who sends a scan its dynamic filters. The scan cannot see where one came from, so it takes
/// them only from a rule that is known to send them where they hold.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum FilterRouting {
    /// DataFusion's rule.
    #[default]
    ByName,
    /// [`RouteFilters`](crate::upstream::filter_routing::RouteFilters).
    ByPosition,
}
