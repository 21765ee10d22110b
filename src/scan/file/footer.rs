//! A file's footer, with the Arrow types that stock would read it in.

use std::sync::Arc;

use arrow::datatypes::{Schema, SchemaRef};
use datafusion::common::Result;
use datafusion_datasource::PartitionedFile;
use parquet::arrow::arrow_reader::{ArrowReaderMetadata, ArrowReaderOptions};
use parquet::arrow::async_reader::AsyncFileReader;
use parquet::file::metadata::{PageIndexPolicy, ParquetMetaData, ParquetMetaDataReader};
use parquet::schema::types::{SchemaDescPtr, SchemaDescriptor, Type};

use super::coercion::Coercion;

#[derive(Clone)]
pub struct Footer {
    metadata: Arc<ParquetMetaData>,
    schema: SchemaRef,
    parquet_schema: SchemaDescPtr,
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
        let metadata = reader.get_metadata(Some(&options)).await?;
        let stored = ArrowReaderMetadata::try_new(Arc::clone(&metadata), options)?;
        let schema = coercion.apply(&stored).map_or_else(|| Arc::clone(stored.schema()), Arc::new);
        Ok(Self { parquet_schema: metadata.file_metadata().schema_descr_ptr(), metadata, schema })
    }

    /// This footer as if each leaf were a top-level column, which is all that DataFusion's pruners
    /// can find. `schema` starts with a field for each.
    pub fn by_leaf(&self, schema: Schema) -> Result<Self> {
        let leaves = self.parquet_schema.columns().iter().map(|leaf| leaf.self_type_ptr());
        let root = Type::group_type_builder("leaves").with_fields(leaves.collect()).build()?;
        let parquet_schema = Arc::new(SchemaDescriptor::new(root.into()));
        Ok(Self { metadata: Arc::clone(&self.metadata), schema: schema.into(), parquet_schema })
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
        Ok(Self { metadata, ..self.clone() })
    }

    pub fn metadata(&self) -> &Arc<ParquetMetaData> {
        &self.metadata
    }

    pub fn schema(&self) -> &SchemaRef {
        &self.schema
    }

    pub fn parquet_schema(&self) -> &SchemaDescriptor {
        &self.parquet_schema
    }
}
