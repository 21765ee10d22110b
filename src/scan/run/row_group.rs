//! Drives the job of one row group: fetches what it asks for, and projects what it yields.

use std::sync::Arc;

use accel_core::cpu::CpuBackend;
use accel_core::format::Codec;
use accel_core::job::counters::{FallbackReason, ScanCounters};
use accel_core::job::{ColumnChunk, ScanBackend, ScanJob, ScanRequest, Step};
use arrow::array::RecordBatch;
use datafusion::common::Result;
use object_store::path::Path;

use super::read_plan::{JobColumn, ReadPlan};
use crate::errors::{backend_error, in_row_group};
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
        let sizes =
            self.read_plan.columns.iter().map(|it| metadata.column(it.leaf).compressed_size());
        sizes.fold(0, |total: usize, size| total.saturating_add(size.max(0) as usize))
    }

    pub fn is_tightening(&self) -> bool {
        self.read_plan.filter.as_ref().is_some_and(|filter| filter.is_tightening())
    }

    async fn job(&self, group: &RowGroupRows) -> Result<Box<dyn ScanJob>> {
        let (metadata, size) = (self.footer.metadata(), self.fetcher.file_size());
        let describe = |JobColumn { leaf, data_type, ancestors }: &JobColumn| {
            let flat = chunk::describe(metadata, size, group.index, *leaf, data_type)?;
            Ok(ColumnChunk { ancestors: ancestors.clone(), ..flat })
        };
        let mut columns: Vec<_> =
            self.read_plan.columns.iter().map(describe).collect::<Result<_>>()?;
        for (index, column) in columns[..self.read_plan.returned].iter_mut().enumerate() {
            column.form = self.read_plan.output.form(index);
        }
        let settings = &self.scan.settings;
        let backend = self.backend_for(&columns);
        let mut fetches_as_it_goes = false;
        for column in columns
            .iter_mut()
            .filter(|it| pages::is_worth_locating(it) && !backend.runs_off_thread())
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
            groups: self.read_plan.output.group_request(),
            start_small: self.read_plan.filter.is_some()
                && (self.scan.limit.is_some() || self.is_tightening()),
            request_cost: self.fetcher.request_cost(),
            row_count: group.row_count,
            rows: group.rows.clone(),
            batch_size: settings.batch_size,
            verify_checksums: settings.options.verify_checksums,
        };
        backend.scan(request, Arc::clone(&settings.budget)).map_err(backend_error)
    }

    /// The scan's back end, unless a footer has shown that the CPU is faster for these `columns`.
    fn backend_for(&self, columns: &[ColumnChunk]) -> Arc<dyn ScanBackend> {
        let settings = &self.scan.settings;
        let may_choose =
            settings.options.placement_board().is_some() && settings.reason_for_cpu.is_none();
        if !may_choose || !is_mostly_for_host_codecs(columns) {
            return Arc::clone(&settings.backend);
        }
        let card_fallbacks = vec![FallbackReason::Placement];
        self.scan.metrics.add(&ScanCounters { card_fallbacks, ..ScanCounters::default() });
        Arc::new(CpuBackend::new(settings.options.simd))
    }
}

pub struct RowGroupScan {
    file: Arc<OpenFile>,
    group: RowGroupRows,
    job: Box<dyn ScanJob>,
    /// The outcome of the start, if that was a batch, some groups or the end.
    first_step: Option<Step>,
}

impl RowGroupScan {
    /// Starts the job, and fetches the first bytes that it asks for. A card goes on to decode them.
    pub async fn start(file: Arc<OpenFile>, group: RowGroupRows) -> Result<Self> {
        let job =
            file.job(&group).await.map_err(|error| in_row_group(&file.path, group.index, error))?;
        let mut scan = Self { file, group, job, first_step: None };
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
        self.reach_first_batch().await?;
        let (output, metrics) = (&self.file.read_plan.output, &self.file.scan.metrics);
        let _timer = metrics.compute_time.timer();
        match self.first_step.take() {
            Some(Step::Batch(it)) => {
                output.of(it.columns, self.group.first_row, &it.rows, metrics).map(Some)
            }
            Some(Step::Groups(groups)) => output.of_groups(groups).map(Some),
            _ => Ok(None),
        }
    }

    /// Takes one step. A fetch is served here; any output or the end is returned.
    async fn step(&mut self) -> Result<Option<Step>> {
        let step = self.job.step().await;
        let counters = self.job.take_counters();
        self.file.scan.metrics.add(&counters);
        self.file.scan.settings.log.add_scan(&self.file.path, self.group.index, counters);
        match step.map_err(backend_error)? {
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

/// Whether the host would decompress most of `columns`, and so send the card more than it stores.
fn is_mostly_for_host_codecs(columns: &[ColumnChunk]) -> bool {
    let bytes = |column: &ColumnChunk| column.bytes.end - column.bytes.start;
    let others =
        columns.iter().filter(|it| !matches!(it.codec, Codec::Snappy | Codec::Uncompressed));
    2 * others.map(bytes).sum::<u64>() > columns.iter().map(bytes).sum()
}
