//! Checks the range of the INT96 times in a file that DataFusion's own reader takes.
//!
//! That reader wraps a time that its unit cannot hold, and its pages are encrypted, so we cannot
//! look at them. But it asks us for the footer, with the keys. Before it gets that, the INT96
//! columns of the query are read in seconds, which hold any time.

use std::collections::HashSet;
use std::ops::Range;
use std::sync::Arc;

use accel_core::format::int96::{per_second, require_range};
use accel_core::job::JobError;
use accel_core::nested::item_of;
use arrow::array::ArrayData;
use arrow::datatypes::DataType;
use bytes::Bytes;
use datafusion::common::Result;
use datafusion::physical_expr::utils::collect_columns;
use datafusion::physical_plan::metrics::ExecutionPlanMetricsSet;
use datafusion_datasource::PartitionedFile;
use datafusion_datasource::file::FileSource;
use datafusion_datasource_parquet::source::ParquetSource;
use datafusion_datasource_parquet::{DefaultParquetFileReaderFactory, ParquetFileReaderFactory};
use futures::future::BoxFuture;
use futures::{FutureExt, TryStreamExt};
use object_store::ObjectStore;
use parquet::arrow::arrow_reader::{ArrowReaderMetadata, ArrowReaderOptions};
use parquet::arrow::async_reader::AsyncFileReader;
use parquet::arrow::{ParquetRecordBatchStreamBuilder, ProjectionMask};
use parquet::errors::{ParquetError, Result as ParquetResult};
use parquet::file::metadata::ParquetMetaData;

use crate::errors::backend_error;
use crate::scan::file::coercion::Coercion;
use crate::scan::file::int96;

type Reader = Box<dyn AsyncFileReader + Send>;

/// `source`, with readers that check the times of a file before they give its footer.
pub fn checked(source: &ParquetSource, store: &Arc<dyn ObjectStore>) -> Result<ParquetSource> {
    let projected = source.projection().into_iter().flat_map(|it| it.expr_iter());
    let columns = projected.chain(source.filter()).flat_map(|expr| collect_columns(&expr));
    let readers = source.parquet_file_reader_factory().cloned();
    let check = RangeCheck {
        readers: readers
            .unwrap_or_else(|| Arc::new(DefaultParquetFileReaderFactory::new(Arc::clone(store)))),
        coercion: Coercion::new(source)?,
        columns: columns.map(|column| column.name().to_owned()).collect(),
    };
    Ok(source.clone().with_parquet_file_reader_factory(Arc::new(CheckingFactory(check.into()))))
}

#[derive(Debug)]
struct RangeCheck {
    readers: Arc<dyn ParquetFileReaderFactory>,
    coercion: Coercion,
    /// Those that the query uses.
    columns: HashSet<String>,
}

impl RangeCheck {
    async fn run(&self, file: &PartitionedFile, metadata: &Arc<ParquetMetaData>) -> Result<()> {
        let load = |options| ArrowReaderMetadata::try_new(Arc::clone(metadata), options);
        let stored = load(ArrowReaderOptions::new())?;
        let coerced = self.coercion.as_datafusion_does(&stored);
        let (schema, parquet) =
            (coerced.as_ref().unwrap_or(stored.schema()), stored.parquet_schema());
        let Some(seconds) = int96::in_seconds(schema, parquet) else { return Ok(()) };
        let in_seconds = load(ArrowReaderOptions::new().with_schema(seconds.into()))?;
        for (index, field) in schema.fields().iter().enumerate() {
            if !self.columns.contains(field.name()) || **field == *in_seconds.schema().field(index)
            {
                continue;
            }
            let reader: Box<dyn AsyncFileReader> =
                self.readers.create_reader(0, file.clone(), None, &Default::default())?;
            let mut batches =
                ParquetRecordBatchStreamBuilder::new_with_metadata(reader, in_seconds.clone())
                    .with_projection(ProjectionMask::roots(parquet, [index]))
                    .with_row_groups(own_row_groups(file, metadata))
                    .build()?;
            while let Some(batch) = batches.try_next().await? {
                check_leaves(field.data_type(), &batch.column(0).to_data())
                    .map_err(|cause| JobError::damaged(field.name(), cause))
                    .map_err(backend_error)?;
            }
        }
        Ok(())
    }
}

/// The row groups that start in the part of the file that a partition reads.
fn own_row_groups(file: &PartitionedFile, metadata: &ParquetMetaData) -> Vec<usize> {
    let start = |index: usize| metadata.row_group(index).column(0).byte_range().0 as i64;
    let is_own = |&index: &usize| file.range.as_ref().is_none_or(|it| it.contains(start(index)));
    (0..metadata.num_row_groups()).filter(is_own).collect()
}

/// Checks that the units of `data_type` hold all of each second in the same column, read in `seconds`.
fn check_leaves(data_type: &DataType, seconds: &ArrayData) -> accel_core::format::Result<()> {
    match (data_type, item_of(data_type)) {
        _ if data_type == seconds.data_type() => Ok(()),
        (DataType::Timestamp(unit, _), _) => {
            let fits = |second: i64| second.checked_mul(per_second(*unit)).is_some();
            let mut times = seconds.buffer::<i64>(0).iter().take(seconds.len()).enumerate();
            require_range(
                times.all(|(row, &it)| seconds.is_null(row) || (fits(it) && fits(it + 1))),
                *unit,
            )
        }
        (DataType::Struct(fields), _) => (fields.iter().zip(seconds.child_data()))
            .try_for_each(|(field, child)| check_leaves(field.data_type(), child)),
        (_, Some(item)) => check_leaves(item.data_type(), &seconds.child_data()[0]),
        _ => Ok(()),
    }
}

#[derive(Debug)]
struct CheckingFactory(Arc<RangeCheck>);

impl ParquetFileReaderFactory for CheckingFactory {
    fn create_reader(
        &self,
        partition: usize,
        file: PartitionedFile,
        footer_size_hint: Option<usize>,
        metrics: &ExecutionPlanMetricsSet,
    ) -> Result<Reader> {
        let inner =
            self.0.readers.create_reader(partition, file.clone(), footer_size_hint, metrics)?;
        Ok(Box::new(CheckingReader { inner, file, check: Arc::clone(&self.0) }))
    }
}

struct CheckingReader {
    inner: Reader,
    file: PartitionedFile,
    check: Arc<RangeCheck>,
}

impl AsyncFileReader for CheckingReader {
    fn get_bytes(&mut self, range: Range<u64>) -> BoxFuture<'_, ParquetResult<Bytes>> {
        self.inner.get_bytes(range)
    }

    fn get_byte_ranges(
        &mut self,
        ranges: Vec<Range<u64>>,
    ) -> BoxFuture<'_, ParquetResult<Vec<Bytes>>> {
        self.inner.get_byte_ranges(ranges)
    }

    fn get_metadata<'a>(
        &'a mut self,
        options: Option<&'a ArrowReaderOptions>,
    ) -> BoxFuture<'a, ParquetResult<Arc<ParquetMetaData>>> {
        async move {
            let metadata = self.inner.get_metadata(options).await?;
            let checked = self.check.run(&self.file, &metadata).await;
            checked.map(|()| metadata).map_err(|error| ParquetError::External(error.into()))
        }
        .boxed()
    }
}
