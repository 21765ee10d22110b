//! Prunes row groups by their bloom filters.

use accel_core::format::bloom::{MAX_HEADER_BYTES, filter_len};
use datafusion::common::{Result, exec_datafusion_err};
use datafusion::physical_optimizer::pruning::PruningPredicate;
use datafusion_datasource_parquet::{
    BloomFilterStatistics, ParquetFileMetrics, RowGroupAccessPlanFilter,
};
use parquet::arrow::parquet_column;
use parquet::bloom_filter::Sbbf;
use parquet::file::metadata::ColumnChunkMetaData;

use crate::errors::catch;
use crate::scan::file::footer::Footer;
use crate::scan::io::fetch::Fetcher;

/// A filter that cannot be read prunes nothing, and is counted as an error in the metrics.
pub async fn prune(
    groups: &mut RowGroupAccessPlanFilter,
    predicate: &PruningPredicate,
    footer: &Footer,
    fetcher: &Fetcher,
    metrics: &ParquetFileMetrics,
) {
    if groups.is_empty() {
        return;
    }
    let mut filters = vec![BloomFilterStatistics::new(); footer.metadata().num_row_groups()];
    for name in predicate.literal_columns() {
        let Some((leaf, _)) = parquet_column(footer.parquet_schema(), footer.schema(), &name)
        else {
            continue;
        };
        let column = footer.parquet_schema().column(leaf);
        for index in groups.row_group_indexes() {
            match load(footer.metadata().row_group(index).column(leaf), fetcher).await {
                Ok(Some(filter)) => filters[index].insert(
                    &name,
                    filter,
                    column.physical_type(),
                    column.type_length(),
                ),
                Ok(None) => {}
                Err(_) => metrics.predicate_evaluation_errors.add(1),
            }
        }
    }
    groups.prune_by_bloom_filters(predicate, metrics, &filters);
}

async fn load(chunk: &ColumnChunkMetaData, fetcher: &Fetcher) -> Result<Option<Sbbf>> {
    let Some(Ok(start)) = chunk.bloom_filter_offset().map(u64::try_from) else { return Ok(None) };
    let length = match chunk.bloom_filter_length().map(u64::try_from) {
        Some(Ok(length)) => length,
        _ => {
            let header =
                fetcher.fetch_one(start..fetcher.file_size().min(start + MAX_HEADER_BYTES)).await?;
            filter_len(&header).map_err(|cause| exec_datafusion_err!("{cause}"))?
        }
    };
    let bytes = fetcher.fetch_one(start..start + length).await?;
    let filter = catch(|| Ok(Sbbf::from_bytes(&bytes)?))?;
    Ok((filter.num_blocks() > 0).then_some(filter))
}
