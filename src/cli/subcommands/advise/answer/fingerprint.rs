//! Fixed-size checksums of any number of rows.

use std::collections::HashMap;
use std::ops::Range;

use accel_core::job::value_type;
use arrow::array::{Array, ArrayRef, AsArray};
use arrow::compute::cast;
use arrow::datatypes::{DataType, Float64Type};
use arrow::row::{RowConverter, SortField};
use arrow::util::display::{ArrayFormatter, FormatOptions};
use datafusion::common::Result;
use twox_hash::XxHash64;

use super::nondeterminism::Variability;

/// How far two sums of floats may differ, relative to the sum of their absolute values.
const TOLERANCE: f64 = 1e-9;
/// A column's values are spread over this many sums, so that a large value hides the errors of only
/// a few others.
const BUCKETS: u64 = 4096;

fn hash(seed: u64, value: u64) -> u64 {
    XxHash64::oneshot(seed, &value.to_le_bytes())
}

/// Some columns of a batch, with a hash for each row.
pub struct HashedRows {
    /// The hash of each row. All finite values of a rounded column hash alike.
    pub rows: Vec<u64>,
    /// For each rounded column, its finite values, and 0 for the others.
    floats: Vec<Vec<f64>>,
}

impl HashedRows {
    pub fn new<'a>(
        columns: impl Iterator<Item = (&'a ArrayRef, &'a Variability)>,
        rows: usize,
    ) -> Result<Self> {
        let mut hashed = Self { rows: vec![0; rows], floats: Vec::new() };
        for (column, variability) in columns {
            let cells = match value_type(column.data_type()).is_floating() {
                true => hashed.of_floats(column, variability)?,
                false => hashes_of(column)?,
            };
            hashed.rows.iter_mut().zip(cells).for_each(|(row, cell)| *row = hash(*row, cell));
        }
        Ok(hashed)
    }

    /// The hashes of the rows, including about the first six digits of their rounded values.
    pub fn coarse_hashes(&self) -> Vec<u64> {
        let digits = |sum, values: &Vec<f64>, row: usize| {
            hash(sum, (values[row].to_bits() + (1 << 31)) >> 32)
        };
        let of = |(row, &own)| self.floats.iter().fold(own, |sum, values| digits(sum, values, row));
        self.rows.iter().enumerate().map(of).collect()
    }

    fn of_floats(&mut self, column: &ArrayRef, variability: &Variability) -> Result<Vec<u64>> {
        let is_rounded = *variability == Variability::Rounded;
        let column = cast(column, &DataType::Float64)?;
        let values = column.as_primitive::<Float64Type>();
        if is_rounded {
            self.floats.push(
                values.iter().map(|it| it.filter(|it| it.is_finite()).unwrap_or(0.0)).collect(),
            );
        }
        // SQL does not say which zero or which NaN represents a group, so all hash alike.
        let bits = |value: Option<f64>| match value {
            None => u64::MAX,
            Some(value) if value.is_nan() => f64::NAN.to_bits(),
            Some(value) if is_rounded && value.is_finite() => 0,
            Some(value) => (value + 0.0).to_bits(),
        };
        Ok(values.iter().map(bits).collect())
    }
}

/// Equal values get equal hashes, however their arrays hold them.
fn hashes_of(column: &ArrayRef) -> Result<Vec<u64>> {
    let of = |bytes: &[u8]| XxHash64::oneshot(0, bytes);
    if let Ok(converter) = RowConverter::new(vec![SortField::new(column.data_type().clone())]) {
        let rows = converter.convert_columns(std::slice::from_ref(column))?;
        return Ok(rows.iter().map(|row| of(row.data())).collect());
    }
    let text = ArrayFormatter::try_new(column, &FormatOptions::new().with_null("\0"))?;
    (0..column.len()).map(|row| Ok(of(text.value(row).try_to_string()?.as_bytes()))).collect()
}

/// The fingerprint of a multiset of rows.
#[derive(Clone, Debug, Default)]
pub struct Fingerprint {
    hash: u64,
    /// For each rounded column and bucket, the weighted sums of the values and of their absolute
    /// values. A value's bucket and weight depend on the rest of its row, so a value that moves to
    /// another row is noticed.
    sums: HashMap<(usize, u64), [f64; 2]>,
}

impl Fingerprint {
    /// Adds `rows`. If `position`, the index of the batch's first row, is given, their order counts
    /// too.
    pub fn add(&mut self, hashed: &HashedRows, rows: Range<usize>, position: Option<usize>) {
        for row in rows {
            let own = hash(position.map_or(0, |first| (first + row) as u64), hashed.rows[row]);
            self.hash = self.hash.wrapping_add(own);
            // The weight is small enough that no sum overflows.
            let weight = (1.0 + own as f64 / u64::MAX as f64) / u32::MAX as f64;
            for (column, values) in hashed.floats.iter().enumerate() {
                self.add_sums(
                    (column, own % BUCKETS),
                    [weight * values[row], weight * values[row].abs()],
                );
            }
        }
    }

    fn add_sums(&mut self, place: (usize, u64), [sum, size]: [f64; 2]) {
        let own = self.sums.entry(place).or_default();
        *own = [own[0] + sum, own[1] + size];
    }

    pub fn merge(&mut self, other: Self) {
        self.hash = self.hash.wrapping_add(other.hash);
        other.sums.into_iter().for_each(|(place, sums)| self.add_sums(place, sums));
    }

    pub fn matches(&self, other: &Self) -> bool {
        let is_near = |(place, own): (_, &[f64; 2])| {
            other
                .sums
                .get(place)
                .is_some_and(|other| (own[0] - other[0]).abs() <= TOLERANCE * other[1])
        };
        self.hash == other.hash && self.sums.iter().all(is_near)
    }
}
