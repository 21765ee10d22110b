//! A file's footer, with the Arrow types that stock would read it in.

use std::sync::{Arc, OnceLock};

use arrow::datatypes::{Schema, SchemaRef};
use datafusion::common::Result;
use datafusion_datasource::PartitionedFile;
use datafusion_datasource::file::FileSource;
use datafusion_datasource_parquet::{Int96Coercer, apply_file_schema_type_coercions};
use parquet::arrow::arrow_reader::{ArrowReaderMetadata, ArrowReaderOptions};
use parquet::file::metadata::{
    FileMetaData, PageIndexPolicy, ParquetMetaData, ParquetMetaDataReader,
};
use parquet::schema::types::SchemaDescriptor;

use super::fetch::Fetcher;
use super::partition::PartitionScan;

#[derive(Clone)]
pub struct Footer {
    metadata: Arc<ParquetMetaData>,
    schema: SchemaRef,
    options: ArrowReaderOptions,
    /// Made when first needed, since that converts the schema of all columns once more.
    for_parquet_crate: OnceLock<ArrowReaderMetadata>,
}

impl Footer {
    pub async fn load(
        scan: &PartitionScan,
        file: &PartitionedFile,
        fetcher: &Fetcher,
    ) -> Result<Self> {
        let mut options = ArrowReaderOptions::new().with_page_index_policy(PageIndexPolicy::Skip);
        if let Some(schema) = &file.arrow_schema {
            options = options.with_schema(Arc::clone(schema));
        }
        let metadata = with_true_row_count(fetcher.reader()?.get_metadata(Some(&options)).await?);
        let stored = ArrowReaderMetadata::try_new(Arc::clone(&metadata), options.clone())?;
        Ok(match coerced(scan, &stored).map(Arc::new) {
            Some(schema) => {
                let options = options.with_schema(Arc::clone(&schema));
                Self { metadata, schema, options, for_parquet_crate: OnceLock::new() }
            }
            None => {
                let schema = Arc::clone(stored.schema());
                Self { metadata, schema, options, for_parquet_crate: stored.into() }
            }
        })
    }

    /// A copy with the file's page index, if it has one.
    pub async fn with_page_index(&self, fetcher: &Fetcher) -> Result<Self> {
        if self.metadata.column_index().is_some() && self.metadata.offset_index().is_some() {
            return Ok(self.clone());
        }
        let mut loader = ParquetMetaDataReader::new_with_metadata(self.metadata.as_ref().clone())
            .with_page_index_policy(PageIndexPolicy::Optional);
        loader.load_page_index(&mut *fetcher.reader()?).await?;
        let metadata = Arc::new(loader.finish()?);
        Ok(Self { metadata, for_parquet_crate: OnceLock::new(), ..self.clone() })
    }

    pub fn metadata(&self) -> &Arc<ParquetMetaData> {
        &self.metadata
    }

    pub fn schema(&self) -> &SchemaRef {
        &self.schema
    }

    pub fn parquet_schema(&self) -> &SchemaDescriptor {
        self.metadata.file_metadata().schema_descr()
    }

    pub fn for_parquet_crate(&self) -> Result<ArrowReaderMetadata> {
        if let Some(made) = self.for_parquet_crate.get() {
            return Ok(made.clone());
        }
        let made = ArrowReaderMetadata::try_new(Arc::clone(&self.metadata), self.options.clone())?;
        Ok(self.for_parquet_crate.get_or_init(|| made).clone())
    }
}

/// The file's schema in the types that the table prefers, if that may be another one.
fn coerced(scan: &PartitionScan, stored: &ArrowReaderMetadata) -> Option<Schema> {
    let table_schema = scan.source.table_schema().file_schema();
    let coerced = apply_file_schema_type_coercions(table_schema, stored.schema());
    let Some(unit) = &scan.int96_unit else { return coerced };
    let schema = coerced.as_ref().unwrap_or(stored.schema());
    let zone = scan.parquet_options().coerce_int96_tz.as_deref().map(Arc::from);
    Int96Coercer::new(stored.parquet_schema(), schema, unit)
        .with_timezone(zone)
        .coerce()
        .or(coerced)
}

/// Some writers leave the file's row count at 0, and the parquet crate then reads no nested rows.
fn with_true_row_count(metadata: Arc<ParquetMetaData>) -> Arc<ParquetMetaData> {
    let (file, groups) = (metadata.file_metadata(), metadata.row_groups());
    let rows = groups.iter().fold(0_i64, |rows, group| rows.saturating_add(group.num_rows()));
    if file.num_rows() >= rows {
        return metadata;
    }
    let file = FileMetaData::new(
        file.version(),
        rows,
        file.created_by().map(str::to_owned),
        file.key_value_metadata().cloned(),
        file.schema_descr_ptr(),
        file.column_orders().cloned(),
    );
    Arc::new(ParquetMetaData::new(file, groups.to_vec()))
}
