//! When bounds may stand for `min` and `max`.
//!
//! DataFusion answers those from any bounds that are marked exact. It passes the mark through
//! casts that change the order, and the parquet crate gives it to the bounds of all numbers,
//! whatever the file says. So a table's bounds keep the mark only where a query needs it, and
//! then the footers' own bytes are asked.

use accel_core::format::footer::loosely_bounded_leaves;
use arrow::datatypes::Schema;
use datafusion::common::tree_node::{Transformed, TreeNode, TreeNodeRecursion};
use datafusion::common::{ColumnStatistics, Result, Statistics, exec_datafusion_err};
use datafusion::logical_expr::{Expr, LogicalPlan, TableScan};
use object_store::{ObjectMeta, ObjectStore, ObjectStoreExt};
use parquet::file::FOOTER_SIZE;
use parquet::file::metadata::{FooterTail, ParquetMetaData};

/// What a scan's bounds are for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum BoundsUse {
    /// To prune, and to estimate.
    #[default]
    Limits,
    /// Also to answer `min` and `max`.
    Extremes,
}

/// If `plan` asks for a `min` or `max` of whole tables, has `mark` change their scans.
pub fn mark_scans(
    plan: LogicalPlan,
    mark: impl Fn(TableScan) -> Transformed<TableScan>,
) -> Result<Transformed<LogicalPlan>> {
    let is_extreme = |part: &Expr| {
        Ok(matches!(part, Expr::AggregateFunction(it) if matches!(it.func.name(), "min" | "max")))
    };
    let asks = matches!(&plan, LogicalPlan::Aggregate(it) if it.group_expr.is_empty()
        && it.aggr_expr.iter().any(|it| it.exists(is_extreme).unwrap_or(false)));
    if !asks {
        return Ok(Transformed::no(plan));
    }
    let is_cast = |it: &Expr| it.exists(|part| Ok(matches!(part, Expr::Cast(_)))).unwrap_or(true);
    let descend = |node| {
        Ok(match node {
            LogicalPlan::TableScan(scan) => mark(scan).update_data(LogicalPlan::TableScan),
            LogicalPlan::SubqueryAlias(_) | LogicalPlan::Union(_) => Transformed::no(node),
            LogicalPlan::Projection(ref it) if !it.expr.iter().any(is_cast) => {
                Transformed::no(node)
            }
            _ => Transformed::new(node, false, TreeNodeRecursion::Jump),
        })
    };
    let marked = plan.map_children(|input| input.transform_down(descend))?;
    Ok(Transformed::new_transformed(marked.data, marked.transformed))
}

/// Takes the mark from all bounds of `statistics`.
pub fn doubt_all(statistics: &mut Statistics) {
    statistics.column_statistics.iter_mut().for_each(doubt);
}

/// Takes the mark from those bounds in the `statistics` of `file` that it says are loose.
pub async fn doubt_loose(
    statistics: &mut Statistics,
    table: &Schema,
    metadata: &ParquetMetaData,
    store: &dyn ObjectStore,
    file: &ObjectMeta,
) -> Result<()> {
    let end = file.size.saturating_sub(FOOTER_SIZE as u64);
    let tail = store.get_range(&file.location, end..file.size).await?;
    let length = FooterTail::try_from(&tail[..])?.metadata_length() as u64;
    let footer = store.get_range(&file.location, end.saturating_sub(length)..end).await?;
    let loose = loosely_bounded_leaves(&footer).map_err(|cause| exec_datafusion_err!("{cause}"))?;

    let leaves = metadata.file_metadata().schema_descr().columns();
    let names = loose.iter().filter_map(|&leaf| leaves.get(leaf)?.path().parts().first());
    for (index, _) in names.filter_map(|name| table.column_with_name(name)) {
        doubt(&mut statistics.column_statistics[index]);
    }
    Ok(())
}

fn doubt(column: &mut ColumnStatistics) {
    for bound in [&mut column.min_value, &mut column.max_value] {
        *bound = std::mem::take(bound).to_inexact();
    }
}
