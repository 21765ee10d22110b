//! Runs any aggregate function, a user's too, in DataFusion's own accumulators on our groups.

use std::sync::Arc;

use accel_core::aggregate::accumulate::{Accumulator, AccumulatorFactory, GroupIds};
use accel_core::encoded::widen;
use accel_core::kernels::Simd;
use arrow::array::{ArrayRef, BooleanArray, new_empty_array};
use arrow::datatypes::DataType;
use arrow::error::Result;
use datafusion::common::ScalarValue;
use datafusion::logical_expr::{self, EmitTo, GroupsAccumulator};
use datafusion::physical_expr::GroupsAccumulatorAdapter;
use datafusion::physical_expr::aggregate::AggregateFunctionExpr;

use crate::errors::to_arrow;

/// The declared types of a function's inputs, some of which may arrive narrow.
#[derive(Clone)]
struct InputTypes {
    simd: Simd,
    types: Arc<[DataType]>,
}

impl InputTypes {
    fn widen(&self, arrays: &[ArrayRef]) -> Vec<ArrayRef> {
        let typed = arrays.iter().zip(&*self.types);
        typed.map(|(array, declared)| widen(self.simd, Arc::clone(array), declared)).collect()
    }
}

pub fn grouped(
    simd: Simd,
    function: &Arc<AggregateFunctionExpr>,
    types: Vec<DataType>,
) -> AccumulatorFactory {
    let (function, inputs) = (Arc::clone(function), InputTypes { simd, types: types.into() });
    Box::new(move || {
        let inner = groups_accumulator(&function).map_err(to_arrow)?;
        Ok(Box::new(Grouped { inner, inputs: inputs.clone(), groups: 0, indices: Vec::new() }))
    })
}

pub fn groups_accumulator(
    function: &Arc<AggregateFunctionExpr>,
) -> datafusion::common::Result<Box<dyn GroupsAccumulator>> {
    if function.groups_accumulator_supported() {
        return function.create_groups_accumulator();
    }
    let function = Arc::clone(function);
    Ok(Box::new(GroupsAccumulatorAdapter::new(move || function.create_accumulator())))
}

struct Grouped {
    inner: Box<dyn GroupsAccumulator>,
    inputs: InputTypes,
    groups: usize,
    indices: Vec<usize>,
}

impl Grouped {
    fn start_block(&mut self, ids: &GroupIds) {
        self.groups = ids.groups();
        self.indices.clear();
        self.indices.extend(ids.ids().iter().map(|&id| id as usize));
    }
}

impl Accumulator for Grouped {
    fn update(
        &mut self,
        arguments: &[ArrayRef],
        filter: Option<&BooleanArray>,
        ids: &GroupIds,
    ) -> Result<()> {
        self.start_block(ids);
        let arguments = self.inputs.widen(arguments);
        self.inner.update_batch(&arguments, &self.indices, filter, self.groups).map_err(to_arrow)
    }

    fn merge(&mut self, states: &[ArrayRef], ids: &GroupIds) -> Result<()> {
        self.start_block(ids);
        self.inner.merge_batch(states, &self.indices, self.groups).map_err(to_arrow)
    }

    fn add_empty_groups(&mut self, groups: usize) -> Result<()> {
        if std::mem::replace(&mut self.groups, groups) == groups {
            return Ok(());
        }
        // Without a filter, an accumulator may assume that each new group has a value.
        let (no_rows, filter) =
            (self.inputs.types.iter().map(new_empty_array), BooleanArray::new_null(0));
        let no_rows: Vec<_> = no_rows.collect();
        self.inner.update_batch(&no_rows, &[], Some(&filter), groups).map_err(to_arrow)
    }

    fn allocated(&self) -> usize {
        self.inner.size()
    }

    fn into_results(mut self: Box<Self>) -> Result<ArrayRef> {
        self.inner.evaluate(EmitTo::All).map_err(to_arrow)
    }

    fn into_states(mut self: Box<Self>) -> Result<Vec<ArrayRef>> {
        self.inner.state(EmitTo::All).map_err(to_arrow)
    }
}

pub fn ungrouped(
    simd: Simd,
    function: &Arc<AggregateFunctionExpr>,
    types: Vec<DataType>,
) -> AccumulatorFactory {
    let (function, inputs) = (Arc::clone(function), InputTypes { simd, types: types.into() });
    Box::new(move || {
        let inner = function.create_accumulator().map_err(to_arrow)?;
        Ok(Box::new(Ungrouped { inner, inputs: inputs.clone() }))
    })
}

struct Ungrouped {
    inner: Box<dyn logical_expr::Accumulator>,
    inputs: InputTypes,
}

impl Accumulator for Ungrouped {
    fn update(
        &mut self,
        arguments: &[ArrayRef],
        filter: Option<&BooleanArray>,
        _: &GroupIds,
    ) -> Result<()> {
        let mut arguments = self.inputs.widen(arguments);
        if let Some(filter) = filter {
            for argument in &mut arguments {
                *argument = arrow::compute::filter(argument, filter)?;
            }
        }
        self.inner.update_batch(&arguments).map_err(to_arrow)
    }

    fn merge(&mut self, states: &[ArrayRef], _: &GroupIds) -> Result<()> {
        self.inner.merge_batch(states).map_err(to_arrow)
    }

    fn add_empty_groups(&mut self, _: usize) -> Result<()> {
        Ok(())
    }

    fn allocated(&self) -> usize {
        self.inner.size()
    }

    fn into_results(mut self: Box<Self>) -> Result<ArrayRef> {
        self.inner.evaluate().and_then(|value| value.to_array()).map_err(to_arrow)
    }

    fn into_states(mut self: Box<Self>) -> Result<Vec<ArrayRef>> {
        let states = self.inner.state().map_err(to_arrow)?;
        states.iter().map(ScalarValue::to_array).map(|array| array.map_err(to_arrow)).collect()
    }
}
