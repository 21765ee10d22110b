//! Drives the job of one row group: fetches what it asks for, and projects what it yields.

use std::collections::HashSet;
use std::sync::{Arc, Mutex, PoisonError};

use arrow::array::RecordBatch;
use datafusion::common::Result;
use object_store::path::Path;
use parquet::arrow::arrow_reader::ArrowReaderMetadata;

use super::chunk;
use super::fetch::Fetcher;
use super::foreign::ForeignReader;
use super::layout::Layout;
use super::partition::PartitionScan;
use super::prune::RowGroupRows;
use crate::backend::job::{ScanBatch, ScanJob, ScanRequest, Step};
use crate::operators::errors::in_row_group;

/// What the row groups of one file share.
pub struct OpenFile {
    pub scan: Arc<PartitionScan>,
    path: Path,
    footer: ArrowReaderMetadata,
    pub layout: Layout,
    pub fetcher: Fetcher,
    /// The columns whose INT96 times have been warned of.
    warned: Mutex<HashSet<String>>,
}

impl OpenFile {
    pub fn new(
        scan: Arc<PartitionScan>,
        path: Path,
        footer: ArrowReaderMetadata,
        layout: Layout,
        fetcher: Fetcher,
    ) -> Self {
        Self { scan, path, footer, layout, fetcher, warned: Mutex::default() }
    }

    /// The most that a row group's job will fetch.
    pub fn projected_bytes(&self, row_group: usize) -> usize {
        let metadata = self.footer.metadata().row_group(row_group);
        let sizes =
            self.layout.flat.iter().map(|&(leaf, _)| metadata.column(leaf).compressed_size());
        sizes.fold(0, |total: usize, size| total.saturating_add(size.max(0) as usize))
    }

    pub fn is_tightening(&self) -> bool {
        self.layout.filter.as_ref().is_some_and(|filter| filter.is_tightening())
    }

    fn job(&self, group: &RowGroupRows) -> Result<Box<dyn ScanJob>> {
        let (metadata, size) = (self.footer.metadata(), self.fetcher.file_size());
        let flat = self.layout.flat.iter();
        let columns =
            flat.map(|(leaf, field)| chunk::describe(metadata, size, group.index, *leaf, field));
        let settings = &self.scan.settings;
        let request = ScanRequest {
            columns: columns.collect::<Result<_>>()?,
            returned: self.layout.returned,
            filter: self.layout.filter.clone().map(|filter| filter as _),
            start_small: self.layout.filter.is_some()
                && (self.scan.limit.is_some() || self.is_tightening()),
            request_cost: self.fetcher.request_cost(),
            row_count: group.row_count,
            rows: group.rows.clone(),
            batch_size: settings.batch_size,
            verify_checksums: settings.options.verify_checksums,
        };
        Ok(settings.backend.scan(request, Arc::clone(&settings.budget))?)
    }

    fn warn_of_int96(&self, column: String) {
        if self.warned.lock().unwrap_or_else(PoisonError::into_inner).insert(column.clone()) {
            log::warn!(
                "Parquet file '{}', column '{column}': an INT96 time is out of range and has wrapped; \
                 set datafusion.execution.parquet.coerce_int96 to a coarser unit, such as 'us'",
                self.path
            );
        }
    }
}

pub struct RowGroupScan {
    file: Arc<OpenFile>,
    group: RowGroupRows,
    job: Box<dyn ScanJob>,
    /// The outcome of the start, if that was a batch or the end.
    early: Option<Step>,
    foreign: Option<ForeignReader>,
}

impl RowGroupScan {
    /// Starts the job, and fetches the first bytes that it asks for. A card goes on to decode them.
    pub async fn start(file: Arc<OpenFile>, group: RowGroupRows) -> Result<Self> {
        let job = file.job(&group).map_err(|error| in_row_group(&file.path, group.index, error))?;
        let mut scan = Self { file, group, job, early: None, foreign: None };
        let steps = 1 + usize::from(scan.file.scan.settings.backend.works_elsewhere());
        for _ in 0..steps {
            if scan.early.is_none() {
                scan.early = scan
                    .step()
                    .await
                    .map_err(|error| in_row_group(&scan.file.path, scan.group.index, error))?;
            }
        }
        Ok(scan)
    }

    pub async fn next_batch(&mut self) -> Result<Option<RecordBatch>> {
        let decoded = self.next_decoded().await;
        let Some(batch) =
            decoded.map_err(|error| in_row_group(&self.file.path, self.group.index, error))?
        else {
            return Ok(None);
        };
        let _timer = self.file.scan.metrics.compute_time.timer();
        self.file
            .layout
            .output
            .of(batch.columns, self.group.first_row, &batch.rows, &self.file.scan.metrics)
            .map(Some)
    }

    /// The next batch, with the foreign columns after the back end's.
    async fn next_decoded(&mut self) -> Result<Option<ScanBatch>> {
        let mut batch = loop {
            match self.early.take() {
                Some(Step::Batch(batch)) => break batch,
                Some(_) => return Ok(None),
                None => self.early = self.step().await?,
            }
        };
        let OpenFile { scan, footer, layout, fetcher, .. } = &*self.file;
        if self.foreign.is_none() && !layout.foreign.is_empty() {
            let opening =
                ForeignReader::open(&scan.settings, footer, &layout.foreign, &self.group, fetcher);
            self.foreign = Some(opening.await?);
        }
        if let Some(foreign) = &mut self.foreign {
            let _timer = scan.metrics.compute_time.timer();
            batch.columns.extend(foreign.read(&batch.rows)?);
        }
        Ok(Some(batch))
    }

    /// Takes one step. A fetch is served here; a batch or the end is returned.
    async fn step(&mut self) -> Result<Option<Step>> {
        let step = self.job.step().await;
        let mut counters = self.job.take_counters();
        self.file.scan.metrics.add(&counters);
        counters.wrapped_int96.drain(..).for_each(|column| self.file.warn_of_int96(column));
        if let Some(card) = &self.file.scan.settings.card {
            card.add_host_conditions(counters.host_conditions);
            card.add(
                format!("{}, row group", self.file.path),
                self.group.index,
                counters.rounds,
                [counters.card_bytes, counters.cpu_bytes],
            );
        }
        match step? {
            Step::Fetch(ranges) => {
                self.job.supply(self.file.fetcher.fetch(ranges).await?);
                Ok(None)
            }
            Step::Working => {
                // A filter may pass nothing for a long time, and the query must stay cancellable.
                tokio::task::coop::consume_budget().await;
                Ok(None)
            }
            outcome => Ok(Some(outcome)),
        }
    }
}
