//! Reads nested columns with the parquet crate, in step with the back end's batches.

mod chunks;

use std::ops::Range;

use accel_core::job::budget::Reservation;
use accel_core::selection::Selection;
use arrow::array::{ArrayRef, RecordBatch, UInt32Array};
use arrow::compute::{concat_batches, take_record_batch};
use bytes::Bytes;
use datafusion::common::{Result, exec_datafusion_err};
use parquet::arrow::arrow_reader::ParquetRecordBatchReader;

use self::chunks::Chunks;
use crate::errors::catch;
use crate::scan::file::footer::Footer;
use crate::scan::io::fetch::Fetcher;
use crate::scan::prune::access::RowGroupRows;
use crate::scan::settings::ScanSettings;

/// The fallback columns of the rows that pruning left of one row group.
pub struct FallbackReader {
    reader: ParquetRecordBatchReader,
    /// The columns' names, for errors: the parquet crate does not say which one failed.
    names: String,
    /// Each range of rows that it reads, with the number of rows read before it.
    ranges: Vec<(Range<usize>, usize)>,
    /// The batch at hand, and the number of rows read before it.
    batch: Option<RecordBatch>,
    before_batch: usize,
    _charge: Reservation,
}

impl FallbackReader {
    /// It fetches whatever it needs beyond the ranges `prefetched`.
    pub async fn open(
        settings: &ScanSettings,
        footer: &Footer,
        leaves: &[usize],
        group: &RowGroupRows,
        fetcher: &Fetcher,
        prefetched: Vec<(Range<u64>, Bytes)>,
    ) -> Result<Self> {
        let chunks = Chunks::new(settings, footer, leaves, group, fetcher)?;
        let mut charge = Reservation::new(settings.budget.clone());
        let reader = chunks.reader(prefetched, &mut charge).await?;
        let counted = group.rows.iter().scan(0, |before, range| {
            Some((range.clone(), std::mem::replace(before, *before + range.len())))
        });
        Ok(Self {
            reader,
            names: chunks.names,
            ranges: counted.collect(),
            batch: None,
            before_batch: 0,
            _charge: charge,
        })
    }

    /// The columns at `rows`, which must come after the rows of the call before.
    pub fn read(&mut self, rows: &Selection) -> Result<Vec<ArrayRef>> {
        let mut range = self.ranges.partition_point(|(range, _)| range.end <= rows.span().start);
        let ordinal = |row| {
            while self.ranges[range].0.end <= row {
                range += 1;
            }
            let (range, before) = &self.ranges[range];
            before + row - range.start
        };
        let ordinals: Vec<_> = rows.rows().map(ordinal).collect();
        let (mut left, mut parts) = (&ordinals[..], Vec::new());
        while let Some(&first) = left.first() {
            let batch = self.batch_with(first)?;
            let here;
            (here, left) = left
                .split_at(left.partition_point(|&it| it < self.before_batch + batch.num_rows()));
            parts.push(if here[here.len() - 1] - first + 1 == here.len() {
                batch.slice(first - self.before_batch, here.len())
            } else {
                let indices = here.iter().map(|ordinal| (ordinal - self.before_batch) as u32);
                take_record_batch(&batch, &UInt32Array::from_iter_values(indices))?
            });
        }
        Ok(concat_batches(&parts[0].schema(), &parts)?.into_parts().1)
    }

    fn batch_with(&mut self, ordinal: usize) -> Result<RecordBatch> {
        loop {
            if let Some(batch) = &self.batch {
                if ordinal < self.before_batch + batch.num_rows() {
                    return Ok(batch.clone());
                }
                self.before_batch += batch.num_rows();
            }
            let short = || exec_datafusion_err!("it ends before its row group does");
            self.batch =
                Some(guarded(&self.names, || Ok(self.reader.next().ok_or_else(short)??))?);
        }
    }
}

fn guarded<T>(names: &str, work: impl FnOnce() -> Result<T>) -> Result<T> {
    catch(work).map_err(|error| error.context(format!("column '{names}'")))
}
