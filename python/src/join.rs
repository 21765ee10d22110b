//! Joins two frames by the names of their columns.

use datafusion::common::{Column, JoinType, Result, plan_err};
use datafusion::functions::expr_fn::coalesce;
use datafusion::logical_expr::{Expr, LogicalPlan, LogicalPlanBuilder, requalify_sides_if_needed};

/// `keys` pairs a column of `left` with one of `right`.
pub fn join(
    left: LogicalPlan,
    right: LogicalPlan,
    how: &str,
    keys: &[(String, String)],
) -> Result<LogicalPlan> {
    let join_type = match how {
        "inner" => JoinType::Inner,
        "left" => JoinType::Left,
        "right" => JoinType::Right,
        "full" => JoinType::Full,
        "semi" => JoinType::LeftSemi,
        "anti" => JoinType::LeftAnti,
        _ => return plan_err!("'how' is inner, left, right, full, semi or anti, not '{how}'"),
    };
    let (left, right, _) = requalify_sides_if_needed(left.into(), right.into())?;
    let find = |side: &LogicalPlanBuilder, name: &str| {
        side.schema().qualified_field_with_unqualified_name(name).map(Column::from)
    };
    let pairs = keys.iter().map(|(own, other)| Ok((find(&left, own)?, find(&right, other)?)));
    let pairs: Vec<_> = pairs.collect::<Result<_>>()?;
    let keys: (Vec<_>, Vec<_>) = pairs.iter().cloned().unzip();
    let joined = left.join(right.build()?, join_type, keys, None)?;

    // As with SQL's `USING`, a key that has one name on both sides comes out once.
    let is_shared = |(own, other): &&(Column, Column)| {
        own.name == other.name && joined.schema().has_column(other)
    };
    let shared = Vec::from_iter(pairs.iter().filter(is_shared));
    let output = |column: Column| match shared.iter().find(|(own, _)| *own == column) {
        Some((own, other)) if matches!(join_type, JoinType::Right | JoinType::Full) => {
            Some(coalesce(vec![own.clone().into(), other.clone().into()]).alias(column.name))
        }
        _ => shared.iter().all(|(_, other)| *other != column).then_some(Expr::Column(column)),
    };
    let columns = Vec::from_iter(joined.schema().columns().into_iter().filter_map(output));
    joined.project(columns)?.build()
}
