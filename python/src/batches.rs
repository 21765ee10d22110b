//! Passes results to Python through Arrow's C interface, with no copy.

use std::sync::Arc;
use std::thread::{self, ThreadId};

use arrow_pyarrow::PyArrowType;
use datafusion::arrow::array::{
    RecordBatch, RecordBatchIterator, RecordBatchOptions, RecordBatchReader,
};
use datafusion::arrow::datatypes::SchemaRef;
use datafusion::arrow::error::ArrowError;
use datafusion::common::Result;
use datafusion::execution::SendableRecordBatchStream;
use futures::future::BoxFuture;
use futures::{FutureExt, StreamExt, TryStreamExt};
use pyo3::prelude::*;

use crate::errors::Failure;
use crate::runtime::{drop_in_runtime, wait_attached, wait_unattached};

/// Becomes a `pyarrow.RecordBatchReader`.
pub type Reader = PyArrowType<Box<dyn RecordBatchReader + Send>>;

/// All the rows of a query.
pub struct Batches {
    pub schema: SchemaRef,
    pub batches: Vec<RecordBatch>,
}

impl Batches {
    pub async fn collect(stream: SendableRecordBatchStream) -> Result<Self> {
        let schema = stream.schema();
        let batches = stream.map(|batch| with_schema(batch?, &schema)).try_collect().await?;
        Ok(Self { schema, batches })
    }

    pub fn into_reader(self) -> Reader {
        let batches = self.batches.into_iter().map(Ok);
        PyArrowType(Box::new(RecordBatchIterator::new(batches, self.schema)))
    }
}

/// The C interface sends the schema once, and trusts each batch to have it.
fn with_schema(batch: RecordBatch, schema: &SchemaRef) -> Result<RecordBatch> {
    let (_, columns, rows) = batch.into_parts();
    let options =
        RecordBatchOptions::new().with_row_count(Some(rows)).with_match_field_names(false);
    Ok(RecordBatch::try_new_with_options(Arc::clone(schema), columns, &options)?)
}

/// A running query, which makes its batches as they are asked for.
#[pyclass(module = "datafusion_accel._native")]
pub struct Stream {
    schema: SchemaRef,
    /// The Python thread that started it.
    owner: ThreadId,
    /// A mutex only because a class must be `Sync`.
    state: std::sync::Mutex<State>,
}

enum State {
    Running(SendableRecordBatchStream),
    Finished,
    /// By an error or a signal. It must not pass for the end of the rows.
    Stopped,
}

impl Stream {
    pub fn new(batches: SendableRecordBatchStream) -> Self {
        Self {
            schema: batches.schema(),
            owner: thread::current().id(),
            state: State::Running(batches).into(),
        }
    }

    pub fn into_reader(self) -> Reader {
        PyArrowType(Box::new(self))
    }

    fn replace_state(&mut self, new: State) -> State {
        let state = self.state.get_mut().unwrap_or_else(std::sync::PoisonError::into_inner);
        std::mem::replace(state, new)
    }

    /// `wait` runs a step of the query.
    fn next_batch(
        &mut self,
        wait: impl FnOnce(BoxFuture<'static, Result<Step>>) -> Result<Step, Failure>,
    ) -> Result<Option<RecordBatch>, Failure> {
        let (batch, state) = match self.replace_state(State::Stopped) {
            State::Running(batches) => wait(step(batches).boxed())?,
            State::Finished => (None, State::Finished),
            State::Stopped => return Err(Failure::of("The query has failed, or was cancelled")),
        };
        self.replace_state(state);
        Ok(batch)
    }
}

type Step = (Option<RecordBatch>, State);

async fn step(mut batches: SendableRecordBatchStream) -> Result<Step> {
    Ok(match batches.try_next().await? {
        Some(batch) => (Some(with_schema(batch, &batches.schema())?), State::Running(batches)),
        None => (None, State::Finished),
    })
}

#[pymethods]
impl Stream {
    /// The next batch, or `None` after the last.
    fn read(&mut self, py: Python) -> PyResult<Option<PyArrowType<RecordBatch>>> {
        Ok(self.next_batch(|step| wait_attached(py, step))?.map(PyArrowType))
    }
}

impl Iterator for Stream {
    type Item = Result<RecordBatch, ArrowError>;

    fn next(&mut self) -> Option<Self::Item> {
        // Another thread may be a library's own, which must not ask for the GIL as Python exits.
        let next = match thread::current().id() == self.owner {
            true => Python::attach(|py| {
                self.next_batch(|step| wait_attached(py, step))
                    .inspect_err(|it| it.repeat_interrupt(py))
            }),
            false => self.next_batch(wait_unattached),
        };
        // The C interface passes on only a C string.
        let message = |failure: Failure| failure.to_string().replace('\0', "\\0");
        next.map_err(|failure| ArrowError::ExternalError(message(failure).into())).transpose()
    }
}

impl RecordBatchReader for Stream {
    fn schema(&self) -> SchemaRef {
        Arc::clone(&self.schema)
    }
}

impl Drop for Stream {
    fn drop(&mut self) {
        drop_in_runtime(self.replace_state(State::Stopped));
    }
}
