//! Derives from a Parquet footer only the statistics that the format guarantees.
//!
//! DataFusion leaves a row group without bounds out of its file's bounds, and reads a missing null
//! count as 0. It takes bounds for exact that are loose, leave NaN out or follow another order
//! (DF#25226, DF#25239, DF#24804, DF#25221, DF#15812). It takes the sort order of a file's first
//! row group for that of the file.
//!
//! [`describe`] replaces DataFusion's summary of a file. No value lies outside the bounds that it
//! gives. [`extremes`] decides whether those bounds are also the column's minimum and maximum.

mod chaining;
mod column;
pub mod distinct;
pub mod extremes;
mod leaf;
mod order;

use arrow::datatypes::Schema;
use datafusion::common::stats::Precision;
use datafusion::common::{Result, Statistics};
use datafusion_datasource::file_format::FileMeta;
use datafusion_datasource_parquet::apply_file_schema_type_coercions;
use parquet::arrow::parquet_to_arrow_schema;
use parquet::file::metadata::ParquetMetaData;

pub use self::chaining::correct_for_chaining;
use self::column::StoredColumns;
pub use self::leaf::{counts_nulls, has_ordered_bounds};

/// The statistics and the sort order of a file, over the columns of its `table`.
pub fn describe(metadata: &ParquetMetaData, table: &Schema) -> Result<FileMeta> {
    let file = metadata.file_metadata();
    let stored = parquet_to_arrow_schema(file.schema_descr(), file.key_value_metadata())?;
    let stored = apply_file_schema_type_coercions(table, &stored).unwrap_or(stored);
    let columns = StoredColumns::new(metadata, &stored);
    let statistics = Statistics {
        num_rows: columns.rows().map_or(Precision::Absent, Precision::Exact),
        total_byte_size: Precision::Absent,
        column_statistics: table.fields().iter().map(|field| columns.summary(field)).collect(),
    };
    Ok(FileMeta::new(statistics).with_ordering(order::of_file(&columns, table)))
}
