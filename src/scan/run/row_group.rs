//! Drives the job of one row group: fetches what it asks for, and projects what it yields.

use std::ops::Range;
use std::sync::Arc;

use accel_core::job::{ScanBatch, ScanJob, ScanRequest, Step};
use arrow::array::RecordBatch;
use bytes::Bytes;
use datafusion::common::Result;
use object_store::path::Path;

use super::layout::Layout;
use crate::errors::{in_row_group, of_backend};
use crate::scan::fallback::nested::ForeignReader;
use crate::scan::file::chunk;
use crate::scan::file::footer::Footer;
use crate::scan::io::fetch::Fetcher;
use crate::scan::partition::PartitionScan;
use crate::scan::prune::access::RowGroupRows;

/// What the row groups of one file share.
pub struct OpenFile {
    pub scan: Arc<PartitionScan>,
    path: Path,
    footer: Footer,
    pub layout: Layout,
    pub fetcher: Fetcher,
}

impl OpenFile {
    pub fn new(
        scan: Arc<PartitionScan>,
        path: Path,
        footer: Footer,
        layout: Layout,
        fetcher: Fetcher,
    ) -> Self {
        Self { scan, path, footer, layout, fetcher }
    }

    /// The most that a row group's job will fetch.
    pub fn projected_bytes(&self, row_group: usize) -> usize {
        let metadata = self.footer.metadata().row_group(row_group);
        let leaves = self.layout.flat.iter().map(|(leaf, _)| leaf).chain(&self.layout.foreign);
        let sizes = leaves.map(|&leaf| metadata.column(leaf).compressed_size());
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
        settings.backend.scan(request, Arc::clone(&settings.budget)).map_err(of_backend)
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
        let steps = 1 + usize::from(scan.file.scan.settings.backend.runs_off_thread());
        for _ in 0..steps {
            scan.step_early().await?;
        }
        Ok(scan)
    }

    /// Runs the job so far that its filter has asked for the other columns too.
    pub async fn reach_first_batch(&mut self) -> Result<()> {
        while self.early.is_none() {
            self.step_early().await?;
        }
        if matches!(self.early, Some(Step::Batch(_))) {
            let opened = self.open_foreign(Vec::new()).await;
            opened.map_err(|error| in_row_group(&self.file.path, self.group.index, error))?;
        }
        Ok(())
    }

    async fn step_early(&mut self) -> Result<()> {
        if self.early.is_none() {
            let step = self.step().await;
            self.early =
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
        self.open_foreign(Vec::new()).await?;
        if let Some(foreign) = &mut self.foreign {
            let _timer = self.file.scan.metrics.compute_time.timer();
            batch.columns.extend(foreign.read(&batch.rows)?);
        }
        Ok(Some(batch))
    }

    async fn open_foreign(&mut self, at_hand: Vec<(Range<u64>, Bytes)>) -> Result<()> {
        let OpenFile { scan, footer, layout, fetcher, .. } = &*self.file;
        if self.foreign.is_none() && !layout.foreign.is_empty() {
            let (settings, group) = (&scan.settings, &self.group);
            let opening =
                ForeignReader::open(settings, footer, &layout.foreign, group, fetcher, at_hand);
            self.foreign = Some(opening.await?);
        }
        Ok(())
    }

    /// Serves the job's fetch. Foreign columns that are sure to be read whole come in the same
    /// call, so that a remote store can join their requests.
    async fn fetch(&mut self, mut ranges: Vec<Range<u64>>) -> Result<()> {
        let OpenFile { footer, layout, fetcher, .. } = &*self.file;
        let is_whole = layout.filter.is_none() && self.group.selected() == self.group.row_count;
        let own = ranges.len();
        if is_whole && fetcher.is_remote() && self.foreign.is_none() {
            let metadata = footer.metadata().row_group(self.group.index);
            for &leaf in &layout.foreign {
                ranges.push(chunk::byte_range(metadata.column(leaf), fetcher.file_size())?);
            }
        }
        let foreign = ranges[own..].to_vec();
        let mut fetched = fetcher.fetch(ranges).await?;
        let at_hand: Vec<_> = foreign.into_iter().zip(fetched.split_off(own)).collect();
        self.job.supply(fetched);
        if at_hand.is_empty() { Ok(()) } else { self.open_foreign(at_hand).await }
    }

    /// Takes one step. A fetch is served here; a batch or the end is returned.
    async fn step(&mut self) -> Result<Option<Step>> {
        let step = self.job.step().await;
        let counters = self.job.take_counters();
        self.file.scan.metrics.add(&counters);
        self.file.scan.settings.log.add_scan(&self.file.path, self.group.index, counters);
        match step.map_err(of_backend)? {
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
