//! Fills in the dynamic filters of a join, from the key columns of its table.

use std::sync::Arc;

use accel_core::cores::Cores;
use accel_core::encoded::ColumnForm;
use accel_core::join::columns::ColumnType;
use accel_core::join::{NullKeys, Picks, key_set_of};
use accel_core::predicate::KeySet;
use arrow::array::{Array, ArrayRef};
use arrow::datatypes::{DataType, Field, Schema};
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode};
use datafusion::common::{Result, ScalarValue};
use datafusion::functions_aggregate::min_max::{MaxAccumulator, MinAccumulator};
use datafusion::logical_expr::{Accumulator, Operator};
use datafusion::physical_expr::expressions::{BinaryExpr, Column, IsNullExpr, in_list, lit};
use datafusion::physical_expr::{PhysicalExpr, conjunction};

use super::KeyFilter;
use crate::errors::from_arrow;
use crate::join::plan::{JoinPlan, Side};
use crate::scan::KeyTestExpr;

type Expr = Arc<dyn PhysicalExpr>;

/// DataFusion prunes by each value of a list of up to this many, and by a file's Bloom filters.
const MAX_LISTED_KEYS: usize = 20;
/// Finding the bounds of more strings than this costs more than they are likely to prune.
const MAX_BOUNDED_STRINGS: usize = 1 << 14;

/// Empties `filters`, which an earlier run of the same plan may have filled.
pub fn clear(filters: &[KeyFilter]) -> Result<()> {
    let mut filled = filters.iter().filter(|it| it.filter.snapshot_generation() > 1);
    filled.try_for_each(|it| it.filter.update(lit(true)))
}

/// Tells the scans that `filters` will not change any more.
pub fn complete(filters: &[KeyFilter]) {
    filters.iter().for_each(|it| it.filter.mark_complete());
}

/// Fills `filters` in, in their order, from the `columns` of the left input.
pub async fn publish(
    cores: &dyn Cores,
    plan: &JoinPlan,
    columns: &[ArrayRef],
    filters: &[KeyFilter],
) -> Result<()> {
    let (left, right) = (plan.side(Side::Left), plan.side(Side::Right));
    for (key, (&column, &tested)) in left.keys.iter().zip(&right.keys).enumerate() {
        let own = || filters.iter().filter(|it| it.key == key);
        let probe_rows = own().fold(0, |rows: usize, it| rows.saturating_add(it.rows));
        if probe_rows == 0 {
            continue;
        }
        let (keys, tested) = (&columns[column], &right.types[tested]);
        let set = match keys.len() > MAX_LISTED_KEYS {
            true => key_set_of(cores, plan.simd, keys, probe_rows).await.map_err(from_arrow)?,
            false => None,
        };
        let test = test_of(plan, keys, tested, set)?;
        for KeyFilter { filter, .. } in own() {
            let value = |part: Expr| match part.is::<Column>() {
                true => Ok(Transformed::yes(Arc::clone(filter.children()[0]))),
                false => Ok(Transformed::no(part)),
            };
            filter.update(Arc::clone(&test).transform_up(value).data()?)?;
        }
    }
    Ok(())
}

/// A test of a column of the type `tested`, which all of `keys` pass. The bounds and the list are
/// for pruning by statistics, and the `set` is for rows.
fn test_of(
    plan: &JoinPlan,
    keys: &ArrayRef,
    tested: &ColumnType,
    set: Option<KeySet>,
) -> Result<Expr> {
    let column: Expr = Arc::new(Column::new("key", 0));
    let literal = |keys: &ArrayRef, row| {
        let value = tested.gather(&keys.slice(row, 1), &Picks::All, 1, ColumnForm::Declared)?;
        ScalarValue::try_from_array(&value, 0).map(lit)
    };
    let binary = |left: &Expr, operator, right| -> Expr {
        Arc::new(BinaryExpr::new(Arc::clone(left), operator, right))
    };
    let mut parts = Vec::new();
    if keys.null_count() == keys.len() {
        parts.push(lit(false));
    } else if keys.len() <= MAX_LISTED_KEYS {
        let values =
            (0..keys.len()).filter(|&row| keys.is_valid(row)).map(|row| literal(keys, row));
        let schema = Schema::new(vec![Field::new("key", tested.declared().clone(), true)]);
        parts.push(in_list(Arc::clone(&column), values.collect::<Result<_>>()?, &false, &schema)?);
    } else if keys.data_type().is_primitive() || keys.len() <= MAX_BOUNDED_STRINGS {
        for (operator, bound) in [Operator::GtEq, Operator::LtEq].into_iter().zip(bounds_of(keys)?)
        {
            parts.push(binary(&column, operator, literal(&bound, 0)?));
        }
    }
    let test_of_set = |set| KeyTestExpr { simd: plan.simd, value: Arc::clone(&column), keys: set };
    parts.extend(set.map(|set| Arc::new(test_of_set(Arc::new(set))) as Expr));
    if plan.nulls == NullKeys::MatchNulls && keys.null_count() > 0 {
        let is_null: Expr = Arc::new(IsNullExpr::new(column));
        parts = parts.into_iter().map(|part| binary(&is_null, Operator::Or, part)).collect();
    }
    Ok(conjunction(parts))
}

/// The least and the greatest of `keys`, each as an array.
fn bounds_of(keys: &ArrayRef) -> Result<[ArrayRef; 2]> {
    let data_type: &DataType = keys.data_type();
    let bound = |accumulator: &mut dyn Accumulator| {
        accumulator.update_batch(std::slice::from_ref(keys))?;
        accumulator.evaluate()?.to_array()
    };
    let low = bound(&mut MinAccumulator::try_new(data_type)?)?;
    Ok([low, bound(&mut MaxAccumulator::try_new(data_type)?)?])
}
