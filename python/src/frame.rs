//! A query that has not run yet.

use std::collections::HashMap;

use arrow_pyarrow::PyArrowType;
use datafusion::arrow::datatypes::Schema;
use datafusion::common::tree_node::TreeNode;
use datafusion::common::{Result, internal_datafusion_err};
use datafusion::datasource::file_format::format_as_file_type;
use datafusion::execution::SessionState;
use datafusion::logical_expr::{ExplainOption, LogicalPlan, LogicalPlanBuilder};
use datafusion::prelude::DataFrame;
use pyo3::prelude::*;

use crate::batches::{Batches, Reader, Stream};
use crate::errors::exception;
use crate::expressions::{Expression, Scope, SortKey};
use crate::preview::Preview;
use crate::runtime::wait;
use crate::table::Table;

#[pyclass(frozen, module = "datafusion_accel._native")]
pub struct Frame {
    /// The session as it was when the frame was made.
    state: SessionState,
    plan: LogicalPlan,
}

impl From<DataFrame> for Frame {
    fn from(frame: DataFrame) -> Self {
        let (state, plan) = frame.into_parts();
        Self { state, plan }
    }
}

impl Frame {
    fn query(&self) -> DataFrame {
        DataFrame::new(self.state.clone(), self.plan.clone())
    }

    fn derive(&self, step: impl FnOnce(DataFrame, Scope) -> Result<DataFrame>) -> PyResult<Self> {
        let scope = Scope { state: &self.state, columns: self.plan.schema() };
        step(self.query(), scope).map(Self::from).map_err(exception)
    }
}

#[pymethods]
impl Frame {
    fn schema(&self) -> PyArrowType<Schema> {
        PyArrowType(self.plan.schema().as_arrow().clone())
    }

    /// Whether running it would write files or change a table.
    fn writes(&self) -> PyResult<bool> {
        let writes =
            |it: &LogicalPlan| Ok(matches!(it, LogicalPlan::Copy(_) | LogicalPlan::Dml(_)));
        let is_only_explained = matches!(self.plan, LogicalPlan::Explain(_));
        Ok(!is_only_explained && self.plan.exists(writes).map_err(exception)?)
    }

    fn as_view(&self) -> Table {
        Table(self.query().into_view())
    }

    fn select(&self, values: Vec<Expression>) -> PyResult<Self> {
        self.derive(|query, scope| query.select(scope.resolve_all(&values)?))
    }

    fn with_column(&self, name: &str, value: Expression) -> PyResult<Self> {
        self.derive(|query, scope| query.with_column(name, scope.resolve(&value)?))
    }

    fn filter(&self, condition: Expression) -> PyResult<Self> {
        self.derive(|query, scope| query.filter(scope.resolve(&condition)?))
    }

    fn aggregate(&self, keys: Vec<Expression>, values: Vec<Expression>) -> PyResult<Self> {
        self.derive(|query, scope| {
            query.aggregate(scope.resolve_all(&keys)?, scope.resolve_all(&values)?)
        })
    }

    fn sort(&self, keys: Vec<SortKey>) -> PyResult<Self> {
        self.derive(|query, scope| query.sort(scope.resolve_keys(&keys)?))
    }

    fn limit(&self, count: usize, offset: usize) -> PyResult<Self> {
        self.derive(|query, _| query.limit(offset, Some(count)))
    }

    fn distinct(&self) -> PyResult<Self> {
        self.derive(|query, _| query.distinct())
    }

    fn union(&self, other: &Self) -> PyResult<Self> {
        self.derive(|query, _| query.union(other.query()))
    }

    fn join(&self, right: &Self, how: &str, keys: Vec<(String, String)>) -> PyResult<Self> {
        let plan = crate::join::join(self.plan.clone(), right.plan.clone(), how, &keys);
        Ok(Self { state: self.state.clone(), plan: plan.map_err(exception)? })
    }

    fn with_settings(&self, settings: HashMap<String, String>) -> PyResult<Self> {
        let mut state = self.state.clone();
        let options = state.config_mut().options_mut();
        settings
            .iter()
            .try_for_each(|(name, value)| options.set(name, value))
            .map_err(exception)?;
        Ok(Self { state, plan: self.plan.clone() })
    }

    fn explain(&self, verbose: bool, analyze: bool, format: &str) -> PyResult<Self> {
        let option = ExplainOption::default().with_verbose(verbose).with_analyze(analyze);
        self.derive(|query, _| query.explain_with_options(option.with_format(format.parse()?)))
    }

    /// The frame of a `COPY` of this one.
    fn copy_to(
        &self,
        path: String,
        format: &str,
        options: HashMap<String, String>,
        partition_by: Vec<String>,
    ) -> PyResult<Self> {
        self.derive(|query, _| {
            let (state, plan) = query.into_parts();
            let factory = state.get_file_format_factory(format);
            let factory = factory.ok_or_else(|| internal_datafusion_err!("no format {format}"))?;
            let format = format_as_file_type(factory);
            let copy = LogicalPlanBuilder::copy_to(plan, path, format, options, partition_by)?;
            Ok(DataFrame::new(state, copy.build()?))
        })
    }

    fn count(&self, py: Python) -> PyResult<usize> {
        wait(py, self.query().count())
    }

    fn preview(&self, py: Python, rows: usize) -> PyResult<Preview> {
        wait(py, Preview::of(self.query(), rows))
    }

    /// Runs the query to its end, and returns a reader of the rows.
    fn collect(&self, py: Python) -> PyResult<Reader> {
        let query = self.query();
        let batches = wait(py, async { Batches::collect(query.execute_stream().await?).await })?;
        Ok(batches.into_reader())
    }

    fn stream(&self, py: Python) -> PyResult<Stream> {
        wait(py, self.query().execute_stream()).map(Stream::new)
    }

    /// A reader that runs the query as it is read.
    fn reader(&self, py: Python) -> PyResult<Reader> {
        self.stream(py).map(Stream::into_reader)
    }
}
