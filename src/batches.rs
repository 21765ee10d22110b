//! The stream that the steps of an operator pass to each other.

use arrow::array::RecordBatch;
use datafusion::common::Result;
use futures::stream::BoxStream;

pub type Batches = BoxStream<'static, Result<RecordBatch>>;
