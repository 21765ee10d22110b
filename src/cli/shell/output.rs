//! Runs a planned statement and prints its rows.

use std::io::Write;
use std::sync::Arc;
use std::time::Instant;

use arrow::datatypes::Schema;
use datafusion::common::config::FormatOptions;
use datafusion::common::utils::memory::get_record_batch_memory_size;
use datafusion::common::{Result, plan_err};
use datafusion::execution::memory_pool::MemoryConsumer;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use datafusion::physical_plan::execution_plan::EmissionType;
use datafusion::physical_plan::stream::RecordBatchStreamAdapter;
use datafusion::physical_plan::{ExecutionPlanProperties, execute_stream};
use datafusion_cli::print_format::PrintFormat;
use datafusion_cli::print_options::{MaxRows, PrintOptions};
use futures::{StreamExt, TryStreamExt};

use crate::cli::session::statement::PlannedStatement;
use crate::cli::terminal::console::{ignore_closed_pipe, is_closed, stdout};
use crate::cli::terminal::progress::Progress;
use crate::inspect::progress_of_write;

pub async fn print(
    planned: PlannedStatement,
    task: Arc<TaskContext>,
    mut options: PrintOptions,
    started: Instant,
) -> Result<()> {
    let plan = planned.frame.create_physical_plan().await?;
    let endless = plan.boundedness().is_unbounded();
    if endless && plan.pipeline_behavior() == EmissionType::Final {
        return plan_err!(
            "the query gives its result when its source ends, and its source never does"
        );
    }
    options.format = match options.format {
        PrintFormat::Table if endless => {
            return plan_err!("an endless result cannot be printed as a table");
        }
        PrintFormat::Automatic if endless => PrintFormat::Csv,
        PrintFormat::Automatic => PrintFormat::Table,
        chosen => chosen,
    };
    if planned.ignores_maxrows {
        options.maxrows = MaxRows::Unlimited;
    }
    let mut progress = progress_of_write(&*plan).map(Progress::of_write);
    // The only row of a write comes when it is done.
    let (schema, batches) = (plan.schema(), execute_stream(plan, Arc::clone(&task))?);
    let batches = Box::pin(RecordBatchStreamAdapter::new(
        schema,
        batches.inspect(move |_| drop(progress.take())),
    ));
    if options.format == PrintFormat::Table {
        return print_table(batches, &task, &options, started).await;
    }
    let formatting = &task.session_config().options().format;
    let rows = stream_rows(batches, options.format, formatting).await?;
    // With no batches, this prints the row count and the time.
    ignore_closed_pipe(options.print_batches(
        Arc::new(Schema::empty()),
        &[],
        started,
        rows,
        formatting,
    ))
}

/// A table's column widths depend on all its rows, so the rows to show are buffered.
async fn print_table(
    mut batches: SendableRecordBatchStream,
    task: &TaskContext,
    options: &PrintOptions,
    started: Instant,
) -> Result<()> {
    let reservation = MemoryConsumer::new("DataFusion-Cli").register(task.memory_pool());
    let (mut shown, mut rows) = (Vec::new(), 0);
    while let Some(batch) = batches.try_next().await? {
        let before = rows;
        rows += batch.num_rows();
        if !matches!(options.maxrows, MaxRows::Limited(most) if before > most) {
            reservation.try_grow(get_record_batch_memory_size(&batch))?;
            shown.push(batch);
        }
    }
    let formatting = &task.session_config().options().format;
    ignore_closed_pipe(options.print_batches(batches.schema(), &shown, started, rows, formatting))
}

/// Prints each batch as it arrives, and returns the number of rows. It stops early if standard
/// output is closed. That cannot interrupt a write, whose only row is the final count.
async fn stream_rows(
    mut batches: SendableRecordBatchStream,
    format: PrintFormat,
    formatting: &FormatOptions,
) -> Result<usize> {
    const ARRAY_END: &[u8] = b"]\n";
    let (mut text, mut rows) = (Vec::new(), 0);
    while let Some(batch) = batches.try_next().await? {
        let first = rows == 0;
        rows += batch.num_rows();
        text.clear();
        format.print_batches(
            &mut text,
            batch.schema(),
            &[batch],
            MaxRows::Unlimited,
            first,
            formatting,
        )?;
        // Each batch is printed as a JSON array of its own; these are joined into one.
        if format == PrintFormat::Json && text.ends_with(ARRAY_END) {
            text.truncate(text.len() - ARRAY_END.len());
            text[0] = if first { b'[' } else { b',' };
        }
        stdout().write_all(&text)?;
        if is_closed() {
            break;
        }
    }
    if format == PrintFormat::Json && rows > 0 {
        stdout().write_all(ARRAY_END)?;
    }
    Ok(rows)
}
