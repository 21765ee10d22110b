//! Opens one file: from its name to a stream of its batches.

use std::sync::Arc;

use datafusion::common::{Result, exec_err};
use datafusion_datasource::PartitionedFile;
use datafusion_datasource::file::FileSource;
use datafusion_datasource::file_stream::{FileOpenFuture, FileOpener};
use datafusion_datasource_parquet::ParquetFileMetrics;
use futures::{FutureExt, StreamExt, TryStreamExt};

use super::binding::FileExpressions;
use super::read_plan::ReadPlan;
use super::row_group::OpenFile;
use super::stream;
use crate::batches::Batches;
use crate::encryption::has_keys;
use crate::errors::{catch_async, in_file, schema_mismatch};
use crate::scan::fallback::stock::StockReader;
use crate::scan::file::footer::Footer;
use crate::scan::io::fetch::Fetcher;
use crate::scan::partition::PartitionScan;
use crate::scan::prune::trust::StatisticsTrust;
use crate::scan::prune::{RowGroupPruner, WholeFilePruner};
use crate::upstream::private_names::is_about_encryption;

pub struct Opener {
    pub scan: Arc<PartitionScan>,
    /// For encrypted files.
    pub stock: Arc<StockReader>,
}

impl FileOpener for Opener {
    fn open(&self, file: PartitionedFile) -> Result<FileOpenFuture> {
        let (scan, path) = (Arc::clone(&self.scan), file.object_meta.location.clone());
        Ok(catch_async(open(scan, Arc::clone(&self.stock), file))
            .map(move |it| it.map_err(|error| in_file(&path, error)))
            .boxed())
    }
}

async fn open(
    scan: Arc<PartitionScan>,
    stock: Arc<StockReader>,
    file: PartitionedFile,
) -> Result<Batches> {
    if has_keys(scan.source.table_parquet_options()) {
        return open_encrypted(&scan, &stock, file).await;
    }
    let path = file.object_meta.location.clone();
    let metrics = ParquetFileMetrics::new(scan.index, path.as_ref(), scan.source.metrics());
    let expressions = FileExpressions::bind(&scan, &file)?;
    let table_schema = scan.source.table_schema().file_schema();
    let (predicate, mut check) =
        (expressions.predicate.as_ref(), WholeFilePruner::new(&scan, &file));
    let mut excluded = |trust: &StatisticsTrust| {
        let excluded = check.excludes(predicate, trust)?;
        metrics.files_ranges_pruned_statistics.add_pruned(excluded.into());
        Result::<bool>::Ok(excluded)
    };
    if excluded(&StatisticsTrust::of_any_file(table_schema, predicate))? {
        return Ok(futures::stream::empty().boxed());
    }

    let fetcher = Fetcher::new(Arc::clone(&scan), file.clone(), metrics.clone());
    let timer = metrics.metadata_load_time.timer();
    let loading = async { Footer::load(&mut *fetcher.reader()?, &file, &scan.coercion).await };
    let footer = match loading.await {
        Err(error) if is_about_encryption(&error) => {
            return open_encrypted(&scan, &stock, file).await;
        }
        loaded => loaded?,
    };
    timer.done();
    if excluded(&StatisticsTrust::of_file(&footer, predicate))? {
        return Ok(futures::stream::empty().boxed());
    }
    metrics.files_ranges_pruned_statistics.add_matched(1);

    let expressions = match expressions.adapt(&scan, footer.schema()) {
        Ok(adapted) => adapted,
        Err(error) => {
            return Ok(futures::stream::iter([Err(schema_mismatch(&path, error))]).boxed());
        }
    };
    let (expressions, leaves) = expressions.flatten(&path, &footer)?;
    let footer = leaves.footer.clone();
    let trust = StatisticsTrust::of_file(&footer, expressions.predicate.as_ref());
    let mut pruner =
        RowGroupPruner::new(Arc::clone(&scan), footer, trust, expressions.predicate, metrics);
    let row_groups = pruner.choose_rows(&file, &fetcher).await?;
    let read_plan = ReadPlan::new(&scan, &leaves, expressions.projection, expressions.conditions)?;
    let file = OpenFile::new(scan, path, pruner.footer().clone(), read_plan, fetcher);
    Ok(stream::of_file(file, row_groups, pruner))
}

async fn open_encrypted(
    scan: &PartitionScan,
    stock: &StockReader,
    file: PartitionedFile,
) -> Result<Batches> {
    if scan.settings.options.strict {
        return exec_err!("accel.strict is set, and encrypted files need DataFusion's own reader");
    }
    scan.metrics.count_encrypted_file();
    let path = file.object_meta.location.clone();
    Ok(stock.open(file).await?.map_err(move |error| in_file(&path, error)).boxed())
}
