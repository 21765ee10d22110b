//! A file's footer, with the Arrow types that stock would read it in.

use std::sync::{Arc, OnceLock};

use arrow::datatypes::SchemaRef;
use datafusion::common::Result;
use datafusion_datasource::PartitionedFile;
use parquet::arrow::arrow_reader::{ArrowReaderMetadata, ArrowReaderOptions};
use parquet::arrow::async_reader::AsyncFileReader;
use parquet::file::metadata::{
    FileMetaData, PageIndexPolicy, ParquetMetaData, ParquetMetaDataReader,
};
use parquet::schema::types::SchemaDescriptor;

use super::coercion::Coercion;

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
        reader: &mut impl AsyncFileReader,
        file: &PartitionedFile,
        coercion: &Coercion,
    ) -> Result<Self> {
        let mut options = ArrowReaderOptions::new().with_page_index_policy(PageIndexPolicy::Skip);
        if let Some(schema) = &file.arrow_schema {
            options = options.with_schema(Arc::clone(schema));
        }
        let metadata = with_true_row_count(reader.get_metadata(Some(&options)).await?);
        let stored = ArrowReaderMetadata::try_new(Arc::clone(&metadata), options.clone())?;
        Ok(match coercion.apply(&stored).map(Arc::new) {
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
    pub async fn with_page_index(&self, reader: &mut impl AsyncFileReader) -> Result<Self> {
        if self.metadata.column_index().is_some() && self.metadata.offset_index().is_some() {
            return Ok(self.clone());
        }
        let mut loader = ParquetMetaDataReader::new_with_metadata(self.metadata.as_ref().clone())
            .with_page_index_policy(PageIndexPolicy::Optional);
        loader.load_page_index(reader).await?;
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
