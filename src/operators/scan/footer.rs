//! Loads a file's footer, with the Arrow types that stock would read it in.

use std::sync::Arc;

use datafusion::common::Result;
use datafusion_datasource::PartitionedFile;
use datafusion_datasource::file::FileSource;
use datafusion_datasource_parquet::{Int96Coercer, apply_file_schema_type_coercions};
use parquet::arrow::arrow_reader::{ArrowReaderMetadata, ArrowReaderOptions};
use parquet::file::metadata::{
    FileMetaData, PageIndexPolicy, ParquetMetaData, ParquetMetaDataReader,
};

use super::fetch::Fetcher;
use super::partition::PartitionScan;

pub async fn load(
    scan: &PartitionScan,
    file: &PartitionedFile,
    fetcher: &Fetcher,
) -> Result<ArrowReaderMetadata> {
    let mut options = ArrowReaderOptions::new().with_page_index_policy(PageIndexPolicy::Skip);
    if let Some(schema) = &file.arrow_schema {
        options = options.with_schema(Arc::clone(schema));
    }
    let metadata = with_true_row_count(fetcher.reader()?.get_metadata(Some(&options)).await?);
    let footer = ArrowReaderMetadata::try_new(metadata, options.clone())?;

    let table_schema = scan.source.table_schema().file_schema();
    let mut coerced = apply_file_schema_type_coercions(table_schema, footer.schema());
    if let Some(unit) = &scan.int96_unit {
        let schema = coerced.as_ref().unwrap_or(footer.schema());
        let zone = scan.parquet_options().coerce_int96_tz.as_deref().map(Arc::from);
        let coercer = Int96Coercer::new(footer.parquet_schema(), schema, unit).with_timezone(zone);
        coerced = coercer.coerce().or(coerced);
    }
    let Some(schema) = coerced else { return Ok(footer) };
    let options = options.with_schema(Arc::new(schema));
    Ok(ArrowReaderMetadata::try_new(Arc::clone(footer.metadata()), options)?)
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

/// `footer` with the file's page index, if it has one.
pub async fn with_page_index(
    footer: &ArrowReaderMetadata,
    fetcher: &Fetcher,
) -> Result<ArrowReaderMetadata> {
    let metadata = footer.metadata();
    if metadata.column_index().is_some() && metadata.offset_index().is_some() {
        return Ok(footer.clone());
    }
    let mut loader = ParquetMetaDataReader::new_with_metadata(metadata.as_ref().clone())
        .with_page_index_policy(PageIndexPolicy::Optional);
    loader.load_page_index(&mut *fetcher.reader()?).await?;
    let options = ArrowReaderOptions::new().with_schema(Arc::clone(footer.schema()));
    Ok(ArrowReaderMetadata::try_new(Arc::new(loader.finish()?), options)?)
}
