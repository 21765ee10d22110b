//! Decides whether a scan is faster on the device or on the CPU, before either has read a byte.
//!
//! The card's link and engines are those of `accel.board`. The other rates are rules of thumb.

use std::collections::HashSet;

use accel_card::boards::Board;
use accel_core::job::timeline::Engine;
use arrow::datatypes::FieldRef;
use datafusion::physical_expr::projection::ProjectionExprs;
use datafusion::physical_expr::utils::collect_columns;
use datafusion_datasource::file::FileSource;
use datafusion_datasource::file_scan_config::FileScanConfig;

use super::file_source::AccelSource;
use crate::scan::expressions::Expr;

/// The stored bytes that a core decodes in a second, and the bytes that it copies.
const DECODE_RATE: f64 = 1.2e9;
const COPY_RATE: f64 = 6e9;
/// The stored bytes that a reader decodes in a cycle.
const READER_BYTES: f64 = 5.0;
/// The bytes that come back for each stored one, and the share of rows that pass a filter.
const EXPANSION: f64 = 3.0;
const PASS_RATE: f64 = 0.2;
/// The commands of a row range that wait for each other.
const ROUNDS: f64 = 4.0;
/// What a string is taken to weigh against the width of a number.
const STRING_BYTES: usize = 16;

/// Why the scan of `files` is faster on the CPU than on a card like `board`, if it is.
pub fn reason_for_cpu(
    files: &FileScanConfig,
    source: &AccelSource,
    board: &Board,
) -> Option<&'static str> {
    if files.limit.is_some() {
        return Some("the card would decode far past its limit");
    }
    let settings = source.settings();
    let returned =
        Vec::from_iter(source.projection().into_iter().flat_map(ProjectionExprs::expr_iter));
    let stored = stored_bytes(files, source, returned.iter().chain(&settings.conditions));
    let pass_rate = match settings.conditions.len() {
        _ if settings.groups.is_some() && board.aggregator.is_some() => 0.0,
        0 => 1.0,
        _ => PASS_RATE,
    };
    let returned = stored_bytes(files, source, returned.iter()) * EXPANSION * pass_rate;

    let cores = settings.cores as f64;
    let readers = board.count(Engine::ScanUnit).or(board.count(Engine::Reader)).unwrap_or(0);
    let engines = board.seconds(stored / READER_BYTES / readers as f64);
    let link = stored.max(returned) / (board.link.gb_per_s * 1e9);
    let copies = (stored + returned) / (COPY_RATE * cores);
    let round_trips = ROUNDS * (board.host.start_us + board.host.poll_us) / 1e6;
    let on_cpu = stored / (DECODE_RATE * cores);
    if on_cpu <= round_trips {
        Some("it is shorter than the round trips to the card")
    } else if on_cpu <= link + copies + round_trips {
        Some("the link would make the card slower")
    } else {
        (on_cpu <= engines.max(link) + copies + round_trips)
            .then_some("the card and its link are slower than the cores")
    }
}

/// About the bytes of `files` that are of the columns which `exprs` read.
fn stored_bytes<'a>(
    files: &FileScanConfig,
    source: &AccelSource,
    exprs: impl Iterator<Item = &'a Expr>,
) -> f64 {
    let read: HashSet<_> = exprs.flat_map(collect_columns).map(|it| it.name().to_owned()).collect();
    let fields = source.table_schema().file_schema().fields();
    let width =
        |field: &FieldRef| field.data_type().primitive_width().unwrap_or(STRING_BYTES) as f64;
    let own: f64 = fields.iter().filter(|field| read.contains(field.name())).map(width).sum();
    let all = files.file_groups.iter().flat_map(|group| group.iter());
    let bytes: u64 = all.map(|file| file.effective_size()).sum();
    bytes as f64 * own / fields.iter().map(width).sum::<f64>().max(1.0)
}
