//! Finds the expressions that are exact arithmetic on integers and 128-bit decimals.
//!
//! Arrow adds, subtracts and multiplies those without rounding. It fails where a decimal overflows,
//! and wraps an integer, so a [`Term`] has the bounds within which neither happens.

use accel_core::term::{Operator, Term};
use arrow::datatypes::{DataType, Schema};
use datafusion::common::ScalarValue;
use datafusion::logical_expr::Operator::{Minus, Multiply, Plus};
use datafusion::physical_expr::expressions::{BinaryExpr, CastExpr, Column, Literal};

use super::columns::Expr;

/// Deeper expressions are left to DataFusion, which guards its stack.
const MAX_DEPTH: usize = 32;

/// The term for the unscaled values of `expr`, if that has only columns, constants and exact operations.
pub fn term_of(expr: &Expr, schema: &Schema) -> Option<Term> {
    Some(compile(expr, schema, 0)?.0)
}

/// The term of `expr`, and the scale of its values.
fn compile(expr: &Expr, schema: &Schema, depth: usize) -> Option<(Term, i8)> {
    let data_type = expr.data_type(schema).ok().filter(|_| depth < MAX_DEPTH)?;
    let (greatest, scale) = match data_type {
        DataType::Decimal128(digits, scale) => (10_u128.checked_pow(digits.into())? - 1, scale),
        _ if data_type.is_signed_integer() => {
            (u128::MAX >> (129 - 8 * data_type.primitive_width()?), 0)
        }
        _ => return None,
    };
    let term = if let Some(column) = expr.downcast_ref::<Column>() {
        Term::Column(column.index())
    } else if let Some(literal) = expr.downcast_ref::<Literal>() {
        Term::Constant(match *literal.value() {
            ScalarValue::Decimal128(value, ..) => value?,
            ScalarValue::Int64(value) => value?.into(),
            ScalarValue::Int32(value) => value?.into(),
            _ => return None,
        })
    } else if let Some(cast) = expr.downcast_ref::<CastExpr>() {
        Term::AtMost(greatest, rescaled(compile(cast.expr(), schema, depth + 1)?, scale)?.into())
    } else {
        let binary = expr.downcast_ref::<BinaryExpr>()?;
        let left = compile(binary.left(), schema, depth + 1)?;
        let right = compile(binary.right(), schema, depth + 1)?;
        let (operator, sides) = match binary.op() {
            Plus => (Operator::Add, [rescaled(left, scale)?, rescaled(right, scale)?]),
            Minus => (Operator::Subtract, [rescaled(left, scale)?, rescaled(right, scale)?]),
            Multiply if left.1.checked_add(right.1) == Some(scale) => {
                (Operator::Multiply, [left.0, right.0])
            }
            _ => return None,
        };
        let exact = Term::Binary(operator, sides.into());
        if data_type.is_integer() { Term::AtMost(greatest, exact.into()) } else { exact }
    };
    Some((term, scale))
}

/// `term` at a scale that is no smaller than its own, which would round.
fn rescaled((term, from): (Term, i8), to: i8) -> Option<Term> {
    let factor = 10_i128.checked_pow(u32::try_from(to.checked_sub(from)?).ok()?)?;
    Some(match (term, factor) {
        (term, 1) => term,
        (Term::Constant(value), _) => Term::Constant(value.checked_mul(factor)?),
        (term, _) => Term::Binary(Operator::Multiply, Box::new([term, Term::Constant(factor)])),
    })
}
