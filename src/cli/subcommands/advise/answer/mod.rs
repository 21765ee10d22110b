//! Compares answers of any size, without holding their rows.

mod fingerprint;
mod guarantees;
mod nondeterminism;
#[cfg(test)]
mod tests;

use arrow::array::RecordBatch;
use arrow::datatypes::DataType;
use datafusion::common::Result;
use serde::Serialize;

use self::fingerprint::{Fingerprint, HashedRows};
pub use self::guarantees::sort_keys;
use self::guarantees::{Guarantees, with_hidden_keys};
use self::nondeterminism::Variability;
use crate::cli::workload::{ExecutedPlan, Query};

/// How an answer compares with that of stock DataFusion.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
#[serde(tag = "verdict", content = "reason", rename_all = "snake_case")]
pub enum Agreement {
    Same,
    /// The answer differs in a way that SQL allows.
    Open(String),
    Mismatch(String),
}

impl Agreement {
    /// Returns the worse of the two verdicts, or `self` if they are equally bad.
    #[must_use]
    pub fn and(self, other: Self) -> Self {
        match (&self, &other) {
            (Self::Same, _) | (Self::Open(_), Self::Mismatch(_)) => other,
            _ => self,
        }
    }
}

pub struct Digest {
    guarantees: Guarantees,
    pub rows: usize,
    types: Vec<DataType>,
    /// The fingerprint of the columns whose values are arbitrary. All other fingerprints exclude
    /// those columns.
    open: Fingerprint,
    all: Fingerprint,
    /// The fingerprint of the sort keys, which depends on the order of the rows.
    order: Fingerprint,
    /// The fingerprint of the completed groups of tied rows that no `OFFSET` can have cut.
    uncut: Fingerprint,
    /// The fingerprint of the current group of tied rows. `key` is the hash of their sort keys.
    tie: Fingerprint,
    key: Option<u64>,
    is_first_tie: bool,
}

impl Digest {
    pub async fn of(query: &Query) -> Result<(Self, ExecutedPlan)> {
        let (plan, added_keys) =
            with_hidden_keys(&query.plan).unwrap_or_else(|| (query.plan.clone(), 0));
        let mut digest = Self::new(Guarantees::of(&plan, added_keys));
        let run = Query::new(query.state.clone(), plan).run(|batch| digest.add(batch)).await?;
        digest.types = run.plan.schema().fields().iter().map(|it| it.data_type().clone()).collect();
        Ok((digest, run))
    }

    fn new(guarantees: Guarantees) -> Self {
        let (types, open, all, order, uncut, tie) = Default::default();
        Self {
            guarantees,
            rows: 0,
            types,
            open,
            all,
            order,
            uncut,
            tie,
            key: None,
            is_first_tie: true,
        }
    }

    /// Whether it has sums of floats.
    pub fn has_float_sums(&self) -> bool {
        self.guarantees.has_float_sums()
    }

    fn add(&mut self, batch: &RecordBatch) -> Result<()> {
        let (count, variability) = (batch.num_rows(), &self.guarantees.variability.columns);
        let hashed = |columns: &[usize]| {
            HashedRows::new(columns.iter().map(|&it| (batch.column(it), &variability[it])), count)
        };
        let (fixed, open): (Vec<_>, Vec<_>) =
            (0..variability.len()).partition(|&it| variability[it] <= Variability::Rounded);
        let (rows, keys) = (hashed(&fixed)?, hashed(&self.guarantees.sort_keys)?);
        self.open.add(&hashed(&open)?, 0..count, None);
        self.all.add(&rows, 0..count, None);
        self.order.add(&keys, 0..count, Some(self.rows));
        self.rows += count;

        // Sums that differ in their last digits may tie in one run and not in the next.
        let mut start = 0;
        for tied in keys.coarse_hashes().chunk_by(u64::eq) {
            if self.key.replace(tied[0]).is_some_and(|key| key != tied[0]) {
                let ended = std::mem::take(&mut self.tie);
                if !self.is_tie_cut_at_start() {
                    self.uncut.merge(ended);
                }
                self.is_first_tie = false;
            }
            self.tie.add(&rows, start..start + tied.len(), None);
            start += tied.len();
        }
        Ok(())
    }

    fn is_tie_cut_at_start(&self) -> bool {
        self.is_first_tie && self.guarantees.cuts.has_offset
    }

    pub fn compare(&self, stock: &Self) -> Agreement {
        let Guarantees { variability, cuts, sort_keys } = &self.guarantees;
        if self.types != stock.types {
            let (own, other) = (&self.types, &stock.types);
            return Agreement::Mismatch(format!("types {own:?} where stock has {other:?}"));
        }
        let cuts_end = cuts.fetch.is_some_and(|limit| limit <= stock.rows);
        let is_last_tie_right =
            cuts_end || self.is_tie_cut_at_start() || self.tie.matches(&stock.tie);
        let is_cut = (cuts.has_offset || cuts_end) && is_last_tie_right;
        let has_same_rows = self.all.matches(&stock.all);
        let fault = if self.rows != stock.rows {
            format!("{} rows where stock has {}", self.rows, stock.rows)
        } else if !self.order.matches(&stock.order) {
            format!("{} than stock's", if has_same_rows { "another order" } else { "other rows" })
        } else if has_same_rows {
            let reason = variability.columns.iter().max().and_then(Variability::reason);
            let reason = reason.filter(|_| !self.open.matches(&stock.open));
            return reason.map_or(Agreement::Same, |it| {
                Agreement::Open(it + "; its other columns are the same")
            });
        } else if is_cut && self.uncut.matches(&stock.uncut) {
            return Agreement::Open(String::from(match sort_keys.is_empty() {
                true => "its LIMIT may keep other rows; only their number was compared",
                false => "its LIMIT cuts through rows that tie; all others are the same",
            }));
        } else {
            "other rows than stock's".to_owned()
        };
        variability.rows.clone().map_or(Agreement::Mismatch(fault), Agreement::Open)
    }
}
