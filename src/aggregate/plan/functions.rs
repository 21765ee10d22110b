//! Chooses the accumulators of each aggregate function: our kernels, or else DataFusion's own.

use std::sync::Arc;

use accel_core::aggregate::accumulate::{Kernel, Operation};
use accel_core::aggregate::{AccumulatorPlan, Source};
use accel_core::kernels::Simd;
use accel_core::key_type::{KeyType, Zeros};
use arrow::datatypes::{DataType, SchemaRef};
use datafusion::common::Result;
use datafusion::functions_aggregate::average::Avg;
use datafusion::functions_aggregate::count::Count;
use datafusion::functions_aggregate::min_max::{Max, Min};
use datafusion::functions_aggregate::sum::Sum;
use datafusion::physical_expr::aggregate::{AggregateExprBuilder, AggregateFunctionExpr};
use datafusion::physical_expr::expressions::{CastExpr, Column, Literal, cast};
use datafusion::physical_expr_common::physical_expr::is_volatile;
use datafusion::physical_plan::aggregates::{
    AggregateExec, AggregateInputMode, AggregateMode, AggregateOutputMode, aggregate_expressions,
};

use super::adapter;
use super::input::{Argument, Expr};
use super::output::Output;

type Function = Arc<AggregateFunctionExpr>;

/// The functions of one node. Equal arguments and equal accumulators are shared among them.
pub struct Functions {
    simd: Simd,
    schema: SchemaRef,
    mode: AggregateMode,
    pub arguments: Vec<Argument>,
    pub distinct: Vec<Argument>,
    pub accumulators: Vec<AccumulatorPlan>,
    /// The kernel of each accumulator that is one.
    pub kernels: Vec<Option<Kernel>>,
    /// One for each function.
    pub outputs: Vec<Output>,
    pub has_adapters: bool,
}

/// DataFusion's functions for which there are kernels.
#[derive(Clone, Copy, PartialEq, Eq)]
enum BuiltIn {
    Count,
    Fold(Operation),
    Average,
}

impl BuiltIn {
    fn of(function: &AggregateFunctionExpr) -> Option<Self> {
        let inner = function.fun().inner();
        let all = [
            (inner.is::<Count>(), Self::Count),
            (inner.is::<Sum>(), Self::Fold(Operation::Sum)),
            (inner.is::<Min>(), Self::Fold(Operation::Min)),
            (inner.is::<Max>(), Self::Fold(Operation::Max)),
            (inner.is::<Avg>(), Self::Average),
        ];
        let is_simple = function.expressions().len() == 1 && function.order_bys().is_empty();
        all.into_iter().find_map(|(is_it, built_in)| (is_it && is_simple).then_some(built_in))
    }
}

impl Functions {
    pub fn of(simd: Simd, node: &AggregateExec) -> Result<Self> {
        let mut all = Self {
            simd,
            schema: node.input().schema(),
            mode: *node.mode(),
            arguments: Vec::new(),
            distinct: Vec::new(),
            accumulators: Vec::new(),
            kernels: Vec::new(),
            outputs: Vec::new(),
            has_adapters: false,
        };
        let keys = node.group_expr().expr().len();
        let inputs = aggregate_expressions(node.aggr_expr(), node.mode(), keys)?;
        for ((function, inputs), filter) in
            node.aggr_expr().iter().zip(inputs).zip(node.filter_expr())
        {
            // An earlier stage has applied the filter to the states that it sends.
            let filter = filter.clone().filter(|_| !all.reads_states());
            let filter = filter.map(|it| cast(it, &all.schema, DataType::Boolean)).transpose()?;
            let filter = filter.map(|filter| all.argument(filter, None));
            let output = match all.with_kernels(function, &inputs, filter)? {
                Some(output) => output,
                None => all.with_adapter(function, inputs, filter, keys)?,
            };
            all.outputs.push(output);
        }
        Ok(all)
    }

    fn reads_states(&self) -> bool {
        self.mode.input_mode() == AggregateInputMode::Partial
    }

    fn yields_states(&self) -> bool {
        self.mode.output_mode() == AggregateOutputMode::Partial
    }

    /// Adds the kernels of `function`, if it has any for its types.
    fn with_kernels(
        &mut self,
        function: &Function,
        inputs: &[Expr],
        filter: Option<usize>,
    ) -> Result<Option<Output>> {
        let Some(built_in) = BuiltIn::of(function) else { return Ok(None) };
        let (result, last) = (function.field().data_type().clone(), &inputs[inputs.len() - 1]);
        let is_extreme = matches!(built_in, BuiltIn::Fold(Operation::Min | Operation::Max));
        let is_distinct = function.is_distinct() && !is_extreme;
        let input_type = last.data_type(&self.schema)?;
        // Between two stages, distinct values travel as a list for each group.
        if is_distinct
            && (self.reads_states()
                || self.yields_states()
                || KeyType::new(&input_type, Zeros::Distinct).is_err())
        {
            return Ok(None);
        }
        let function =
            &if is_distinct { self.without_distinct(function)? } else { Arc::clone(function) };
        let (kernel, data_type) = match built_in {
            BuiltIn::Count => (Kernel::Count, result),
            BuiltIn::Fold(operation) => (Kernel::Fold(operation), result),
            BuiltIn::Average => {
                let states = function.state_fields()?;
                (Kernel::Fold(Operation::Sum), states[states.len() - 1].data_type().clone())
            }
        };
        let is_readable =
            kernel == Kernel::Count || is_same_but_for_precision(&input_type, &data_type);
        if !is_readable || kernel.factory(self.simd, &data_type).is_none() {
            return Ok(None);
        }
        let source = if is_distinct {
            let argument = Argument { expr: Arc::clone(last), filter };
            Source::Distinct(position_or_push(&mut self.distinct, argument))
        } else {
            self.source(kernel, last, filter)?
        };
        let accumulator = self.kernel(kernel, source.clone(), data_type);
        Ok(Some(match built_in {
            BuiltIn::Average => {
                // The count must see the same values as the sum.
                let is_shared = is_distinct || is_volatile(last);
                let source = if is_shared {
                    source
                } else {
                    self.source(Kernel::Count, &inputs[0], filter)?
                };
                let count = self.kernel(Kernel::Count, source, DataType::Int64);
                match self.yields_states() {
                    true => Output::AverageState { count, sum: accumulator },
                    false => {
                        Output::Average { count, sum: accumulator, function: Arc::clone(function) }
                    }
                }
            }
            _ => Output::Accumulator(accumulator),
        }))
    }

