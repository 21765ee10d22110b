//! Adds, subtracts and multiplies 128-bit decimals in 64 bits, wherever the magnitudes of a batch
//! prove that 64 bits hold every step.

use std::collections::BTreeMap;
use std::sync::Arc;

use accel_core::encoded::flatten;
use accel_core::kernels::Simd;
use accel_core::kernels::group::decimal::Decimals;
use accel_core::term::{Operator, Term};
use arrow::array::{Array, ArrayRef, Decimal64Array};
use arrow::buffer::NullBuffer;
use arrow::datatypes::{DataType, Schema};
use datafusion::common::Result;

use super::columns::{Columns, Expr};
use super::term::term_of;

pub struct DecimalExpr {
    term: Term,
    columns: Vec<usize>,
}

impl DecimalExpr {
    /// The shortcut for `expr`, if that is made only of columns, constants and exact operations.
    pub fn new(expr: &Expr, schema: &Schema) -> Option<Self> {
        let is_decimal = matches!(expr.data_type(schema).ok()?, DataType::Decimal128(..));
        let term = is_decimal.then(|| term_of(expr, schema))??;
        Some(Self { columns: term.columns(), term })
    }

    /// The results as a narrow column, or `None` if some step might not fit.
    pub fn evaluate(&self, simd: Simd, columns: Columns<'_>) -> Result<Option<ArrayRef>> {
        let inputs =
            self.columns.iter().map(|&column| Ok((column, flatten(&columns.arrays[column])?)));
        let inputs = inputs.collect::<Result<BTreeMap<_, _>>>()?;
        let nulls =
            inputs.values().fold(None, |all, it| NullBuffer::union(all.as_ref(), it.nulls()));
        let values = evaluate(simd, &self.term, &inputs).map(|it| it.into_vec(columns.rows));
        Ok(values.map(|values| Arc::new(Decimal64Array::new(values.into(), nulls)) as _))
    }
}

fn evaluate<'a>(
    simd: Simd,
    term: &Term,
    inputs: &'a BTreeMap<usize, ArrayRef>,
) -> Option<Decimals<'a>> {
    match term {
        Term::Column(column) => Decimals::of(simd, &inputs[column]),
        Term::Constant(value) => Decimals::constant(*value),
        Term::AtMost(magnitude, inner) => {
            evaluate(simd, inner, inputs).filter(|values| values.is_within(*magnitude))
        }
        Term::Binary(operator, sides) => {
            let (left, right) =
                (evaluate(simd, &sides[0], inputs)?, evaluate(simd, &sides[1], inputs)?);
            match operator {
                Operator::Add => left.add(simd, right),
                Operator::Subtract => left.subtract(simd, right),
                Operator::Multiply => left.multiply(simd, right),
            }
        }
    }
}
