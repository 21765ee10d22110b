//! Turns a batch of the input into a block for each table.

use accel_core::aggregate::{Block, BlockKind};
use accel_core::encoded::{ColumnForm, flatten, to_narrow};
use accel_core::kernels::Simd;
use arrow::array::{Array, ArrayRef, AsArray, BooleanArray, RecordBatch};
use arrow::compute::{filter, prep_null_mask_filter};
use arrow::datatypes::SchemaRef;
use datafusion::common::Result;

use crate::evaluate::{Columns, Evaluator};

pub type Expr = std::sync::Arc<dyn datafusion::physical_expr::PhysicalExpr>;

pub struct InputPlan {
    pub simd: Simd,
    pub schema: SchemaRef,
    pub keys: Vec<Expr>,
    /// The values of a block, among them the filters. A filter comes before what it filters.
    pub arguments: Vec<Argument>,
    pub distinct: Vec<Argument>,
}

#[derive(Clone, Debug)]
pub struct Argument {
    pub expr: Expr,
    /// The argument that says which rows need this one. Other rows must raise no error.
    pub filter: Option<usize>,
}

/// The expressions of one partition of the input.
pub struct InputEvaluator {
    keys: Vec<Evaluator>,
    arguments: Vec<(Evaluator, Option<usize>)>,
    distinct: Vec<(Evaluator, Option<usize>)>,
    columns: usize,
}

impl InputPlan {
    pub fn evaluator(&self) -> Result<InputEvaluator> {
        let evaluator = |expr| Evaluator::new(self.simd, expr, &self.schema);
        let filtered = |arguments: &[Argument]| {
            let new =
                |it: &Argument| Ok((Evaluator::new(self.simd, &it.expr, &self.schema)?, it.filter));
            arguments.iter().map(new).collect::<Result<_>>()
        };
        Ok(InputEvaluator {
            keys: self.keys.iter().map(evaluator).collect::<Result<_>>()?,
            arguments: filtered(&self.arguments)?,
            distinct: filtered(&self.distinct)?,
            columns: self.schema.fields().len(),
        })
    }
}

impl InputEvaluator {
    /// The form in which each column of the input is cheapest to take.
    pub fn forms(&self) -> Vec<ColumnForm> {
        let mut forms = vec![ColumnForm::Declared; self.columns];
        let keys = || self.keys.iter().chain(self.distinct.iter().map(|(value, _)| value));
        for key in keys() {
            // Numbers that are packed with other keys need their values.
            let is_looked_up = keys().count() == 1 || !key.data_type().is_primitive();
            let form = if is_looked_up { ColumnForm::Coded } else { ColumnForm::Narrow };
            key.request_forms(form, &mut forms);
        }
        self.arguments.iter().for_each(|(it, _)| it.request_forms(ColumnForm::Narrow, &mut forms));
        forms
    }

    /// The block for the table of groups, and then one for the table of each `DISTINCT` argument.
    pub fn evaluate(&self, batch: &RecordBatch) -> Result<Vec<Block>> {
        let columns = Columns { arrays: batch.columns(), rows: batch.num_rows() };
        let keys = self.keys.iter().map(|key| key.evaluate(columns, None));
        let keys: Vec<_> = keys.collect::<Result<_>>()?;
        // Only a scan's partial groups have more columns than the input.
        if let values @ [_, ..] = &columns.arrays[self.columns..] {
            let values = values.to_vec();
            return Ok(vec![Block { kind: BlockKind::States, keys, values, rows: columns.rows }]);
        }

        let mut values = Vec::with_capacity(self.arguments.len());
        for (argument, filter) in &self.arguments {
            let value = argument.evaluate(columns, selection(&values, *filter).as_ref())?;
            values.push(to_narrow(&value, argument.data_type())?);
        }
        let mut blocks = Vec::with_capacity(1 + self.distinct.len());
        for (argument, condition) in &self.distinct {
            let selection = selection(&values, *condition);
            let value = argument.evaluate(columns, selection.as_ref())?;
            let mut keys: Vec<_> = keys.iter().cloned().chain([value]).collect();
            if let Some(selection) = &selection {
                for key in &mut keys {
                    *key = filter(&flatten(key)?, selection)?;
                }
            }
            let rows = selection.map_or(columns.rows, |selection| selection.true_count());
            blocks.push(Block { kind: BlockKind::Arguments, keys, values: Vec::new(), rows });
        }
        blocks.insert(0, Block { kind: BlockKind::Arguments, keys, values, rows: columns.rows });
        Ok(blocks)
    }
}

/// The rows that pass a filter, which is one of `values`.
fn selection(values: &[ArrayRef], filter: Option<usize>) -> Option<BooleanArray> {
    let filter = values[filter?].as_boolean();
    Some(if filter.nulls().is_some() { prep_null_mask_filter(filter) } else { filter.clone() })
}
