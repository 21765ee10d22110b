//! Tables of files and of Python's data, before they have a name.

use std::collections::HashMap;
use std::sync::Arc;

use arrow_pyarrow::PyArrowType;
use datafusion::arrow::array::RecordBatch;
use datafusion::arrow::datatypes::{DataType, Schema};
use datafusion::catalog::{MemTable, TableProvider};
use datafusion::common::{DFSchema, Result, internal_datafusion_err};
use datafusion::datasource::listing::ListingOptions;
use datafusion::execution::SessionState;
use datafusion_accel::listing;
use pyo3::prelude::*;

use crate::errors::exception;
use crate::expressions::{Scope, SortKey};

#[pyclass(frozen, module = "datafusion_accel._native")]
pub struct Table(pub Arc<dyn TableProvider>);

#[pymethods]
impl Table {
    /// Shares the memory of `batches`.
    #[new]
    fn new(schema: PyArrowType<Schema>, batches: PyArrowType<Vec<RecordBatch>>) -> PyResult<Self> {
        let table = MemTable::try_new(Arc::new(schema.0), vec![batches.0]).map_err(exception)?;
        Ok(Self(Arc::new(table)))
    }
}

/// The attributes of a `FileSet` in `_files.py`.
#[derive(FromPyObject)]
pub struct FileSet {
    pub paths: Vec<String>,
    format: String,
    options: HashMap<String, String>,
    extension: String,
    schema: Option<PyArrowType<Schema>>,
    partitions: Vec<(String, PyArrowType<DataType>)>,
    orders: Vec<Vec<SortKey>>,
}

impl Table {
    pub async fn of_files(state: &SessionState, files: FileSet) -> Result<Self> {
        let factory = state.get_file_format_factory(&files.format);
        let factory = factory.ok_or_else(|| internal_datafusion_err!("no such format"))?;
        let partitions = files.partitions.into_iter().map(|(name, it)| (name, it.0)).collect();
        let mut options = ListingOptions::new(factory.create(state, &files.options)?)
            .with_file_extension(files.extension)
            .with_table_partition_cols(partitions);
        let schema = files.schema.map(|it| Arc::new(it.0));
        let mut table = listing::table_of(state, &files.paths, options.clone(), schema).await?;
        if !files.orders.is_empty() {
            // The keys name columns, so they are resolved only now.
            let (all, partitions) = (table.schema(), options.table_partition_cols.len());
            let scope = Scope { state, columns: &DFSchema::try_from(Arc::clone(&all))? };
            let orders = files.orders.iter().map(|keys| scope.resolve_keys(keys));
            options = options.with_file_sort_order(orders.collect::<Result<_>>()?);
            let schema = all.project(&Vec::from_iter(0..all.fields().len() - partitions))?;
            table = listing::table_of(state, &files.paths, options, Some(schema.into())).await?;
        }
        Ok(Self(Arc::new(table)))
    }
}
