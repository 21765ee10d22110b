//! Exact comparisons in logical plans.
//!
//! The simplifier folds constants and unwraps casts in one loop, so no rule can run between the two
//! steps. Instead, [`hide_cast`] wraps each cast that would mislead the simplifier in a function
//! that it cannot see through, and [`reveal_casts`] removes that function afterwards.

use std::sync::Arc;

use arrow::datatypes::{DataType, FieldRef};
use datafusion::common::tree_node::{Transformed, TreeNode};
use datafusion::common::{DFSchema, Result, internal_err};
use datafusion::logical_expr::expr::{InList, ScalarFunction};
use datafusion::logical_expr::{
    BinaryExpr, ColumnarValue, Expr, ExprSchemable, Operator, ReturnFieldArgs, ScalarFunctionArgs,
    ScalarUDF, ScalarUDFImpl, Signature, Volatility, binary_expr, lit,
};

use super::{CastTypes, Overflow, Unwrapped, is_comparison};

/// If `expr` is a comparison, hides each operand whose cast would mislead the simplifier.
pub fn hide_cast(expr: Expr, schema: &DFSchema) -> Result<Transformed<Expr>> {
    let compares = match &expr {
        Expr::BinaryExpr(binary) => is_comparison(binary.op),
        other => matches!(other, Expr::InList(_) | Expr::Between(_)),
    };
    if !compares {
        return Ok(Transformed::no(expr));
    }
    expr.map_children(|operand| {
        Ok(match misleads(&operand, schema) {
            true => Transformed::yes(ScalarUDF::from(OpaqueIdentity::new()).call(vec![operand])),
            false => Transformed::no(operand),
        })
    })
}

/// Reveals the hidden operands of `expr`, and unwraps their casts where that is exact.
pub fn reveal_casts(expr: Expr, schema: &DFSchema) -> Result<Transformed<Expr>> {
    let revealed = expr.map_children(|operand| match operand {
        Expr::ScalarFunction(mut call) if is_opaque_identity(&call) => {
            Ok(Transformed::yes(call.args.swap_remove(0)))
        }
        other => Ok(Transformed::no(other)),
    })?;
    if !revealed.transformed {
        return Ok(revealed);
    }
    Ok(revealed.update_data(|expr| match &expr {
        Expr::BinaryExpr(binary) => unwrap_comparison(binary, schema).unwrap_or(expr),
        Expr::InList(list) => unwrap_list(list, schema).unwrap_or(expr),
        _ => expr,
    }))
}

/// The simplifier unwraps casts from the outside in, so one at any depth can mislead it.
fn misleads(operand: &Expr, schema: &DFSchema) -> bool {
    std::iter::successors(as_cast(operand, schema), |(inner, _)| as_cast(inner, schema))
        .any(|(inner, cast)| cast.misleads_simplifier() && inner.any_column_refs())
}

fn as_cast<'a>(expr: &'a Expr, schema: &DFSchema) -> Option<(&'a Expr, CastTypes)> {
    let (inner, overflow) = match expr {
        Expr::Cast(cast) => (&*cast.expr, Overflow::Fails),
        Expr::TryCast(cast) => (&*cast.expr, Overflow::GivesNull),
        // These become casts within the simplifier.
        Expr::ScalarFunction(call) => match call.name() {
            "arrow_cast" => (call.args.first()?, Overflow::Fails),
            "arrow_try_cast" => (call.args.first()?, Overflow::GivesNull),
            _ => return None,
        },
        _ => return None,
    };
    let (from, to) = (inner.get_type(schema).ok()?, expr.get_type(schema).ok()?);
    Some((inner, CastTypes::new(&from, &to, overflow)))
}

fn unwrap_comparison(binary: &BinaryExpr, schema: &DFSchema) -> Option<Expr> {
    let (cast, operator, constant) = match binary.right.as_literal() {
        Some(constant) => (&binary.left, binary.op, constant),
        None => (&binary.right, binary.op.swap()?, binary.left.as_literal()?),
    };
    let (inner, cast_types) = as_cast(cast, schema)?;
    let compare = |operator, with| binary_expr(inner.clone(), operator, with);
    Some(match cast_types.unwrap(operator, constant)? {
        Unwrapped::Compare(operator, value) => compare(operator, lit(value)),
        Unwrapped::UnlessNull(true) => compare(Operator::Eq, inner.clone()),
        Unwrapped::UnlessNull(false) => compare(Operator::NotEq, inner.clone()),
        Unwrapped::Always(answer) => lit(answer),
    })
}

/// Unwraps the cast of an `IN`, dropping the constants that no value can equal. A list that would
/// become empty is left alone.
fn unwrap_list(list: &InList, schema: &DFSchema) -> Option<Expr> {
    let (inner, cast_types) = as_cast(&list.expr, schema)?;
    let mut items = Vec::new();
    for item in &list.list {
        if let Unwrapped::Compare(_, value) = cast_types.unwrap(Operator::Eq, item.as_literal()?)? {
            items.push(lit(value));
        }
    }
    (!items.is_empty()).then(|| inner.clone().in_list(items, list.negated))
}

/// A function that returns its argument, with the argument's name and field.
#[derive(Debug, PartialEq, Eq, Hash)]
struct OpaqueIdentity(Signature);

impl OpaqueIdentity {
    fn new() -> Self {
        Self(Signature::any(1, Volatility::Immutable))
    }
}

fn is_opaque_identity(call: &ScalarFunction) -> bool {
    call.func.inner().downcast_ref::<OpaqueIdentity>().is_some()
}

impl ScalarUDFImpl for OpaqueIdentity {
    fn name(&self) -> &str {
        "shield"
    }

    fn schema_name(&self, arguments: &[Expr]) -> Result<String> {
        Ok(arguments[0].schema_name().to_string())
    }

    fn signature(&self) -> &Signature {
        &self.0
    }

    fn return_type(&self, _: &[DataType]) -> Result<DataType> {
        internal_err!("return_field_from_args gives the type")
    }

    fn return_field_from_args(&self, call: ReturnFieldArgs) -> Result<FieldRef> {
        Ok(Arc::clone(&call.arg_fields[0]))
    }

    fn invoke_with_args(&self, mut call: ScalarFunctionArgs) -> Result<ColumnarValue> {
        Ok(call.args.swap_remove(0))
    }
}
