//! Tells which joins and expressions give the same result wherever they are placed.
//!
//! In another order, a condition sees rows that an earlier join would have removed, and sees a row
//! more or less often. So it must be unable to fail, and must not be volatile.

use arrow::datatypes::{DataType, Schema};
use datafusion::common::tree_node::TreeNode;
use datafusion::common::{JoinType, NullEquality};
use datafusion::logical_expr::Operator;
use datafusion::physical_expr::expressions::{
    BinaryExpr, CastExpr, Column, InListExpr, IsNotNullExpr, IsNullExpr, LikeExpr, Literal,
    NotExpr, TryCastExpr,
};
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::joins::HashJoinExec;

use super::expressions::{Expr, as_column};

/// Whether `join` may change places with other joins. Any join may still swap its sides.
pub fn is_movable(join: &HashJoinExec) -> bool {
    let has_movable_type = match join.join_type() {
        // The keys of all inner joins are merged into classes of equal columns, without nulls.
        JoinType::Inner => join.null_equality() == NullEquality::NullEqualsNothing,
        JoinType::Full | JoinType::LeftMark | JoinType::RightMark => false,
        _ => true,
    };
    let (left, right) = (join.left().schema(), join.right().schema());
    let are_like_columns = |keys: &(Expr, Expr)| {
        let columns = as_column(&keys.0).zip(as_column(&keys.1));
        columns.is_some_and(|it| left.field(it.0).data_type() == right.field(it.1).data_type())
    };
    has_movable_type
        && join.fetch().is_none()
        && join.on().iter().all(are_like_columns)
        && join.filter().is_none_or(|filter| is_total(filter.expression(), filter.schema()))
}

/// Whether `expr` is known to give a value for every row of `schema`, and always the same one.
pub fn is_total(expr: &Expr, schema: &Schema) -> bool {
    expr.exists(|node| Ok(!is_total_node(node, schema))).is_ok_and(|found| !found)
}

fn is_total_node(node: &Expr, schema: &Schema) -> bool {
    use Operator::*;
    if let Some(binary) = node.downcast_ref::<BinaryExpr>() {
        match binary.op() {
            And | Or | Eq | NotEq | Lt | LtEq | Gt | GtEq | IsDistinctFrom | IsNotDistinctFrom => {
                true
            }
            Plus | Minus | Multiply => node.data_type(schema).is_ok_and(|result| {
                let is_wrapping = || *binary == binary.clone().with_fail_on_overflow(false);
                let has_integers = binary.left().data_type(schema).is_ok_and(|it| it.is_integer());
                result.is_floating() || (result.is_integer() && has_integers && is_wrapping())
            }),
            _ => false,
        }
    } else if let Some(cast) = node.downcast_ref::<CastExpr>() {
        cast.expr().data_type(schema).is_ok_and(|source| always_fits(&source, cast.cast_type()))
    } else if let Some(like) = node.downcast_ref::<LikeExpr>() {
        like.pattern().is::<Literal>()
    } else {
        node.is::<Column>()
            || node.is::<Literal>()
            || node.is::<NotExpr>()
            || node.is::<IsNullExpr>()
            || node.is::<IsNotNullExpr>()
            || node.is::<InListExpr>()
            || node.is::<TryCastExpr>()
    }
}

/// Whether every value of type `source` can be cast to `target`.
fn always_fits(source: &DataType, target: &DataType) -> bool {
    match (source, target) {
        (DataType::Dictionary(_, values), _) => always_fits(values, target),
        _ if source == target => true,
        _ if target.is_floating() => source.is_numeric(),
        _ if target.is_string() => source.is_string() || source.is_integer(),
        _ if target.is_integer() => {
            let keeps_sign = target.is_signed_integer() || source.is_unsigned_integer();
            source.is_integer() && keeps_sign && source.primitive_width() < target.primitive_width()
        }
        _ => digits(source).zip(digits(target)).is_some_and(|(source, target)| {
            source.whole <= target.whole && source.fraction <= target.fraction
        }),
    }
}

/// The decimal digits before and after the point.
struct Digits {
    whole: i16,
    fraction: i16,
}

fn digits(data_type: &DataType) -> Option<Digits> {
    use DataType::*;
    let (precision, scale) = match *data_type {
        Int8 | UInt8 => (3, 0),
        Int16 | UInt16 => (5, 0),
        Int32 | UInt32 => (10, 0),
        Int64 | UInt64 => (20, 0),
        Decimal32(precision, scale)
        | Decimal64(precision, scale)
        | Decimal128(precision, scale)
        | Decimal256(precision, scale) => (precision, scale),
        _ => return None,
    };
    Some(Digits { whole: i16::from(precision) - i16::from(scale), fraction: scale.into() })
}
