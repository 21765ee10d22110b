//! The driver and the model together, as a job or a command reaches them.

mod compress;
mod faults;
mod filter;
mod groups;
mod matcher;
mod mechanisms;
mod probes;
mod rtl;
mod scan;
mod snappy;
mod sort;
mod utf8;
mod virtual_card;

use std::sync::Arc;

use accel_core::job::counters::ScanCounters;
use accel_core::job::filter::{Condition, FixedFilter};
use accel_core::job::timeline::EngineRun;
use accel_core::job::{ScanBatch, ScanRequest, in_memory};
use accel_core::kernels::Simd;
use accel_core::predicate::Predicate;
use accel_core::testing::files::File;
use arrow::array::{Array, ArrayRef, UInt32Array};
use arrow::compute::take;
use futures::executor::block_on;

use super::CardBackend;
use super::driver::Driver;
use super::interface::{CompressedPage, Decompress};
use super::model::ModelCard;
use crate::boards::Board;
use crate::driver::device::{Card, CardError};

fn board(name: &str) -> Board {
    Board::built_in(name).unwrap()
}

/// A card that a test can run on: the model of a board, or the RTL.
trait TestCard {
    fn card(&self) -> Arc<dyn Card>;
}

impl TestCard for Board {
    fn card(&self) -> Arc<dyn Card> {
        Arc::new(ModelCard::new(self.clone().into()))
    }
}

fn backend(subject: &impl TestCard) -> CardBackend {
    CardBackend::new(subject.card(), Simd::best())
}

fn filtered(request: ScanRequest, predicate: Predicate) -> ScanRequest {
    let condition = Condition {
        numbers: vec![1],
        predicate,
        may_fail: false,
        optional: false,
        stats: Arc::default(),
    };
    ScanRequest { filter: Some(Arc::new(FixedFilter::new([condition].into()))), ..request }
}

/// Runs `request` and checks every value against the parquet crate's. Returns the rows that came.
fn checked_scan(
    subject: &impl TestCard,
    file: &File,
    request: ScanRequest,
) -> (Vec<usize>, ScanCounters) {
    let (mut seen, batch_size) = (Vec::new(), request.batch_size);
    let check = |batch: ScanBatch| {
        let rows = UInt32Array::from_iter_values(batch.rows.rows().map(|row| row as u32));
        let expected: ArrayRef = take(&file.expected, &rows, None).unwrap();
        batch.columns[0].to_data().validate_full().unwrap();
        assert!(batch.columns[0] == expected && rows.len() <= batch_size, "{:?}", file.chunk);
        seen.extend(batch.rows.rows());
    };
    let counters = in_memory::scan(&backend(subject), request, &file.bytes, check).unwrap();
    (seen, counters)
}

/// Scans all of `file`, and checks it.
fn scan_whole(subject: &impl TestCard, file: &File) -> ScanCounters {
    let (seen, counters) = checked_scan(subject, file, file.request(file.all_rows(), 8192));
    assert_eq!(seen.len(), file.expected.len());
    counters
}

/// Decompresses `stream` on a Snappy unit. The bytes are `None` if the page falls back to the host.
fn decompress(
    subject: &impl TestCard,
    stream: &[u8],
    declared: usize,
) -> Result<(Option<Vec<u8>>, EngineRun), CardError> {
    let driver = Driver::new(subject.card());
    block_on(driver.identity())?;
    let mut call = driver.call("stream");
    let (source, target) = (call.upload(stream)?, driver.allocate(declared)?);
    let pages =
        vec![CompressedPage { compressed: stream.len(), declared, ..CompressedPage::default() }];
    let left = block_on(call.run(&Decompress {
        source: source.region(),
        target: target.region(),
        pages,
    }))?;
    let bytes = call.download(&target.region(), declared)?;
    Ok((left.is_empty().then(|| bytes.into()), call.task.run.unwrap()))
}
