//! Runs of rows with one packed key, of which only the first need be hashed.

use super::layout::Words;

/// The rows that are looked at to judge whether most repeat the row before them.
const SAMPLE_ROWS: usize = 256;
/// A run of up to this many rows is filled with one vector store.
const SHORT_RUN: usize = 8;

/// Where each run starts, and then where the last ends.
pub struct KeyRuns(Vec<u32>);

impl KeyRuns {
    /// If most `rows` repeat the row before them, keeps only the first of each run.
    pub fn collapse(rows: &mut Words) -> Option<Self> {
        let (count, sample) = (rows[0].len(), rows[0].len().min(SAMPLE_ROWS));
        let changes =
            |words: &Vec<u64>| words[..sample].windows(2).filter(|it| it[0] != it[1]).count();
        if rows.iter().map(changes).sum::<usize>() > sample / 2 {
            return None;
        }
        let starts = match &rows[..] {
            [only] => starts(count, only.windows(2).map(|it| it[0] != it[1])),
            [first, second] => {
                let pairs = first.windows(2).zip(second.windows(2));
                starts(count, pairs.map(|(a, b)| (a[0] != a[1]) | (b[0] != b[1])))
            }
            _ => starts(count, (1..count).map(|row| rows.iter().any(|it| it[row - 1] != it[row]))),
        };
        let heads = &starts[..starts.len() - 1];
        for words in rows {
            *words = heads.iter().map(|&row| words[row as usize]).collect();
        }
        Some(Self(starts))
    }

    /// Gives each row the id of its run. The ids of the runs are at the start of `ids`.
    pub fn expand(&self, ids: &mut [u32]) {
        let of_runs = ids[..self.0.len() - 1].to_vec();
        for (bounds, id) in self.0.windows(2).zip(of_runs) {
            let (start, length) = (bounds[0] as usize, (bounds[1] - bounds[0]) as usize);
            match ids[start..].first_chunk_mut::<SHORT_RUN>() {
                // The next run overwrites the excess.
                Some(short) if length <= SHORT_RUN => *short = [id; SHORT_RUN],
                _ => ids[start..][..length].fill(id),
            }
        }
    }
}

/// The bounds of the runs of so many `rows`, given whether each but the first `differs` from the last.
#[inline(always)]
fn starts(rows: usize, differs: impl Iterator<Item = bool>) -> Vec<u32> {
    let (mut starts, mut runs) = (vec![0; rows + 1], 1);
    for (row, differs) in (1..).zip(differs) {
        starts[runs] = row;
        runs += usize::from(differs);
    }
    starts[runs] = rows as u32;
    starts.truncate(runs + 1);
    starts
}
