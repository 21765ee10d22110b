//! Merges sorted runs by cutting them into parts: each has the rows of all runs up to one key.
//! Parts are sorted like any others, so a merge too uses the back end and all cores.

use std::collections::VecDeque;
use std::sync::Arc;

use accel_core::sort::keys::{Key, KeyColumn, compare, key_columns};
use accel_core::sort::rows::{BatchSlice, Rows};
use datafusion::common::Result;
use futures::{StreamExt, TryStreamExt};

use super::context::SortContext;
use super::in_memory::{Part, Parts};
use crate::batches::Batches;

pub fn merge(sort: Arc<SortContext>, runs: Vec<Batches>) -> Parts {
    let heads: Vec<_> = runs
        .into_iter()
        .map(|run| RunCursor { unread: Some(run), blocks: VecDeque::new() })
        .collect();
    futures::stream::try_unfold((sort, heads), |(sort, mut heads)| async move {
        futures::future::try_join_all(heads.iter_mut().map(|head| head.fill(&sort.layout.keys)))
            .await?;
        heads.retain(|head| !head.blocks.is_empty());
        let part = sort.metrics.time(&sort.metrics.split_time, || cut(&mut heads));
        Ok(part.map(|part| (part, (sort, heads))))
    })
    .boxed()
}

/// The rows of a run that have been read and not yet given.
struct RunCursor {
    unread: Option<Batches>,
    blocks: VecDeque<Block>,
}

struct Block {
    slice: BatchSlice,
    keys: Arc<[KeyColumn]>,
}

impl RunCursor {
    /// Reads on until it has a whole block in hand, so that no part is needlessly small.
    async fn fill(&mut self, keys: &[Key]) -> Result<()> {
        while let Some(run) = self.unread.as_mut().filter(|_| self.blocks.len() < 2) {
            match run.try_next().await? {
                Some(batch) => self.blocks.push_back(Block {
                    keys: key_columns(keys, batch.columns()).into(),
                    slice: batch.into(),
                }),
                None => self.unread = None,
            }
        }
        Ok(())
    }
}

/// Takes the rows up to the least of the heads' last ones. No unread row can come before that.
fn cut(heads: &mut [RunCursor]) -> Option<Part> {
    let ends = heads
        .iter()
        .filter_map(|head| head.blocks.back())
        .map(|block| (&block.keys, block.slice.rows.end - 1));
    let (bound, last) = ends.min_by(|left, right| compare(left.0, left.1, right.0, right.1))?;
    let (bound, mut rows, mut givers) = (Arc::clone(bound), Rows::default(), 0);
    for head in heads {
        let before = rows.count();
        while let Some(Block { slice, keys }) = head.blocks.front_mut() {
            let (mut low, mut high) = (slice.rows.start, slice.rows.end);
            while low < high {
                let middle = low.midpoint(high);
                if compare(keys, middle, &bound, last).is_le() {
                    low = middle + 1
                } else {
                    high = middle
                }
            }
            rows.push(slice.split_to(low - slice.rows.start));
            if !slice.rows.is_empty() {
                break;
            }
            head.blocks.pop_front();
        }
        givers += usize::from(rows.count() > before);
    }
    Some(Part { rows, is_sorted: givers == 1 })
}
