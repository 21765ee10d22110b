//! Evaluates DataFusion's expressions over [encoded](accel_core::encoded) columns.
//!
//! Decimal arithmetic stays in 64 bits where that is exact ([`decimal`]), and a function of one
//! coded column runs once for each entry of the dictionary ([`per_entry`]). All else is evaluated
//! by DataFusion ([`plain`]), with our kernels for some of its [`functions`]. The results may be
//! encoded too.

mod columns;
mod decimal;
mod functions;
mod per_entry;
mod plain;
mod term;

use std::sync::Arc;

use accel_core::encoded::ColumnForm;
use accel_core::kernels::Simd;
use arrow::array::{ArrayRef, BooleanArray};
use arrow::datatypes::{DataType, SchemaRef};
use datafusion::common::Result;
use datafusion::physical_expr::expressions::Column;

pub use self::columns::Columns;
use self::columns::Expr;
use self::decimal::DecimalExpr;
use self::per_entry::PerEntry;
use self::plain::PlainExpr;
pub use self::term::term_of;

/// One expression. It remembers what it computed for the last dictionary that it saw.
pub struct Evaluator {
    simd: Simd,
    plain: PlainExpr,
    shortcut: Option<Shortcut>,
}

enum Shortcut {
    Column(usize),
    Decimal(DecimalExpr),
    PerEntry(PerEntry),
}

impl Evaluator {
    /// `schema` has the declared types of the columns.
    pub fn new(simd: Simd, expr: &Expr, schema: &SchemaRef) -> Result<Self> {
        let plain = PlainExpr::new(simd, expr, schema)?;
        let shortcut = match expr.downcast_ref::<Column>() {
            Some(column) => Some(Shortcut::Column(column.index())),
            None => (DecimalExpr::new(expr, schema).map(Shortcut::Decimal))
                .or_else(|| PerEntry::new(&plain).map(Shortcut::PerEntry)),
        };
        Ok(Self { simd, plain, shortcut })
    }

    /// The declared type of its results.
    pub fn data_type(&self) -> &DataType {
        self.plain.data_type()
    }

    /// Raises the `forms` of the columns that it reads to those that suit it best, given the form
    /// in which its own result is `wanted`.
    pub fn request_forms(&self, wanted: ColumnForm, forms: &mut [ColumnForm]) {
        let form = match &self.shortcut {
            Some(Shortcut::Column(_)) => wanted,
            Some(Shortcut::Decimal(_)) => ColumnForm::Narrow,
            Some(Shortcut::PerEntry(_)) => ColumnForm::Coded,
            None => ColumnForm::Declared,
        };
        self.plain.columns().iter().for_each(|&column| forms[column] = form.max(forms[column]));
    }

    /// The value of each row. Rows outside the `selection` raise no error, and may get any value.
    pub fn evaluate(
        &self,
        columns: Columns<'_>,
        selection: Option<&BooleanArray>,
    ) -> Result<ArrayRef> {
        let quick = match &self.shortcut {
            Some(Shortcut::Column(index)) => Some(Arc::clone(&columns.arrays[*index])),
            Some(Shortcut::Decimal(decimal)) => decimal.evaluate(self.simd, columns)?,
            Some(Shortcut::PerEntry(per_entry)) if selection.is_none() => {
                per_entry.evaluate(self.simd, &self.plain, columns)?
            }
            _ => None,
        };
        quick.map_or_else(|| self.plain.evaluate(columns, selection), Ok)
    }
}
