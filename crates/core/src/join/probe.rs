//! Joins one batch of the probe side with a table, a limited number of rows at a time.

use arrow::array::{Array, ArrayRef, UInt32Array};
use arrow::buffer::{BooleanBuffer, NullBuffer};
use arrow::error::Result;

use super::keys::NullKeys;
use super::look_up::KeyLookUp;
use super::rows::{JoinedRows, NO_ROW, Picks};
use super::shape::{Returns, Role, Shape};
use super::table::JoinTable;
use crate::kernels::group::collect;
use crate::kernels::prefetch::prefetch;
use crate::mask::Mask;

/// Says which pairs of rows with equal keys also meet the rest of the join's condition.
pub type Residual<'a> = &'a (dyn Fn(&JoinedRows) -> Result<Mask> + Sync);

/// How many probe rows ahead the second row of a chain is loaded.
const CHAINS_AHEAD: usize = 8;

/// Rows come out in the order of the probe side, and the matches of one in that of the build side.
pub struct Probe<'a> {
    table: &'a JoinTable,
    shape: Shape,
    residual: Option<Residual<'a>>,
    /// For each row, its next candidate.
    candidates: Vec<u32>,
    /// Null for the rows whose key is, if such a key matches every row.
    null_keys: Option<NullBuffer>,
    stage: Stage,
    /// The first row that has not been through this stage.
    row: usize,
    /// Which rows have found a match. If it is empty, those that have a candidate.
    matched: Vec<bool>,
}

enum Stage {
    /// No row has more than one candidate that counts.
    Single,
    /// Follows the chain of each row.
    Chains,
    /// Pairs each null key with all rows of the other side. These are left for the current row.
    NullKeys {
        pending: Vec<u32>,
    },
    /// Returns probe rows alone.
    Alone,
    Done,
}

impl<'a> Probe<'a> {
    pub fn new<'table: 'a>(
        look_up: &mut KeyLookUp<'table>,
        keys: &[ArrayRef],
        shape: Shape,
        residual: Option<Residual<'a>>,
    ) -> Result<Self> {
        let (table, candidates) = (look_up.table, look_up.first_rows(keys)?);
        let matches_all = table.keys().nulls == NullKeys::MatchAll;
        let null_keys =
            matches_all.then(|| keys[0].logical_nulls()).flatten().filter(|it| it.null_count() > 0);
        let has_nulls = null_keys.is_some() || !table.null_rows().is_empty();
        let needs_chains = !table.next_rows().is_empty() && (shape.pairs || residual.is_some());
        let (stage, matched) = match needs_chains || has_nulls {
            true => (Stage::Chains, vec![false; candidates.len()]),
            false => (Stage::Single, Vec::new()),
        };
        Ok(Self { table, shape, residual, candidates, null_keys, stage, row: 0, matched })
    }

    /// The next rows, from about `most` candidates or one for each probe row. They may be none.
    pub fn next_rows(&mut self, most: usize) -> Result<Option<JoinedRows>> {
        Ok(Some(match &mut self.stage {
            Stage::Single => self.join_single()?,
            Stage::Chains => self.follow_chains(most)?,
            Stage::NullKeys { pending } => {
                let pending = std::mem::take(pending);
                self.pair_null_keys(pending, most)?
            }
            Stage::Alone => self.rows_alone(),
            Stage::Done => return Ok(None),
        }))
    }

    /// Which rows have a match, once all have been joined.
    pub fn matched_rows(&self) -> Mask {
        let (matched, candidates) = (&self.matched[..], &self.candidates[..]);
        Mask::from(&match matched {
            [] => BooleanBuffer::collect_bool(candidates.len(), |row| candidates[row] != NO_ROW),
            _ => BooleanBuffer::collect_bool(matched.len(), |row| matched[row]),
        })
    }

    fn rows_alone(&mut self) -> JoinedRows {
        self.stage = Stage::Done;
        JoinedRows::alone(Role::Probe, self.shape.probe, 0, self.matched_rows())
    }

    fn join_single(&mut self) -> Result<JoinedRows> {
        if let Some(residual) = self.residual {
            let pairs = single_pairs(&self.candidates);
            let failed = if pairs.count > 0 { !residual(&pairs)? } else { Mask::default() };
            for pair in failed.ones() {
                let row =
                    if let Picks::Rows(rows) = &pairs.probe { rows.value(pair) as _ } else { pair };
                self.candidates[row] = NO_ROW;
            }
        }
        self.table.mark_keys(&self.candidates);
        if !self.shape.pairs {
            return Ok(self.rows_alone());
        }
        self.stage = Stage::Done;
        Ok(match self.shape.probe {
            Returns::Unmatched => {
                let (count, build) = (self.candidates.len(), self.picks_or_nulls(&self.candidates));
                JoinedRows { count, build, probe: Picks::All, marks: None }
            }
            _ => single_pairs(&self.candidates),
        })
    }

