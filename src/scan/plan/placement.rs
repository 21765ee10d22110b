//! Decides whether a scan is faster on the device or on the CPU, before either has read a byte.
//!
//! The card's link and engines are those of `accel.board`. The other rates are rules of thumb.

use std::collections::HashSet;

use accel_card::boards::Board;
use accel_card::jobs::can_group;
use accel_card::model::identity;
use accel_core::job::GroupRequest;
use accel_core::job::timeline::Engine;
use arrow::datatypes::FieldRef;
use datafusion::physical_expr::projection::ProjectionExprs;
use datafusion::physical_expr::utils::collect_columns;
use datafusion_datasource::file::FileSource;
use datafusion_datasource::file_scan_config::FileScanConfig;

use super::file_source::AccelSource;
use crate::scan::expressions::Expr;

/// The stored bytes that a core decodes in a second. It takes as long again to group their rows by keys.
const DECODE_RATE: f64 = 1.2e9;
/// The bytes, to the card and back, that a core takes through the driver in a second.
const DRIVER_RATE: f64 = 6e9;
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
    if stored == 0.0 {
        return Some("it has nothing that the card decodes");
    }
    let pass_rate = if settings.conditions.is_empty() { 1.0 } else { PASS_RATE };
    let passed = stored_bytes(files, source, returned.iter()) * pass_rate;
    let (returned, grouped) = match groups_on_card(source, board) {
        None => (passed * EXPANSION, 0.0),
        Some(groups) if groups.keys.is_empty() => (0.0, 0.0),
        Some(_) => (0.0, passed),
    };

    let cores = settings.cores as f64;
    let readers = board.count(Engine::ScanUnit).or(board.count(Engine::Reader)).unwrap_or(0);
    let engines = board.seconds(stored / READER_BYTES / readers as f64);
    let link = stored.max(returned) / (board.link.gb_per_s * 1e9);
    let driver = (stored + returned) / (DRIVER_RATE * cores);
    let round_trips = ROUNDS * (board.host.start_us + board.host.poll_us) / 1e6;
    let on_cpu = (stored + grouped) / (DECODE_RATE * cores);
    if on_cpu <= round_trips {
        Some("it is shorter than the round trips to the card")
    } else if on_cpu <= link + driver + round_trips {
        Some("the link would make the card slower")
    } else {
        (on_cpu <= engines.max(link) + driver + round_trips)
            .then_some("the card and its link are slower than the cores")
    }
}

/// The groups that a card like `board` would return in place of the rows of `source`.
fn groups_on_card(source: &AccelSource, board: &Board) -> Option<GroupRequest> {
    let columns = source.table_schema().table_schema();
    let mut request = source.settings().groups.as_ref()?.bind(source.projection()?, columns)?;
    // A partition key is a constant in each file.
    request.keys.retain(|&key| key < source.table_schema().file_schema().fields().len());
    can_group(&request, columns, &identity(board)).then_some(request)
}

/// About the bytes of `files` that are of the columns which `exprs` read and a card decodes.
/// The others take the host as long with a card as without.
fn stored_bytes<'a>(
    files: &FileScanConfig,
    source: &AccelSource,
    exprs: impl Iterator<Item = &'a Expr>,
) -> f64 {
    let read: HashSet<_> = exprs.flat_map(collect_columns).map(|it| it.name().to_owned()).collect();
    let fields = source.table_schema().file_schema().fields();
    let width =
        |field: &FieldRef| field.data_type().primitive_width().unwrap_or(STRING_BYTES) as f64;
    let backend = &source.settings().backend;
    let on_card =
        |it: &&FieldRef| read.contains(it.name()) && !backend.falls_back_for(it.data_type());
    let own: f64 = fields.iter().filter(on_card).map(width).sum();
    let all = files.file_groups.iter().flat_map(|group| group.iter());
    let bytes: u64 = all.map(|file| file.effective_size()).sum();
    bytes as f64 * own / fields.iter().map(width).sum::<f64>().max(1.0)
}
