//! The test of a column against the keys of a join, as an expression of a dynamic filter.

use std::fmt;
use std::hash::{Hash, Hasher};
use std::sync::Arc;

use accel_core::kernels::Simd;
use accel_core::kernels::filter::keys::test_array;
use accel_core::predicate::{BitLayout, KeySet};
use arrow::array::{Array, BooleanArray, RecordBatch};
use arrow::datatypes::{DataType, Schema};
use datafusion::common::Result;
use datafusion::logical_expr::ColumnarValue;
use datafusion::physical_expr::PhysicalExpr;

use crate::scan::expressions::Expr;

/// True for a value that is among the keys, null for a null, and false for nearly all others.
/// Our scan runs it on stored values; any other node evaluates it like any expression.
#[derive(Clone, Debug)]
pub struct KeyTestExpr {
    pub simd: Simd,
    pub value: Expr,
    pub keys: Arc<KeySet>,
}

impl PartialEq for KeyTestExpr {
    fn eq(&self, other: &Self) -> bool {
        self.value.eq(&other.value) && Arc::ptr_eq(&self.keys, &other.keys)
    }
}

impl Eq for KeyTestExpr {}

impl Hash for KeyTestExpr {
    fn hash<H: Hasher>(&self, state: &mut H) {
        (&self.value, Arc::as_ptr(&self.keys)).hash(state);
    }
}

impl fmt::Display for KeyTestExpr {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.keys.layout {
            BitLayout::Bitmap { .. } => write!(f, "{} IN key_bitmap", self.value),
            BitLayout::Bloom { .. } => write!(f, "{} IN key_bloom_filter", self.value),
        }
    }
}

impl PhysicalExpr for KeyTestExpr {
    fn data_type(&self, _: &Schema) -> Result<DataType> {
        Ok(DataType::Boolean)
    }

    fn nullable(&self, schema: &Schema) -> Result<bool> {
        self.value.nullable(schema)
    }

    fn evaluate(&self, batch: &RecordBatch) -> Result<ColumnarValue> {
        let values = self.value.evaluate(batch)?.into_array(batch.num_rows())?;
        let passed = test_array(self.simd, &values, &self.keys)?;
        Ok(ColumnarValue::Array(Arc::new(BooleanArray::new(passed.into(), values.logical_nulls()))))
    }

    fn children(&self) -> Vec<&Expr> {
        vec![&self.value]
    }

    fn with_new_children(self: Arc<Self>, mut children: Vec<Expr>) -> Result<Expr> {
        Ok(Arc::new(Self { value: children.swap_remove(0), ..Self::clone(&self) }))
    }

    fn fmt_sql(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}
