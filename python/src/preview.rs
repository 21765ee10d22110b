//! The first rows of a frame, as text.

use datafusion::arrow::array::{ArrayRef, RecordBatch};
use datafusion::arrow::compute::concat_batches;
use datafusion::arrow::util::display::{ArrayFormatter, FormatOptions};
use datafusion::arrow::util::pretty::pretty_format_batches_with_options;
use datafusion::common::Result;
use datafusion::logical_expr::LogicalPlan;
use datafusion::prelude::DataFrame;
use pyo3::IntoPyObject;

use crate::batches::Batches;

/// Becomes a dictionary.
#[derive(IntoPyObject)]
pub struct Preview {
    /// Drawn as the shell draws it.
    table: String,
    names: Vec<String>,
    columns: Vec<Vec<String>>,
    has_more_rows: bool,
}

impl Preview {
    /// Of at most `rows` rows of a query. The result of any other statement is given whole.
    pub async fn of(mut frame: DataFrame, rows: usize) -> Result<Self> {
        use LogicalPlan::{Analyze, Copy, DescribeTable, Dml, Explain};
        let settings = frame.task_ctx().session_config().options().format.clone();
        let options = FormatOptions::try_from(&settings)?;
        let is_query = !matches!(
            frame.logical_plan(),
            Analyze(_) | Copy(_) | DescribeTable(_) | Dml(_) | Explain(_)
        );
        if is_query {
            frame = frame.limit(0, Some(rows.saturating_add(1)))?;
        }
        let Batches { schema, batches } = Batches::collect(frame.execute_stream().await?).await?;
        let mut batch = concat_batches(&schema, &batches)?;
        let has_more_rows = is_query && batch.num_rows() > rows;
        if has_more_rows {
            batch = batch.slice(0, rows);
        }
        Self::of_batch(&batch, has_more_rows, &options)
    }

    fn of_batch(batch: &RecordBatch, has_more_rows: bool, options: &FormatOptions) -> Result<Self> {
        let cells = |column: &ArrayRef| {
            let formatter = ArrayFormatter::try_new(column, options)?;
            Ok((0..column.len()).map(|row| formatter.value(row).to_string()).collect())
        };
        Ok(Self {
            table: pretty_format_batches_with_options(std::slice::from_ref(batch), options)?
                .to_string(),
            names: batch.schema().fields().iter().map(|field| field.name().clone()).collect(),
            columns: batch.columns().iter().map(cells).collect::<Result<_>>()?,
            has_more_rows,
        })
    }
}
