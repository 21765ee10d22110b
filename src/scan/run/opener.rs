//! Opens one file: from its name to a stream of its batches.

use std::sync::Arc;

use datafusion::common::{Result, exec_err};
use datafusion_datasource::PartitionedFile;
use datafusion_datasource::file::FileSource;
use datafusion_datasource::file_stream::{FileOpenFuture, FileOpener};
use datafusion_datasource_parquet::ParquetFileMetrics;
use futures::{FutureExt, StreamExt, TryStreamExt};

use super::binding::Expressions;
use super::gather::Batches;
use super::layout::Layout;
use super::row_group::OpenFile;
use super::stream;
use crate::errors::{catch_async, in_file, misfit};
use crate::scan::fallback::stock;
use crate::scan::file::footer::Footer;
use crate::scan::io::fetch::Fetcher;
use crate::scan::metrics::ScanFallback;
use crate::scan::partition::PartitionScan;
use crate::scan::prune::trust::Trust;
use crate::scan::prune::{FileCheck, Pruner};
use crate::upstream::private_names::is_about_encryption;

pub struct Opener(pub Arc<PartitionScan>);

impl FileOpener for Opener {
    fn open(&self, file: PartitionedFile) -> Result<FileOpenFuture> {
        let (scan, path) = (Arc::clone(&self.0), file.object_meta.location.clone());
        Ok(catch_async(open(scan, file))
            .map(move |it| it.map_err(|error| in_file(&path, error)))
            .boxed())
    }
}

async fn open(scan: Arc<PartitionScan>, file: PartitionedFile) -> Result<Batches> {
    if stock::has_keys(scan.source.table_parquet_options()) {
        return open_encrypted(&scan, file).await;
    }
    let path = file.object_meta.location.clone();
    let metrics = ParquetFileMetrics::new(scan.index, path.as_ref(), scan.source.metrics());
    let expressions = Expressions::bind(&scan, &file)?;
    let table_schema = scan.source.table_schema().file_schema();
    let (predicate, mut check) = (expressions.predicate.as_ref(), FileCheck::new(&scan, &file));
    let mut excluded = |trust: &Trust| {
        let excluded = check.excludes(predicate, trust)?;
        metrics.files_ranges_pruned_statistics.add_pruned(excluded.into());
        Result::<bool>::Ok(excluded)
    };
    if excluded(&Trust::of_any_file(table_schema, predicate))? {
        return Ok(futures::stream::empty().boxed());
    }

    let fetcher = Fetcher::new(Arc::clone(&scan), file.clone(), metrics.clone());
    let timer = metrics.metadata_load_time.timer();
    let loading = async { Footer::load(&mut *fetcher.reader()?, &file, &scan.coercion).await };
    let footer = match loading.await {
        Err(error) if is_about_encryption(&error) => {
            return open_encrypted(&scan, file).await;
        }
        loaded => loaded?,
    };
    timer.done();
    let trust = Trust::of_file(&footer, predicate);
    if excluded(&trust)? {
        return Ok(futures::stream::empty().boxed());
    }
    metrics.files_ranges_pruned_statistics.add_matched(1);

    let expressions = match expressions.adapt(&scan, footer.schema()) {
        Ok(adapted) => adapted,
        Err(error) => return Ok(futures::stream::iter([Err(misfit(&path, error))]).boxed()),
    };
    let mut pruner = Pruner::new(Arc::clone(&scan), footer, trust, expressions.predicate, metrics);
    let row_groups = pruner.choose_rows(&file, &fetcher).await?;
    let layout =
        Layout::new(&scan, pruner.footer(), expressions.projection, expressions.conditions)?;
    let file = OpenFile::new(scan, path, pruner.footer().clone(), layout, fetcher);
    Ok(stream::of_file(file, row_groups, pruner))
}

async fn open_encrypted(scan: &PartitionScan, file: PartitionedFile) -> Result<Batches> {
    if scan.settings.options.strict {
        return exec_err!("accel.strict is set, and encrypted files need DataFusion's own reader");
    }
    scan.metrics.fall_back(ScanFallback::EncryptedFile);
    let path = file.object_meta.location.clone();
    Ok(scan.stock.open(file).await?.map_err(move |error| in_file(&path, error)).boxed())
}
