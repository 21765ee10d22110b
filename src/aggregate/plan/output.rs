//! Turns a finished table into batches of the node's output.

use std::sync::Arc;

use accel_core::aggregate::FinishedTable;
use accel_core::aggregate::keys::GroupKeys;
use accel_core::aggregate::top_k::Candidates;
use accel_core::kernels::Simd;
use accel_core::key_type::KeyType;
use accel_core::sort::rows::{compact_views, take_compact};
use arrow::array::{
    Array, ArrayRef, AsArray, RecordBatch, RecordBatchOptions, UInt32Array, UInt64Array, make_array,
};
use arrow::compute::{SortOptions, take};
use arrow::datatypes::{DataType, Int64Type, SchemaRef};
use datafusion::common::Result;
use datafusion::logical_expr::EmitTo;
use datafusion::physical_expr::aggregate::AggregateFunctionExpr;

use super::adapter::groups_accumulator;
use crate::errors::from_arrow;

/// How the columns of one function come from the accumulators, which are given by their numbers.
pub enum Output {
    Accumulator(usize),
    /// All state columns of an accumulator, for a later stage.
    States(usize),
    Average {
        count: usize,
        sum: usize,
        function: Arc<AggregateFunctionExpr>,
    },
    /// The count and the sum, as DataFusion's own `avg` sends them to a later stage.
    AverageState {
        count: usize,
        sum: usize,
    },
}

/// A sort above the node that keeps only its first rows.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TopK {
    /// Its first keys, each as a column of the node's output.
    pub keys: Vec<(usize, SortOptions)>,
    pub limit: usize,
}

static ALL_GROUPS: TopK = TopK { keys: Vec::new(), limit: usize::MAX };

pub struct OutputPlan {
    simd: Simd,
    schema: SchemaRef,
    keys: Vec<KeyType>,
    outputs: Vec<Output>,
    top_k: Option<TopK>,
}

/// The groups of a table that are still to be emitted.
pub struct PendingGroups {
    keys: GroupKeys,
    /// The columns of each accumulator.
    columns: Vec<Vec<ArrayRef>>,
    groups: UInt32Array,
}

impl OutputPlan {
    pub fn new(
        simd: Simd,
        schema: SchemaRef,
        keys: Vec<KeyType>,
        outputs: Vec<Output>,
        top_k: Option<TopK>,
    ) -> Self {
        Self { simd, schema, keys, outputs, top_k }
    }

    /// Evaluates the accumulators of `table`, which has a group, and chooses the groups to emit.
    pub fn start(&self, table: FinishedTable) -> Result<PendingGroups> {
        let mut columns = Vec::new();
        for (index, accumulator) in table.accumulators.into_iter().enumerate() {
            let own = match self
                .outputs
                .iter()
                .any(|it| matches!(it, Output::States(of) if *of == index))
            {
                true => accumulator.into_states(),
                false => accumulator.into_results().map(|results| vec![results]),
            };
            columns.push(own.map_err(from_arrow)?);
        }
        let TopK { keys, limit } = self.top_k.as_ref().unwrap_or(&ALL_GROUPS);
        let mut candidates = Candidates::new(table.groups, *limit);
        for &(column, options) in keys {
            let Some(tied) = candidates.tied() else { break };
            let values = match column.checked_sub(self.keys.len()) {
                None if !self.schema.field(column).data_type().is_primitive() => break,
                None => table.keys.take_one(column, tied)?,
                Some(function) if tied.len() == table.groups => {
                    self.outputs[function].columns(&columns, |all| Ok(Arc::clone(all)))?.remove(0)
                }
                Some(function) => self.outputs[function]
                    .columns(&columns, |all| Ok(take(all, tied, None)?))?
                    .remove(0),
            };
            if !candidates.narrow(self.simd, &values, options) {
                break;
            }
        }
        Ok(PendingGroups { keys: table.keys, columns, groups: candidates.into_groups() })
    }

    /// The next batch of at most `batch_size` groups, unless all have been emitted.
    pub fn next_batch(
        &self,
        pending: &mut PendingGroups,
        batch_size: usize,
    ) -> Result<Option<RecordBatch>> {
        let rows = pending.groups.len().min(batch_size).min(self.most_dictionary_rows());
        if rows == 0 {
            return Ok(None);
        }
        let groups = pending.groups.slice(0, rows);
        pending.groups = pending.groups.slice(rows, pending.groups.len() - rows);

        let mut columns = Vec::with_capacity(self.schema.fields().len());
        for (key, canonical) in self.keys.iter().zip(pending.keys.take(&groups)?) {
            columns.push(compact_views(key.restore(&canonical)?)?);
        }
        for output in &self.outputs {
            columns.extend(
                output.columns(&pending.columns, |column| Ok(take_compact(column, &groups)?))?,
            );
        }
        let typed = columns.into_iter().zip(self.schema.fields());
        let columns = typed.map(|(column, field)| with_precision_of(field.data_type(), column));
        let (schema, options) =
            (Arc::clone(&self.schema), RecordBatchOptions::new().with_row_count(Some(rows)));
        Ok(Some(RecordBatch::try_new_with_options(
            schema,
            columns.collect::<Result<_>>()?,
            &options,
        )?))
    }

    /// How many different values every dictionary among the keys can number.
    fn most_dictionary_rows(&self) -> usize {
        let most = |data_type: &DataType| match data_type {
            DataType::Dictionary(key, _) => Some((1 << (8 * key.primitive_width()? - 1)) - 1),
            _ => None,
        };
        let keys = &self.schema.fields()[..self.keys.len()];
        keys.iter().filter_map(|field| most(field.data_type())).min().unwrap_or(usize::MAX)
    }
}

impl Output {
    /// Its columns, for the groups that `select` takes of an accumulator's column.
    fn columns(
        &self,
        accumulators: &[Vec<ArrayRef>],
        select: impl Fn(&ArrayRef) -> Result<ArrayRef>,
    ) -> Result<Vec<ArrayRef>> {
        let average_state = |count: usize, sum: usize| {
            let (counts, sums) = (select(&accumulators[count][0])?, select(&accumulators[sum][0])?);
            let counts = counts.as_primitive::<Int64Type>().values().inner().clone();
            let counts = UInt64Array::new(counts.into(), sums.nulls().cloned());
            Result::<_>::Ok(vec![Arc::new(counts) as ArrayRef, sums])
        };
        match self {
            Self::Accumulator(index) | Self::States(index) => {
                accumulators[*index].iter().map(&select).collect()
            }
            Self::AverageState { count, sum } => average_state(*count, *sum),
            // DataFusion divides, so that the rounding and the errors are its own.
            Self::Average { count, sum, function } => {
                let (state, mut average) =
                    (average_state(*count, *sum)?, groups_accumulator(function)?);
                let groups: Vec<_> = (0..state[0].len()).collect();
                average.merge_batch(&state, &groups, groups.len())?;
                Ok(vec![average.evaluate(EmitTo::All)?])
            }
        }
    }
}

/// A `sum` and an `avg` of decimals share one accumulator, though they declare different precisions.
fn with_precision_of(declared: &DataType, column: ArrayRef) -> Result<ArrayRef> {
    if column.data_type() == declared || !declared.is_decimal() {
        return Ok(column);
    }
    Ok(make_array(column.to_data().into_builder().data_type(declared.clone()).build()?))
}