    /// What a `DISTINCT` function computes of the values that remain.
    fn without_distinct(&self, function: &Function) -> Result<Function> {
        let builder =
            AggregateExprBuilder::new(Arc::new(function.fun().clone()), function.expressions());
        builder.schema(Arc::clone(&self.schema)).alias(function.name()).build().map(Arc::new)
    }

    fn source(&mut self, kernel: Kernel, input: &Expr, filter: Option<usize>) -> Result<Source> {
        if self.reads_states() {
            return Ok(Source::States { columns: vec![self.argument(Arc::clone(input), None)] });
        }
        let input = match kernel {
            Kernel::Count | Kernel::Fold(Operation::Sum) => self.without_widening(input)?,
            Kernel::Fold(_) => input,
        };
        let counts_rows = kernel == Kernel::Count
            && (input.is::<Literal>() || input.is::<Column>())
            && !input.nullable(&self.schema)?;
        let columns = (!counts_rows).then(|| self.argument(Arc::clone(input), filter));
        Ok(Source::Arguments { columns: columns.into_iter().collect(), filter })
    }

    /// The operand of a cast that the kernels do as they read it, or else `expr`.
    fn without_widening<'a>(&self, expr: &'a Expr) -> Result<&'a Expr> {
        let Some(cast) = expr.downcast_ref::<CastExpr>() else { return Ok(expr) };
        let from = cast.expr().data_type(&self.schema)?;
        let widens = match cast.cast_type() {
            DataType::Int64 => from.is_integer() && from != DataType::UInt64,
            DataType::UInt64 => from.is_unsigned_integer(),
            DataType::Float64 => from.is_integer() || from == DataType::Float32,
            _ => false,
        };
        Ok(if widens { cast.expr() } else { expr })
    }

    fn kernel(&mut self, kernel: Kernel, source: Source, data_type: DataType) -> usize {
        let mut known = self.accumulators.iter().zip(&self.kernels);
        let same = known.position(|(plan, its_kernel)| {
            *its_kernel == Some(kernel)
                && plan.source == source
                && is_same_but_for_precision(&plan.state_types[0], &data_type)
        });
        same.unwrap_or_else(|| {
            let create = kernel.factory(self.simd, &data_type).expect("the type has been checked");
            self.push(
                AccumulatorPlan { source, state_types: vec![data_type], create },
                Some(kernel),
            )
        })
    }

    fn with_adapter(
        &mut self,
        function: &Function,
        inputs: Vec<Expr>,
        filter: Option<usize>,
        keys: usize,
    ) -> Result<Output> {
        self.has_adapters = true;
        let types = inputs.iter().map(|it| it.data_type(&self.schema)).collect::<Result<_>>()?;
        let columns = inputs.into_iter().map(|input| self.argument(input, filter)).collect();
        let source = match self.reads_states() {
            true => Source::States { columns },
            false => Source::Arguments { columns, filter },
        };
        let state_types =
            function.state_fields()?.iter().map(|it| it.data_type().clone()).collect();
        let create = match keys {
            0 => adapter::ungrouped(self.simd, function, types),
            _ => adapter::grouped(self.simd, function, types),
        };
        let accumulator = self.push(AccumulatorPlan { source, state_types, create }, None);
        Ok(match self.yields_states() {
            true => Output::States(accumulator),
            false => Output::Accumulator(accumulator),
        })
    }

    fn push(&mut self, plan: AccumulatorPlan, kernel: Option<Kernel>) -> usize {
        self.accumulators.push(plan);
        self.kernels.push(kernel);
        self.kernels.len() - 1
    }

    fn argument(&mut self, expr: Expr, filter: Option<usize>) -> usize {
        // A column raises no error, so one copy of it serves all filters.
        let filter = filter.filter(|_| !expr.is::<Column>());
        position_or_push(&mut self.arguments, Argument { expr, filter })
    }
}

fn position_or_push(arguments: &mut Vec<Argument>, new: Argument) -> usize {
    let is_same = |known: &Argument| known.filter == new.filter && known.expr.eq(&new.expr);
    arguments.iter().position(is_same).filter(|_| !is_volatile(&new.expr)).unwrap_or_else(|| {
        arguments.push(new);
        arguments.len() - 1
    })
}

fn is_same_but_for_precision(left: &DataType, right: &DataType) -> bool {
    use DataType::{Decimal32, Decimal64, Decimal128};
    match (left, right) {
        (Decimal32(_, left), Decimal32(_, right))
        | (Decimal64(_, left), Decimal64(_, right))
        | (Decimal128(_, left), Decimal128(_, right)) => left == right,
        _ => left == right,
    }
}