    fn follow_chains(&mut self, most: usize) -> Result<JoinedRows> {
        let (first_row, next) = (self.row, self.table.next_rows());
        let (mut build, mut probe) = (Vec::with_capacity(most), Vec::with_capacity(most));
        // A row that is only tested for a match needs no second one.
        if !self.shape.pairs && self.shape.build == Returns::Nothing && self.matched[first_row] {
            self.candidates[first_row] = NO_ROW;
        }
        while self.row < self.candidates.len() && build.len() < most {
            if let Some(&later) = self.candidates.get(self.row + CHAINS_AHEAD) {
                prefetch(next, later as usize);
            }
            let mut candidate = self.candidates[self.row];
            while candidate != NO_ROW && build.len() < most {
                build.push(candidate);
                probe.push(self.row as u32);
                candidate = next.get(candidate as usize).copied().unwrap_or(NO_ROW);
            }
            self.candidates[self.row] = candidate;
            self.row += usize::from(candidate == NO_ROW);
        }
        let pairs = self.confirm(build, probe)?;
        let rows = first_row..self.row;
        if self.row == self.candidates.len() {
            self.row = 0;
            self.stage = match self.table.keys().nulls {
                _ if self.shape.pairs => Stage::Done,
                NullKeys::MatchAll => Stage::NullKeys { pending: self.null_candidates() },
                NullKeys::MatchNothing | NullKeys::MatchNulls => Stage::Alone,
            };
        }
        Ok(match (self.shape.pairs, self.shape.probe) {
            (true, Returns::Unmatched) => self.with_unmatched(pairs, rows),
            (true, _) => JoinedRows::pairs(pairs.0, pairs.1),
            (false, _) => JoinedRows::pairs(Vec::new(), Vec::new()),
        })
    }

    fn pair_null_keys(&mut self, mut pending: Vec<u32>, most: usize) -> Result<JoinedRows> {
        let (mut build, mut probe) = (Vec::new(), Vec::new());
        while self.row < self.candidates.len() && build.len() < most {
            if self.shape.build == Returns::Nothing && self.matched[self.row] {
                pending.clear();
            }
            build.extend(pending.drain(pending.len().saturating_sub(most - build.len())..));
            probe.resize(build.len(), self.row as u32);
            if pending.is_empty() {
                self.row += 1;
                pending = self.null_candidates();
            }
        }
        self.confirm(build, probe)?;
        let is_done = self.row == self.candidates.len();
        self.stage = if is_done { Stage::Alone } else { Stage::NullKeys { pending } };
        Ok(JoinedRows::pairs(Vec::new(), Vec::new()))
    }

    /// The build rows that match the current row because one of the two keys is null.
    fn null_candidates(&self) -> Vec<u32> {
        let is_null = |nulls: &NullBuffer| self.row < nulls.len() && nulls.is_null(self.row);
        let mut rows = match self.null_keys.as_ref().is_some_and(is_null) {
            true => (0..self.table.rows() as u32).collect(),
            false => self.table.null_rows().to_vec(),
        };
        if self.shape.probe == Returns::Nothing {
            rows.retain(|&row| !self.table.is_marked(row));
        }
        rows
    }

    /// Keeps the pairs that pass the residual filter, and notes their rows as matched.
    fn confirm(
        &mut self,
        mut build: Vec<u32>,
        mut probe: Vec<u32>,
    ) -> Result<(Vec<u32>, Vec<u32>)> {
        if let Some(residual) = self.residual.filter(|_| !build.is_empty()) {
            let passed = residual(&JoinedRows::pairs(build.clone(), probe.clone()))?;
            for (kept, pair) in passed.ones().enumerate() {
                (build[kept], probe[kept]) = (build[pair], probe[pair]);
            }
            build.truncate(passed.count());
            probe.truncate(build.len());
        }
        self.table.mark_rows(&build);
        probe.iter().for_each(|&row| self.matched[row as usize] = true);
        Ok((build, probe))
    }

    /// `pairs`, and in their places those of the `finished` probe rows that have no match.
    fn with_unmatched(
        &self,
        (build, probe): (Vec<u32>, Vec<u32>),
        finished: std::ops::Range<usize>,
    ) -> JoinedRows {
        let mut alone = finished.filter(|&row| !self.matched[row]).map(|row| row as u32).peekable();
        let mut rows = Vec::with_capacity(build.len());
        for pair in build.into_iter().zip(probe) {
            rows.extend(std::iter::from_fn(|| Some((NO_ROW, alone.next_if(|&row| row < pair.1)?))));
            rows.push(pair);
        }
        rows.extend(alone.map(|row| (NO_ROW, row)));
        let (build, probe): (Vec<_>, Vec<_>) = rows.into_iter().unzip();
        let (count, build) = (build.len(), self.picks_or_nulls(&build));
        JoinedRows { count, build, probe: Picks::Rows(probe.into()), marks: None }
    }

    /// Build `rows`, with a null for each [`NO_ROW`].
    fn picks_or_nulls(&self, rows: &[u32]) -> Picks {
        let valid =
            NullBuffer::new(BooleanBuffer::collect_bool(rows.len(), |at| rows[at] != NO_ROW));
        if valid.null_count() == rows.len() {
            return Picks::Nulls;
        }
        let rows = collect(rows.iter().map(|&row| if row == NO_ROW { 0 } else { row }));
        Picks::Rows(UInt32Array::new(rows.into(), Some(valid).filter(|it| it.null_count() > 0)))
    }
}

/// Each probe row that has one of `candidates`, with it.
fn single_pairs(candidates: &[u32]) -> JoinedRows {
    let count = candidates.iter().map(|&row| u32::from(row != NO_ROW)).sum::<u32>() as usize;
    if count == candidates.len() {
        let build = Picks::Rows(candidates.to_vec().into());
        return JoinedRows { count, build, probe: Picks::All, marks: None };
    }
    // Each pair is written after the last that was kept, so that there is no branch.
    let (mut build, mut probe, mut kept) = (vec![0; count + 1], vec![0; count + 1], 0);
    for (row, &candidate) in (0..).zip(candidates) {
        (build[kept], probe[kept]) = (candidate, row);
        kept += usize::from(candidate != NO_ROW);
    }
    build.truncate(count);
    probe.truncate(count);
    JoinedRows::pairs(build, probe)
}
