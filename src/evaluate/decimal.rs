//! Adds, subtracts and multiplies 128-bit decimals in 64 bits.
//!
//! Arrow does these without rounding, and fails only where 128 bits overflow. So wherever the
//! magnitudes of a batch prove that 64 bits hold every step, the results are the same.

use std::sync::Arc;

use accel_core::encoded::flatten;
use accel_core::kernels::Simd;
use accel_core::kernels::group::decimal::Decimals;
use arrow::array::{Array, ArrayRef, Decimal64Array};
use arrow::buffer::NullBuffer;
use arrow::datatypes::{DataType, Schema};
use datafusion::common::{Result, ScalarValue};
use datafusion::logical_expr::Operator;
use datafusion::physical_expr::expressions::{BinaryExpr, CastExpr, Column, Literal};

use super::columns::{Columns, Expr};

/// Deeper expressions are left to DataFusion, which guards its stack.
const MAX_DEPTH: usize = 32;

pub struct DecimalExpr {
    root: Node,
    /// The column of each [`Node::Input`].
    inputs: Vec<usize>,
}

/// A computation on unscaled values.
enum Node {
    Input(usize),
    Constant(i128),
    Binary(Operator, Box<[Node; 2]>),
    /// The result of a cast, which fails if it has more digits than this.
    WithinDigits(u8, Box<Node>),
}

impl DecimalExpr {
    /// The shortcut for `expr`, if that is made only of columns, constants and exact operations.
    pub fn new(expr: &Expr, schema: &Schema) -> Option<Self> {
        let is_decimal = matches!(expr.data_type(schema).ok()?, DataType::Decimal128(..));
        let mut inputs = Vec::new();
        let (root, _) = is_decimal.then(|| compile(expr, schema, &mut inputs, 0))??;
        Some(Self { root, inputs })
    }

    /// The results as a narrow column, or `None` if some step might not fit.
    pub fn evaluate(&self, simd: Simd, columns: Columns<'_>) -> Result<Option<ArrayRef>> {
        let inputs = self.inputs.iter().map(|&column| flatten(&columns.arrays[column]));
        let inputs = inputs.collect::<Result<Vec<_>, _>>()?;
        let nulls = inputs.iter().fold(None, |all, it| NullBuffer::union(all.as_ref(), it.nulls()));
        let values = self.root.evaluate(simd, &inputs).map(|it| it.into_vec(columns.rows));
        Ok(values.map(|values| Arc::new(Decimal64Array::new(values.into(), nulls)) as _))
    }
}

/// The node of `expr`, and the scale of its values.
fn compile(
    expr: &Expr,
    schema: &Schema,
    inputs: &mut Vec<usize>,
    depth: usize,
) -> Option<(Node, i8)> {
    let (digits, scale) = match expr.data_type(schema).ok().filter(|_| depth < MAX_DEPTH)? {
        DataType::Decimal128(digits, scale) => (Some(digits), scale),
        integer if integer.is_signed_integer() && expr.is::<Column>() => (None, 0),
        _ => return None,
    };
    let node = if let Some(column) = expr.downcast_ref::<Column>() {
        inputs.push(column.index());
        Node::Input(inputs.len() - 1)
    } else if let Some(literal) = expr.downcast_ref::<Literal>() {
        let &ScalarValue::Decimal128(value, ..) = literal.value() else { return None };
        Node::Constant(value?)
    } else if let Some(cast) = expr.downcast_ref::<CastExpr>() {
        let inner = rescaled(compile(cast.expr(), schema, inputs, depth + 1)?, scale)?;
        Node::WithinDigits(digits?, Box::new(inner))
    } else {
        let binary = expr.downcast_ref::<BinaryExpr>()?;
        let left = compile(binary.left(), schema, inputs, depth + 1)?;
        let right = compile(binary.right(), schema, inputs, depth + 1)?;
        let sides = match binary.op() {
            Operator::Plus | Operator::Minus => [rescaled(left, scale)?, rescaled(right, scale)?],
            Operator::Multiply if left.1.checked_add(right.1) == Some(scale) => [left.0, right.0],
            _ => return None,
        };
        Node::Binary(*binary.op(), Box::new(sides))
    };
    Some((node, scale))
}

/// `node` at a scale that is no smaller than its own, which would round.
fn rescaled((node, from): (Node, i8), to: i8) -> Option<Node> {
    let factor = 10_i128.checked_pow(u32::try_from(to.checked_sub(from)?).ok()?)?;
    Some(match factor {
        1 => node,
        _ => Node::Binary(Operator::Multiply, Box::new([node, Node::Constant(factor)])),
    })
}

impl Node {
    fn evaluate<'a>(&self, simd: Simd, inputs: &'a [ArrayRef]) -> Option<Decimals<'a>> {
        match self {
            Self::Input(index) => Decimals::of(simd, &inputs[*index]),
            Self::Constant(value) => Decimals::constant(*value),
            Self::WithinDigits(digits, node) => {
                node.evaluate(simd, inputs).filter(|values| values.fits_digits(*digits))
            }
            Self::Binary(operator, sides) => {
                let (left, right) =
                    (sides[0].evaluate(simd, inputs)?, sides[1].evaluate(simd, inputs)?);
                match operator {
                    Operator::Plus => left.add(simd, right),
                    Operator::Minus => left.subtract(simd, right),
                    _ => left.multiply(simd, right),
                }
            }
        }
    }
}
