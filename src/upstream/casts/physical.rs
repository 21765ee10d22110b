//! Exact comparisons in physical expressions, where a file's own types add casts.

use std::sync::Arc;

use arrow::datatypes::Schema;
use datafusion::common::Result;
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::logical_expr::Operator;
use datafusion::physical_expr::PhysicalExpr;
use datafusion::physical_expr::expressions::{
    BinaryExpr, CastExpr, Column, InListExpr, Literal, TryCastExpr, in_list, lit,
};
use datafusion::physical_expr::simplifier::PhysicalExprSimplifier;

use super::{CastTypes, Overflow, Unwrapped};

type Expr = Arc<dyn PhysicalExpr>;

/// Simplifies `expr` with DataFusion's simplifier, except where that would change its value.
pub fn simplify(expr: Expr, schema: &Schema) -> Result<Expr> {
    let misleads = |expr: &Expr| has_cast(expr, schema, CastTypes::misleads_simplifier);
    let simplifier = PhysicalExprSimplifier::new(schema);
    if !misleads(&expr) {
        return simplifier.simplify(expr);
    }
    let exact = expr.transform_up(|mut part| {
        if !reads_columns(&part) {
            return simplifier.simplify(part).map(Transformed::yes);
        }
        while let Some(unwrapped) =
            unwrap_comparison(&part, schema).or_else(|| unwrap_list(&part, schema))
        {
            part = unwrapped;
        }
        Ok(Transformed::yes(part))
    })?;
    if misleads(&exact.data) { Ok(exact.data) } else { simplifier.simplify(exact.data) }
}

/// Whether `expr` has a cast of something other than a constant for which `is_sought` is true.
pub fn has_cast(expr: &Expr, schema: &Schema, is_sought: impl Fn(&CastTypes) -> bool) -> bool {
    let is_match = |part: &Expr| {
        as_cast(part, schema).is_some_and(|(inner, cast)| is_sought(&cast) && reads_columns(inner))
    };
    expr.exists(|part| Ok(is_match(part))).unwrap_or(true)
}

fn reads_columns(expr: &Expr) -> bool {
    expr.exists(|part| Ok(part.is::<Column>())).unwrap_or(true)
}

fn as_cast<'a>(expr: &'a Expr, schema: &Schema) -> Option<(&'a Expr, CastTypes)> {
    let (inner, to, overflow) = match (expr.downcast_ref::<CastExpr>(), expr.downcast_ref()) {
        (Some(cast), _) => (cast.expr(), cast.cast_type(), Overflow::Fails),
        (_, Some(cast)) => (TryCastExpr::expr(cast), cast.cast_type(), Overflow::GivesNull),
        _ => return None,
    };
    Some((inner, CastTypes::new(&inner.data_type(schema).ok()?, to, overflow)))
}

fn unwrap_comparison(expr: &Expr, schema: &Schema) -> Option<Expr> {
    let binary = expr.downcast_ref::<BinaryExpr>()?;
    let (cast, operator, constant) = match binary.right().downcast_ref::<Literal>() {
        Some(constant) => (binary.left(), *binary.op(), constant),
        None => (binary.right(), binary.op().swap()?, binary.left().downcast_ref()?),
    };
    let (inner, cast_types) = as_cast(cast, schema)?;
    let compare = |operator, with| Arc::new(BinaryExpr::new(Arc::clone(inner), operator, with));
    Some(match cast_types.unwrap(operator, constant.value())? {
        Unwrapped::Compare(operator, value) => compare(operator, lit(value)),
        Unwrapped::UnlessNull(true) => compare(Operator::Eq, Arc::clone(inner)),
        Unwrapped::UnlessNull(false) => compare(Operator::NotEq, Arc::clone(inner)),
        Unwrapped::Always(answer) => lit(answer),
    })
}

/// Unwraps the cast of an `IN`, dropping the constants that no value can equal. A list that would
/// become empty is left alone.
fn unwrap_list(expr: &Expr, schema: &Schema) -> Option<Expr> {
    let list = expr.downcast_ref::<InListExpr>()?;
    let (inner, cast_types) = as_cast(list.expr(), schema)?;
    let mut items = Vec::new();
    for item in list.list() {
        let constant = item.downcast_ref::<Literal>()?.value();
        if let Unwrapped::Compare(_, value) = cast_types.unwrap(Operator::Eq, constant)? {
            items.push(lit(value));
        }
    }
    (!items.is_empty()).then(|| in_list(Arc::clone(inner), items, &list.negated(), schema).ok())?
}
