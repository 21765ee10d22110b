//! Says which partial groups an aggregation can take from a scan.

use std::sync::Arc;

use accel_core::aggregate::accumulate::{Kernel, Operation};
use accel_core::aggregate::{AccumulatorPlan, Source};
use accel_core::job::{GroupFunction, Total};
use arrow::datatypes::Schema;
use datafusion::physical_expr::utils::collect_columns;
use datafusion::physical_expr_common::physical_expr::is_volatile;

use super::functions::Functions;
use super::input::Expr;
use crate::scan::GroupOffer;

/// There is none unless every accumulator is one of our kernels, sees every row, and folds no floats.
pub fn of(keys: &[Expr], functions: &Functions, schema: &Schema) -> Option<Arc<GroupOffer>> {
    let total = |(plan, kernel): (&AccumulatorPlan, &Option<Kernel>)| {
        let Source::Arguments { columns, filter: None } = &plan.source else { return None };
        let function = match (*kernel)? {
            Kernel::Count => GroupFunction::Count,
            Kernel::Fold(Operation::Sum) => GroupFunction::Sum,
            Kernel::Fold(Operation::Min) => GroupFunction::Min,
            Kernel::Fold(Operation::Max) => GroupFunction::Max,
        };
        let input = columns.first().map(|&column| Arc::clone(&functions.arguments[column].expr));
        let is_float = input.iter().flat_map(|it| it.data_type(schema)).any(|it| it.is_floating());
        (!is_float || function == GroupFunction::Count).then_some(())?;
        let data_type = Some(plan.state_types[0].clone()).filter(|it| it.is_primitive())?;
        Some(Total { function, input, data_type })
    };
    let totals =
        functions.accumulators.iter().zip(&functions.kernels).map(total).collect::<Option<_>>()?;
    let columns = keys.iter().flat_map(collect_columns).map(|column| column.index()).collect();
    (!keys.iter().any(is_volatile)).then(|| Arc::new(GroupOffer { keys: columns, totals }))
}
