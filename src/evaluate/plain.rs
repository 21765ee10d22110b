//! Lets DataFusion evaluate an expression, after decoding only the columns that it reads.

use std::sync::Arc;

use accel_core::encoded::to_declared;
use accel_core::kernels::Simd;
use arrow::array::{ArrayRef, BooleanArray, NullArray, RecordBatch, RecordBatchOptions};
use arrow::datatypes::{DataType, Field, FieldRef, Fields, Schema, SchemaRef};
use datafusion::common::Result;
use datafusion::physical_expr::utils::collect_columns;

use super::columns::{Columns, Expr};
use super::functions::with_kernels;

pub struct PlainExpr {
    simd: Simd,
    expr: Expr,
    data_type: DataType,
    /// The columns that it reads, ascending.
    columns: Vec<usize>,
    /// The input's schema, with the type `Null` for all other columns. Every column keeps its
    /// index, so the expression needs no rewriting.
    schema: SchemaRef,
}

impl PlainExpr {
    pub fn new(simd: Simd, expr: &Expr, input: &SchemaRef) -> Result<Self> {
        let mut columns: Vec<_> =
            collect_columns(expr).iter().map(|column| column.index()).collect();
        columns.sort_unstable();
        columns.dedup();
        let unread = Arc::new(Field::new("", DataType::Null, true));
        let field = |(index, field): (usize, &FieldRef)| match columns.binary_search(&index) {
            Ok(_) => Arc::new(field.as_ref().clone().with_nullable(true)),
            Err(_) => Arc::clone(&unread),
        };
        let fields: Fields = input.fields().iter().enumerate().map(field).collect();
        let schema = Arc::new(Schema::new_with_metadata(fields, input.metadata().clone()));
        Ok(Self {
            simd,
            expr: with_kernels(simd, expr, input)?,
            data_type: expr.data_type(input)?,
            columns,
            schema,
        })
    }

    pub fn expr(&self) -> &Expr {
        &self.expr
    }

    pub fn data_type(&self) -> &DataType {
        &self.data_type
    }

    pub fn columns(&self) -> &[usize] {
        &self.columns
    }

    pub fn column_type(&self, column: usize) -> &DataType {
        self.schema.field(column).data_type()
    }

    pub fn evaluate(
        &self,
        columns: Columns<'_>,
        selection: Option<&BooleanArray>,
    ) -> Result<ArrayRef> {
        self.evaluate_with(|column| &columns.arrays[column], columns.rows, selection)
    }

    /// Evaluates it over so many `rows` of the columns that `array` gives.
    pub fn evaluate_with<'a>(
        &self,
        array: impl Fn(usize) -> &'a ArrayRef,
        rows: usize,
        selection: Option<&BooleanArray>,
    ) -> Result<ArrayRef> {
        let mut arrays =
            vec![Arc::new(NullArray::new(rows)) as ArrayRef; self.schema.fields().len()];
        for &column in &self.columns {
            arrays[column] = to_declared(self.simd, array(column), self.column_type(column))?;
        }
        let options = RecordBatchOptions::new().with_row_count(Some(rows));
        let batch = RecordBatch::try_new_with_options(Arc::clone(&self.schema), arrays, &options)?;
        let value = match selection {
            Some(selection) => self.expr.evaluate_selection(&batch, selection)?,
            None => self.expr.evaluate(&batch)?,
        };
        value.into_array_of_size(rows)
    }
}
