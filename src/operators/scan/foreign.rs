//! Reads nested columns with the parquet crate, in step with the back end's batches.

use std::ops::Range;

use arrow::array::{ArrayRef, RecordBatch, UInt32Array};
use arrow::compute::{concat_batches, take_record_batch};
use bytes::Bytes;
use datafusion::common::{Result, exec_datafusion_err, exec_err};
use parquet::DecodeResult;
use parquet::arrow::ProjectionMask;
use parquet::arrow::arrow_reader::{ParquetRecordBatchReader, RowSelection};
use parquet::arrow::push_decoder::ParquetPushDecoderBuilder;
use parquet::file::metadata::ColumnChunkMetaData;

use super::access::RowGroupRows;
use super::chunk;
use super::fetch::Fetcher;
use super::footer::Footer;
use super::partition::ScanSettings;
use crate::backend::budget::Charge;
use crate::backend::job::JobError;
use crate::backend::pages::check_pages;
use crate::backend::selection::Selection;
use crate::operators::errors::catch;

/// The foreign columns of the rows that pruning left of one row group.
pub struct ForeignReader {
    reader: ParquetRecordBatchReader,
    /// The columns' names, for errors: the parquet crate does not say which one failed.
    names: String,
    /// Each range of rows that it reads, with the number of rows read before it.
    ranges: Vec<(Range<usize>, usize)>,
    /// The batch at hand, and the number of rows read before it.
    batch: Option<RecordBatch>,
    before_batch: usize,
    _charge: Charge,
}

impl ForeignReader {
    /// It fetches whatever it needs beyond the ranges `at_hand`.
    pub async fn open(
        settings: &ScanSettings,
        footer: &Footer,
        leaves: &[usize],
        group: &RowGroupRows,
        fetcher: &Fetcher,
        mut at_hand: Vec<(Range<u64>, Bytes)>,
    ) -> Result<Self> {
        let metadata = footer.metadata().row_group(group.index);
        let chunks = leaves.iter().map(|&leaf| metadata.column(leaf));
        let chunks =
            chunks.map(|chunk| Ok((chunk, chunk::byte_range(chunk, fetcher.file_size())?)));
        let chunks: Vec<_> = chunks.collect::<Result<_>>()?;
        let names: Vec<_> = chunks.iter().map(|(chunk, _)| chunk.column_path().string()).collect();
        let names = names.join("', '");

        let mut builder = ParquetPushDecoderBuilder::new_with_metadata(footer.for_parquet_crate()?)
            .with_projection(ProjectionMask::leaves(
                footer.parquet_schema(),
                leaves.iter().copied(),
            ))
            .with_row_groups(vec![group.index])
            .with_batch_size(settings.batch_size);
        if group.selected() < group.row_count {
            let ranges = group.rows.iter().cloned();
            builder = builder
                .with_row_selection(RowSelection::from_consecutive_ranges(ranges, group.row_count));
        }
        let mut decoder = guarded(&names, || Ok(builder.build()?))?;
        let (mut charge, mut fetched) = (Charge::new(settings.budget.clone()), 0);
        let reader = loop {
            for (range, bytes) in at_hand {
                check(&chunks, &range, &bytes, settings.options.verify_checksums)?;
                fetched += bytes.len();
                decoder.push_range(range, bytes)?;
            }
            charge.resize(fetched);
            match guarded(&names, || Ok(decoder.try_next_reader()?))? {
                DecodeResult::Data(reader) => break reader,
                DecodeResult::Finished => return exec_err!("column '{names}': it has no rows"),
                DecodeResult::NeedsData(ranges) => {
                    let data = fetcher.fetch(ranges.clone()).await?;
                    at_hand = ranges.into_iter().zip(data).collect();
                }
            }
        };
        let counted = group.rows.iter().scan(0, |before, range| {
            Some((range.clone(), std::mem::replace(before, *before + range.len())))
        });
        Ok(Self {
            reader,
            names,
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

/// Gives fetched pages the checks that the parquet crate does not: their CRCs and declared sizes.
fn check(
    chunks: &[(&ColumnChunkMetaData, Range<u64>)],
    range: &Range<u64>,
    bytes: &Bytes,
    verify_checksums: bool,
) -> Result<()> {
    let Some((chunk, _)) = chunks.iter().find(|(_, own)| own.contains(&range.start)) else {
        return Ok(());
    };
    check_pages(bytes.clone(), chunk::codec(chunk)?, verify_checksums)
        .map_err(|cause| JobError::damaged(&chunk.column_path().string(), cause).into())
}
