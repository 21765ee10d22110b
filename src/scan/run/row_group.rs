//! Drives the job of one row group: fetches what it asks for, and projects what it yields.

use std::ops::Range;
use std::sync::Arc;

use accel_core::job::{ScanBatch, ScanJob, ScanRequest, Step};
use arrow::array::RecordBatch;
use bytes::Bytes;
use datafusion::common::Result;
use object_store::path::Path;

use super::read_plan::ReadPlan;
use crate::errors::{backend_error, in_row_group};
use crate::scan::fallback::nested::FallbackReader;
use crate::scan::file::chunk;
use crate::scan::file::footer::Footer;
use crate::scan::io::fetch::Fetcher;
use crate::scan::io::pages;
use crate::scan::partition::PartitionScan;
use crate::scan::prune::access::RowGroupRows;

/// What the row groups of one file share.
pub struct OpenFile {
    pub scan: Arc<PartitionScan>,
    path: Path,
    footer: Footer,
    pub read_plan: ReadPlan,
    pub fetcher: Fetcher,
}

impl OpenFile {
    pub fn new(
        scan: Arc<PartitionScan>,
        path: Path,
        footer: Footer,
        read_plan: ReadPlan,
        fetcher: Fetcher,
    ) -> Self {
        Self { scan, path, footer, read_plan, fetcher }
    }

    /// The most that a row group's job will fetch.
    pub fn projected_bytes(&self, row_group: usize) -> usize {
        let metadata = self.footer.metadata().row_group(row_group);
        let leaves =
            self.read_plan.flat.iter().map(|(leaf, _)| leaf).chain(&self.read_plan.fallback);
        let sizes = leaves.map(|&leaf| metadata.column(leaf).compressed_size());
        sizes.fold(0, |total: usize, size| total.saturating_add(size.max(0) as usize))
    }

    pub fn is_tightening(&self) -> bool {
        self.read_plan.filter.as_ref().is_some_and(|filter| filter.is_tightening())
    }

    async fn job(&self, group: &RowGroupRows) -> Result<Box<dyn ScanJob>> {
        let (metadata, size) = (self.footer.metadata(), self.fetcher.file_size());
        let flat = self.read_plan.flat.iter();
        let columns =
            flat.map(|(leaf, field)| chunk::describe(metadata, size, group.index, *leaf, field));
        let mut columns: Vec<_> = columns.collect::<Result<_>>()?;
        for (index, column) in columns[..self.read_plan.returned].iter_mut().enumerate() {
            column.form = self.read_plan.output.form(index);
        }
        let settings = &self.scan.settings;
        let mut fetches_as_it_goes = false;
        for column in columns
            .iter_mut()
            .filter(|it| pages::is_large(it) && !settings.backend.runs_off_thread())
        {
            if column.page_locations.is_none() {
                column.page_locations = pages::locate(column, group.row_count, &self.fetcher).await;
                fetches_as_it_goes |= column.page_locations.is_some();
            }
        }
        let request = ScanRequest {
            fetches_as_it_goes,
            columns,
            returned: self.read_plan.returned,
            filter: self.read_plan.filter.clone().map(|filter| filter as _),
            start_small: self.read_plan.filter.is_some()
                && (self.scan.limit.is_some() || self.is_tightening()),
            request_cost: self.fetcher.request_cost(),
            row_count: group.row_count,
            rows: group.rows.clone(),
            batch_size: settings.batch_size,
            verify_checksums: settings.options.verify_checksums,
        };
        settings.backend.scan(request, Arc::clone(&settings.budget)).map_err(backend_error)
    }
}

pub struct RowGroupScan {
    file: Arc<OpenFile>,
    group: RowGroupRows,
    job: Box<dyn ScanJob>,
    /// The outcome of the start, if that was a batch or the end.
    first_step: Option<Step>,
    fallback: Option<FallbackReader>,
}

