//! The analyzer rule that keeps the target of a `COPY` from being taken for a pattern.

use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::common::{Result, plan_err};
use datafusion::logical_expr::LogicalPlan;
use datafusion::optimizer::AnalyzerRule;

use crate::options::AccelOptions;
use crate::upstream::copy_target::literal_url;

#[derive(Debug)]
pub struct LiteralTargets;

impl LiteralTargets {
    /// Fails for a `target` that this rule should have rewritten, since its files would go to
    /// another folder.
    pub(super) fn check(target: &str) -> Result<()> {
        let Some(url) = literal_url(target)? else { return Ok(()) };
        plan_err!("The target '{target}' would be taken for a pattern. Name it as '{url}'")
    }
}

impl AnalyzerRule for LiteralTargets {
    fn analyze(&self, plan: LogicalPlan, config: &ConfigOptions) -> Result<LogicalPlan> {
        if !AccelOptions::of(config).enabled {
            return Ok(plan);
        }
        plan.transform_down(|mut node| {
            if let LogicalPlan::Copy(copy) = &mut node
                && let Some(url) = literal_url(&copy.output_url)?
            {
                copy.output_url = url.into();
                return Ok(Transformed::yes(node));
            }
            Ok(Transformed::no(node))
        })
        .data()
    }

    fn name(&self) -> &str {
        "literal_targets"
    }
}
