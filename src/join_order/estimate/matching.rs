//! How many rows of the two inputs of a join match.

use datafusion::common::JoinType;

use super::column::{ColumnEstimate, Evidence, combinations};

/// Statistics cannot show that every row has a match, and a query that asks for the rows without
/// one expects some. This is their least share.
const UNMATCHED: f64 = 0.2;

/// A key of the left input, and the key of the right input that it must equal.
pub type KeyPair = [ColumnEstimate; 2];

/// Each array has the left input first.
#[derive(Clone, Copy, Debug)]
pub struct Matching {
    pub inputs: [f64; 2],
    /// The pairs of rows that match.
    pub pairs: f64,
    /// The share of each input's rows that are in some pair.
    pub matched: [f64; 2],
}

impl Matching {
    /// The matches by `keys` between `inputs` of so many rows.
    pub fn by_keys(keys: &[KeyPair], inputs: [f64; 2]) -> Self {
        let values = key_values(keys);
        let not_null =
            |side: usize| keys.iter().map(|it| 1.0 - it[side].null_share).fold(1.0, f64::min);
        let matched = [0, 1].map(|side| {
            let offered = Vec::from_iter(keys.iter().map(|it| it[1 - side]));
            not_null(side) * (combinations(&offered).min(inputs[1 - side]) / values).min(1.0)
        });
        let pairs = inputs[0] * not_null(0) * inputs[1] * not_null(1) / values;
        Self { inputs, pairs, matched }
    }

    /// The matches that are left if only a `share` of the pairs pass a filter.
    pub fn filtered(self, share: f64) -> Self {
        let pairs = self.pairs * share;
        let matched = [0, 1].map(|side| self.matched[side].min(pairs / self.inputs[side]));
        Self { pairs, matched, ..self }
    }

    pub fn unmatched(&self, side: usize) -> f64 {
        (1.0 - self.matched[side]).max(UNMATCHED)
    }

    pub fn output_rows(&self, join_type: JoinType) -> f64 {
        let padded = |side: usize| self.inputs[side] * (1.0 - self.matched[side]);
        match join_type {
            JoinType::Inner => self.pairs,
            JoinType::Left => self.pairs + padded(0),
            JoinType::Right => self.pairs + padded(1),
            JoinType::Full => self.pairs + padded(0) + padded(1),
            JoinType::LeftSemi => self.inputs[0] * self.matched[0],
            JoinType::RightSemi => self.inputs[1] * self.matched[1],
            JoinType::LeftAnti => self.inputs[0] * self.unmatched(0),
            JoinType::RightAnti => self.inputs[1] * self.unmatched(1),
            JoinType::LeftMark => self.inputs[0],
            JoinType::RightMark => self.inputs[1],
        }
    }
}

/// The number of values that the whole key is drawn from. One pair of rows in so many matches.
fn key_values(keys: &[KeyPair]) -> f64 {
    // A key without statistics, such as the minimum of a group, tends to follow from the others.
    let is_described = |pair: &KeyPair| pair.iter().all(|it| it.evidence > Evidence::None);
    let any_described = keys.iter().any(is_described);
    let mut keys = Vec::from_iter(keys.iter().filter(|it| is_described(it) || !any_described));

    // Several keys between the same two tables are one foreign key, which refers to the smaller.
    let tables = |pair: &KeyPair| pair.map(|it| it.table_rows.to_bits());
    keys.sort_by_key(|pair| tables(pair));
    let of_composite = |parts: &[&KeyPair]| {
        let referred = parts[0][0].table_rows.min(parts[0][1].table_rows);
        let values = || parts.iter().map(|pair| column_values(pair));
        values().fold(values().product::<f64>().min(referred), f64::max)
    };
    keys.chunk_by(|left, right| tables(left) == tables(right)).map(of_composite).product()
}

/// The number of values that both columns of `pair` are drawn from.
///
/// The smaller domain is taken to lie within the larger, and what a filter leaves of the larger
/// to lie within the smaller if it fits. A calendar may span centuries, but a query asks for the
/// days on which there were sales. Only a count can prove the smaller domain too small, since
/// bounds overstate sparse keys by any factor.
fn column_values(pair: &KeyPair) -> f64 {
    let at_least = |column: &ColumnEstimate| match column.evidence {
        Evidence::Count => column.distinct,
        // The rows of the aggregate are overstated by the same factor, so the two errors cancel.
        _ => column.groups,
    };
    pair.iter().map(at_least).fold(pair[0].domain.min(pair[1].domain), f64::max)
}