impl RowGroupScan {
    /// Starts the job, and fetches the first bytes that it asks for. A card goes on to decode them.
    pub async fn start(file: Arc<OpenFile>, group: RowGroupRows) -> Result<Self> {
        let job =
            file.job(&group).await.map_err(|error| in_row_group(&file.path, group.index, error))?;
        let mut scan = Self { file, group, job, first_step: None, fallback: None };
        let steps = 1 + usize::from(scan.file.scan.settings.backend.runs_off_thread());
        for _ in 0..steps {
            scan.step_early().await?;
        }
        Ok(scan)
    }

    /// Runs the job so far that its filter has asked for the other columns too.
    pub async fn reach_first_batch(&mut self) -> Result<()> {
        while self.first_step.is_none() {
            self.step_early().await?;
        }
        if matches!(self.first_step, Some(Step::Batch(_))) {
            let opened = self.open_fallback(Vec::new()).await;
            opened.map_err(|error| in_row_group(&self.file.path, self.group.index, error))?;
        }
        Ok(())
    }

    async fn step_early(&mut self) -> Result<()> {
        if self.first_step.is_none() {
            let step = self.step().await;
            self.first_step =
                step.map_err(|error| in_row_group(&self.file.path, self.group.index, error))?;
        }
        Ok(())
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
            .read_plan
            .output
            .of(batch.columns, self.group.first_row, &batch.rows, &self.file.scan.metrics)
            .map(Some)
    }

    /// The next batch, with the fallback columns after the back end's.
    async fn next_decoded(&mut self) -> Result<Option<ScanBatch>> {
        let mut batch = loop {
            match self.first_step.take() {
                Some(Step::Batch(batch)) => break batch,
                Some(_) => return Ok(None),
                None => self.first_step = self.step().await?,
            }
        };
        self.open_fallback(Vec::new()).await?;
        if let Some(fallback) = &mut self.fallback {
            let _timer = self.file.scan.metrics.compute_time.timer();
            batch.columns.extend(fallback.read(&batch.rows)?);
        }
        Ok(Some(batch))
    }

    async fn open_fallback(&mut self, prefetched: Vec<(Range<u64>, Bytes)>) -> Result<()> {
        let OpenFile { scan, footer, read_plan, fetcher, .. } = &*self.file;
        if self.fallback.is_none() && !read_plan.fallback.is_empty() {
            let (settings, group) = (&scan.settings, &self.group);
            let opening = FallbackReader::open(
                settings,
                footer,
                &read_plan.fallback,
                group,
                fetcher,
                prefetched,
            );
            self.fallback = Some(opening.await?);
        }
        Ok(())
    }

    /// Serves the job's fetch. Fallback columns that are sure to be read whole come in the same
    /// call, so that a remote store can join their requests.
    async fn fetch(&mut self, mut ranges: Vec<Range<u64>>) -> Result<()> {
        let OpenFile { footer, read_plan, fetcher, .. } = &*self.file;
        let is_whole = read_plan.filter.is_none() && self.group.selected() == self.group.row_count;
        let own = ranges.len();
        if is_whole && fetcher.is_remote() && self.fallback.is_none() {
            let metadata = footer.metadata().row_group(self.group.index);
            for &leaf in &read_plan.fallback {
                ranges.push(chunk::byte_range(metadata.column(leaf), fetcher.file_size())?);
            }
        }
        let fallback = ranges[own..].to_vec();
        let mut fetched = fetcher.fetch(ranges).await?;
        let prefetched: Vec<_> = fallback.into_iter().zip(fetched.split_off(own)).collect();
        self.job.supply(fetched);
        if prefetched.is_empty() { Ok(()) } else { self.open_fallback(prefetched).await }
    }

    /// Takes one step. A fetch is served here; a batch or the end is returned.
    async fn step(&mut self) -> Result<Option<Step>> {
        let step = self.job.step().await;
        let counters = self.job.take_counters();
        self.file.scan.metrics.add(&counters);
        self.file.scan.settings.log.add_scan(&self.file.path, self.group.index, counters);
        match step.map_err(backend_error)? {
            Step::Fetch(ranges) => self.fetch(ranges).await.map(|()| None),
            Step::Working => {
                // A filter may pass nothing for a long time, and the query must stay cancellable.
                tokio::task::coop::consume_budget().await;
                Ok(None)
            }
            outcome => Ok(Some(outcome)),
        }
    }
}
