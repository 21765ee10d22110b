//! The driver and the model together, as a job or a command reaches them.

mod faults;
mod filter;
mod mechanisms;
mod scan;
mod snappy;
mod sort;

use std::sync::Arc;

use arrow::array::{Array, ArrayRef, UInt32Array};
use arrow::compute::take;
use futures::executor::block_on;

use super::CardBackend;
use super::device::CardError;
use super::driver::Driver;
use super::interface::{Decompress, Packed};
use super::model::ModelCard;
use super::model::board::Board;
use crate::backend::counters::ScanCounters;
use crate::backend::cpu::Simd;
use crate::backend::in_memory;
use crate::backend::job::{ScanBatch, ScanRequest};
use crate::backend::testing::files::File;
use crate::backend::timeline::Run;

fn board(name: &str) -> Board {
    Board::built_in(name).unwrap()
}

fn backend(board: &Board) -> CardBackend {
    CardBackend::new(Arc::new(ModelCard::new(board.clone().into())), Simd::best())
}

/// Runs `request` and checks every value against the parquet crate's. Returns the rows that came.
fn checked_scan(board: &Board, file: &File, request: ScanRequest) -> (Vec<usize>, ScanCounters) {
    let (mut seen, batch_size) = (Vec::new(), request.batch_size);
    let check = |batch: ScanBatch| {
        let rows = UInt32Array::from_iter_values(batch.rows.rows().map(|row| row as u32));
        let expected: ArrayRef = take(&file.expected, &rows, None).unwrap();
        batch.columns[0].to_data().validate_full().unwrap();
        assert!(batch.columns[0] == expected && rows.len() <= batch_size, "{:?}", file.chunk);
        seen.extend(batch.rows.rows());
    };
    let counters = in_memory::scan(&backend(board), request, &file.bytes, check).unwrap();
    (seen, counters)
}

/// Scans all of `file`, and checks it.
fn scan_whole(board: &Board, file: &File) -> ScanCounters {
    let (seen, counters) = checked_scan(board, file, file.request(file.all_rows(), 8192));
    assert_eq!(seen.len(), file.expected.len());
    counters
}

/// What a board's Snappy unit makes of `stream`: no bytes if it leaves the page to the host.
fn decompress(
    board: &Board,
    stream: &[u8],
    declared: usize,
) -> Result<(Option<Vec<u8>>, Run), CardError> {
    let driver = Driver::new(Arc::new(ModelCard::new(board.clone().into())));
    let mut call = driver.call("stream");
    let (source, target) = (call.upload(stream)?, driver.allocate(declared)?);
    let pages = vec![Packed { compressed: stream.len(), declared, ..Packed::default() }];
    let left = block_on(call.run(&Decompress {
        source: source.region(),
        target: target.region(),
        pages,
    }))?;
    let bytes = call.download(&target.region(), declared)?;
    Ok((left.is_empty().then(|| bytes.into()), call.task.run.unwrap()))
}
