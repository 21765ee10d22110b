//! Decides when bounds may answer `min` and `max`.
//!
//! DataFusion answers them from any bounds that are marked exact. It keeps that mark through casts
//! that change the order, and the parquet crate marks the bounds of all numbers exact, whatever the
//! file says. So a table's bounds stay exact only where a query needs that, and then the exactness
//! flags are read from the footer's own bytes.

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
    /// The bounds only prune and give estimates.
    #[default]
    Pruning,
    /// The bounds also answer `min` and `max`.
    MinMax,
}

/// If `plan` computes a `min` or `max` over whole tables, applies `mark` to their scans.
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

/// Marks all bounds of `statistics` inexact.
pub fn mark_all_inexact(statistics: &mut Statistics) {
    statistics.column_statistics.iter_mut().for_each(mark_inexact);
}

/// Marks those bounds in `statistics` inexact that the footer of `file` says are loose.
pub async fn mark_loose_inexact(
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
        mark_inexact(&mut statistics.column_statistics[index]);
    }
    Ok(())
}

fn mark_inexact(column: &mut ColumnStatistics) {
    for bound in [&mut column.min_value, &mut column.max_value] {
        *bound = std::mem::take(bound).to_inexact();
    }
}
