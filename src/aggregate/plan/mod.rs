//! What an aggregation computes: the expressions to evaluate, its tables, and its output columns.

mod adapter;
mod functions;
mod input;
mod offer;
mod output;

use std::sync::Arc;

use accel_core::aggregate::TablePlan;
use accel_core::kernels::Simd;
use accel_core::key_type::{KeyType, Zeros};
use arrow::datatypes::DataType::{Dictionary, RunEndEncoded};
use datafusion::common::Result;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::aggregates::AggregateExec;

use self::functions::Functions;
use self::input::Expr;
pub use self::input::InputPlan;
pub use self::output::{OutputPlan, PendingGroups, TopK};
use crate::scan::GroupOffer;

pub struct AggregatePlan {
    pub input: InputPlan,
    /// The tables of the groups.
    pub groups: Arc<TablePlan>,
    /// For each `DISTINCT` argument, the tables that find its distinct values in each group. Their
    /// keys are those of the groups and then the argument, and they have no accumulators.
    pub distinct: Vec<Arc<TablePlan>>,
    pub output: OutputPlan,
    /// The groups that it can take in place of rows.
    pub offer: Option<Arc<GroupOffer>>,
    /// Whether any function runs in one of DataFusion's accumulators.
    pub has_adapters: bool,
    /// Whether any function relies on the order of the rows within a partition of the input.
    pub is_order_sensitive: bool,
    /// Whether any argument has a dictionary or the like, whose rows cannot be cheaply divided.
    pub has_shared_values: bool,
}

impl AggregatePlan {
    /// The plan that does the work of `node`, which has no grouping sets.
    pub fn new(simd: Simd, node: &AggregateExec, top_k: Option<TopK>) -> Result<Self> {
        let schema = node.input().schema();
        let key_exprs = node.group_expr().input_exprs();
        let key_type = |expr: &Expr, zeros| Ok(KeyType::new(&expr.data_type(&schema)?, zeros)?);
        let keys: Vec<_> =
            key_exprs.iter().map(|expr| key_type(expr, Zeros::Equal)).collect::<Result<_>>()?;

        let functions = Functions::of(simd, node)?;
        let offer = offer::of(&key_exprs, &functions, &schema);
        let Functions { arguments, distinct, accumulators, outputs, has_adapters, .. } = functions;
        let distinct_table = |argument: &input::Argument| {
            // DataFusion's DISTINCT accumulators compare the bits of floats.
            let value = key_type(&argument.expr, Zeros::Distinct)?;
            let keys = keys.iter().cloned().chain([value]).collect();
            Ok(Arc::new(TablePlan { simd, keys, accumulators: Vec::new() }))
        };
        let shares_values = |argument: &input::Argument| {
            let data_type = argument.expr.data_type(&schema);
            data_type
                .is_ok_and(|it| it.is_nested() || matches!(it, Dictionary(..) | RunEndEncoded(..)))
        };
        Ok(Self {
            has_shared_values: arguments.iter().any(shares_values),
            distinct: distinct.iter().map(distinct_table).collect::<Result<_>>()?,
            output: OutputPlan::new(simd, node.schema(), keys.clone(), outputs, top_k),
            groups: Arc::new(TablePlan { simd, keys, accumulators }),
            input: InputPlan { simd, schema, keys: key_exprs, arguments, distinct },
            offer,
            has_adapters,
            is_order_sensitive: node.aggr_expr().iter().any(|it| !it.order_bys().is_empty()),
        })
    }
}
