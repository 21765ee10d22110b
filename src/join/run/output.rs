//! One partition of the output: probes tables, and gathers the columns of the rows that it returns.

use std::sync::{Arc, Mutex};

use accel_core::encoded::{ColumnForm, flatten};
use accel_core::join::{JoinedRows, KeyLookUp, Probe, Residual, Returns, Role, Shape};
use accel_core::lock::locked;
use accel_core::mask::Mask;
use arrow::array::{ArrayRef, BooleanArray, RecordBatch};
use datafusion::common::cast::as_boolean_array;
use datafusion::common::{DataFusionError, Result};
use datafusion::execution::{TryEmitter, async_try_stream};
use futures::{StreamExt, TryStreamExt};

use super::context::JoinContext;
use super::input::{RowStream, Rows};
use super::table::BuildTable;
use crate::batches::{Batches, batch_of, encoded_batch};
use crate::errors::from_arrow;
use crate::evaluate::{Columns, Evaluator};
use crate::join::plan::{ColumnSource, JoinPlan, ResidualPlan, Side};

pub struct Output {
    pub context: Arc<JoinContext>,
    emitter: TryEmitter<RecordBatch, DataFusionError>,
}

/// The columns that joined rows are picked from.
#[derive(Clone, Copy)]
struct Sources<'a> {
    plan: &'a JoinPlan,
    build: &'a BuildTable,
    probe: &'a [ArrayRef],
}

impl Output {
    /// The batches that `work` emits.
    pub fn stream<F>(
        context: Arc<JoinContext>,
        work: impl FnOnce(Self) -> F + Send + 'static,
    ) -> Batches
    where
        F: Future<Output = Result<()>> + Send + 'static,
    {
        async_try_stream(|emitter| work(Self { context, emitter })).boxed()
    }

    /// Joins all of `input` with `build`. `after_batch` sees each probe when it has ended.
    pub async fn probe(
        &mut self,
        build: &BuildTable,
        shape: Shape,
        mut input: RowStream,
        mut after_batch: impl FnMut(&Probe<'_>) + Send,
    ) -> Result<()> {
        let context = Arc::clone(&self.context);
        let (plan, mut look_up) = (&*context.plan, KeyLookUp::new(&build.table));
        let filter = plan.residual.as_ref().map(|it| ResidualFilter::new(plan, it)).transpose()?;
        while let Some(rows) = input.try_next().await? {
            context.metrics.probe_rows.add(rows.count());
            let sources = Sources { plan, build, probe: &rows.0 };
            let test =
                filter.as_ref().map(|it| move |pairs: &JoinedRows| Ok(it.test(sources, pairs)?));
            let residual = test.as_ref().map(|test| test as Residual<'_>);
            let keys = rows.keys(plan.side(build.side.other()));
            let probe = context.timed(|| Probe::new(&mut look_up, &keys, shape, residual));
            let mut probe = probe.map_err(from_arrow)?;
            while let Some(joined) =
                context.timed(|| probe.next_rows(context.batch_size())).map_err(from_arrow)?
            {
                self.emit(sources, &joined).await?;
            }
            after_batch(&probe);
        }
        Ok(())
    }

    /// Emits the rows of `build` that the join returns alone. All probes of it have ended.
    pub async fn finish_table(&mut self, build: &BuildTable) -> Result<()> {
        let context = Arc::clone(&self.context);
        let (returns, size) = (context.plan.shape(build.side).build, context.batch_size());
        if returns == Returns::Nothing {
            return Ok(());
        }
        let matched = context.timed(|| build.table.matched_rows());
        for first in (0..matched.len()).step_by(size) {
            let own = matched.slice(first..matched.len().min(first.saturating_add(size)));
            let rows = context.timed(|| JoinedRows::alone(Role::Build, returns, first, own));
            self.emit(Sources { plan: &context.plan, build, probe: &[] }, &rows).await?;
        }
        Ok(())
    }

    /// Emits the probe `rows` that the join returns alone, given which are `matched` by any table.
    pub async fn finish_rows(
        &mut self,
        build: &BuildTable,
        rows: Rows,
        matched: Mask,
    ) -> Result<()> {
        let plan = Arc::clone(&self.context.plan);
        let alone = JoinedRows::alone(Role::Probe, plan.shape(build.side).probe, 0, matched);
        self.emit(Sources { plan: &plan, build, probe: &rows.0 }, &alone).await
    }

    async fn emit(&mut self, sources: Sources<'_>, rows: &JoinedRows) -> Result<()> {
        if rows.count > 0 {
            let batch = self.context.timed(|| self.batch_of(sources, rows))?;
            if batch.num_rows() > 0 {
                self.emitter.emit(batch).await;
            }
        }
        // A filter may pass nothing for a long time, and the query must stay cancellable.
        tokio::task::coop::consume_budget().await;
        Ok(())
    }

    fn batch_of(&self, sources: Sources<'_>, rows: &JoinedRows) -> Result<RecordBatch> {
        let plan = sources.plan;
        let gather = |(output, &source)| sources.gather(source, rows, plan.form(output));
        let columns = plan.outputs.iter().enumerate().map(gather).collect::<Result<_>>()?;
        let batch = match plan.forms {
            Some(_) => encoded_batch(&plan.schema, columns, rows.count)?,
            None => batch_of(&plan.schema, columns, rows.count)?,
        };
        if !plan.is_plain_not_in {
            return Ok(batch);
        }
        let key = ColumnSource::Input(Side::Left, plan.side(Side::Left).keys[0]);
        self.context.not_in.certain_rows(batch, &sources.gather(key, rows, ColumnForm::Coded)?)
    }
}

impl Sources<'_> {
    fn gather(self, source: ColumnSource, rows: &JoinedRows, form: ColumnForm) -> Result<ArrayRef> {
        let ColumnSource::Input(side, index) = source else {
            let marks = rows.marks.clone().expect("the rows of a mark join have marks");
            return Ok(Arc::new(BooleanArray::new(marks, None)));
        };
        let column = &self.plan.side(side).types[index];
        Ok(if side == self.build.side {
            column.gather_built(&self.build.columns[index], &rows.build, rows.count, form)?
        } else if let Some(array) = self.probe.get(index) {
            column.gather(array, &rows.probe, rows.count, form)?
        } else {
            column.nulls(rows.count)
        })
    }
}

/// The part of the join's condition that is not an equality of keys.
struct ResidualFilter<'a> {
    columns: &'a [ColumnSource],
    forms: Vec<ColumnForm>,
    evaluator: Mutex<Evaluator>,
}

impl<'a> ResidualFilter<'a> {
    fn new(
        plan: &JoinPlan,
        ResidualPlan { expr, schema, columns }: &'a ResidualPlan,
    ) -> Result<Self> {
        let evaluator = Evaluator::new(plan.simd, expr, schema)?;
        let mut forms = vec![ColumnForm::Declared; columns.len()];
        evaluator.request_forms(ColumnForm::Declared, &mut forms);
        Ok(Self { columns, forms, evaluator: Mutex::new(evaluator) })
    }

    fn test(&self, sources: Sources<'_>, pairs: &JoinedRows) -> Result<Mask> {
        let gather = |(&source, &form)| sources.gather(source, pairs, form);
        let arrays: Vec<_> =
            self.columns.iter().zip(&self.forms).map(gather).collect::<Result<_>>()?;
        let columns = Columns { arrays: &arrays, rows: pairs.count };
        let outcome = flatten(&locked(&self.evaluator).evaluate(columns, None)?)?;
        Ok(Mask::of_true(as_boolean_array(&outcome)?))
    }
}
