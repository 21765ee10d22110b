//! The cost of a hash join, in units of one row that probes a table.

use arrow::datatypes::DataType;
use datafusion::common::JoinType;

const BUILD_ROW: f64 = 3.0;
const OUTPUT_ROW: f64 = 0.5;
const COPY_BYTE: f64 = 1.0 / 32.0;
const DECODE_VALUE: f64 = 0.5;
const AGGREGATE_ROW: f64 = 3.0;
/// The share of a row's cost that remains when the build side's keys reject it in the scan. It is
/// set high, so that an order is still good where that filter cannot reach a scan.
const REJECTED: f64 = 0.25;

pub fn of_scan(rows: f64, columns: usize) -> f64 {
    rows * columns as f64 * DECODE_VALUE
}

pub fn of_aggregate(input_rows: f64) -> f64 {
    input_rows * AGGREGATE_ROW
}

/// The bytes of a value. One of varying length counts as a view and a short text.
pub fn width_of(data_type: &DataType) -> f64 {
    data_type.primitive_width().unwrap_or(32) as f64
}

/// The rows of a plan, and the cost of making them.
#[derive(Clone, Copy, Debug)]
pub struct Costed {
    pub rows: f64,
    /// The bytes of a row.
    pub width: f64,
    /// The cost of the build sides.
    fixed: f64,
    /// The cost that shrinks with the rows if a join above filters the scan.
    streamed: f64,
}

/// What a join does with its inputs.
#[derive(Clone, Copy, Debug)]
pub struct JoinEffect {
    /// With the build side on the left.
    pub join_type: JoinType,
    /// The share of the probe side's rows whose keys the build side has.
    pub probe_matched: f64,
    pub rows: f64,
}

impl Costed {
    pub fn input(rows: f64, width: f64, work: f64) -> Self {
        Self { rows, width, fixed: 0.0, streamed: work }
    }

    pub fn join(build: &Self, probe: &Self, effect: JoinEffect) -> Self {
        use JoinType::*;
        let JoinEffect { join_type, probe_matched, rows } = effect;
        let width = match join_type {
            Inner | Left | Right | Full => build.width + probe.width,
            LeftSemi | LeftAnti | LeftMark => build.width,
            RightSemi | RightAnti | RightMark => probe.width,
        };
        let remaining = match join_type {
            Inner | Left | LeftSemi | LeftAnti | LeftMark | RightSemi => {
                REJECTED + (1.0 - REJECTED) * probe_matched.min(1.0)
            }
            Right | Full | RightAnti | RightMark => 1.0,
        };
        let building = build.rows * (BUILD_ROW + build.width * COPY_BYTE);
        let output = rows * (OUTPUT_ROW + width * COPY_BYTE);
        let fixed = build.total() + building + probe.fixed;
        let probing = (probe.streamed + probe.rows) * remaining;
        match join_type {
            // No column of the probe side comes out, so no join above can filter its scan.
            LeftSemi | LeftAnti | LeftMark => {
                Self { rows, width, fixed: fixed + probing, streamed: output }
            }
            _ => Self { rows, width, fixed, streamed: probing + output },
        }
    }

    pub fn total(&self) -> f64 {
        self.fixed + self.streamed
    }
}
