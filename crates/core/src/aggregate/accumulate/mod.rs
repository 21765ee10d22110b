//! The states of aggregate functions, with a value for each group.
//!
//! Each kernel keeps one column of state. An average is a sum and a count, so it shares both with
//! any `sum` or `count` of the same argument.

mod accumulator;
mod count;
mod fold;
mod ids;
mod seen;
mod text;

use arrow::datatypes::DataType;
use arrow::error::Result;

pub use self::accumulator::{Accumulator, Operation};
use self::count::Count;
use self::fold::{Decimals, FloatSum, Fold, Words};
pub use self::ids::GroupIds;
use self::text::TextExtreme;
use crate::kernels::Simd;
use crate::kernels::group::Scalar;

pub type AccumulatorFactory = Box<dyn Fn() -> Result<Box<dyn Accumulator>> + Send + Sync>;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Kernel {
    /// Counts the rows in which its argument, if it has one, is not null.
    Count,
    Fold(Operation),
}

impl Kernel {
    /// Makes its accumulators for results of `data_type`, if it supports that type.
    pub fn factory(self, simd: Simd, data_type: &DataType) -> Option<AccumulatorFactory> {
        fn boxed<A: Accumulator + Clone + Sync + 'static>(empty: A) -> Option<AccumulatorFactory> {
            Some(Box::new(move || Ok(Box::new(empty.clone()))))
        }
        use DataType::{Binary, BinaryView, Decimal128, LargeBinary};
        let Self::Fold(operation) = self else { return boxed(Count::new(simd)) };
        let result = data_type.clone();
        match (operation, Scalar::of(data_type)) {
            (Operation::Sum, Some(Scalar::Float(8))) => boxed(Fold::new(simd, FloatSum, result)),
            (Operation::Sum, Some(Scalar::Float(_) | Scalar::Boolean)) => None,
            (_, Some(scalar)) => boxed(Fold::new(simd, Words { operation, scalar }, result)),
            _ if matches!(data_type, Decimal128(..)) => {
                boxed(Fold::new(simd, Decimals(operation), result))
            }
            (Operation::Min | Operation::Max, _)
                if data_type.is_string()
                    || matches!(data_type, Binary | LargeBinary | BinaryView) =>
            {
                Some(Box::new(move || Ok(Box::new(TextExtreme::new(operation, result.clone())))))
            }
            _ => None,
        }
    }
}
