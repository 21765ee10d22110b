//! One thread's share of an aggregation: a table, and the choice of what to keep out of it.

use std::sync::Arc;

use arrow::error::Result;

use super::block::{Block, BlockKind};
use super::keys::TableKind;
use super::scatter::{Partitioner, Scatter};
use super::table::{GroupTable, TablePlan};

/// A table with this many groups has left the second-level cache, and must show that it pays.
const TRIAL_GROUPS: usize = 1 << 16;
/// A table that pays is flushed at this many groups.
const MAX_GROUPS: usize = 1 << 19;
/// A table pays if its groups have at least this many rows on average.
const MIN_ROWS_PER_GROUP: f64 = 1.2;
/// After a table that did not pay, this many times its rows are partitioned without one. The
/// factor doubles with each such table in a row, up to the second number.
const BYPASS_FACTORS: [usize; 2] = [32, 256];

/// When an aggregator gives up groups of its own accord.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Overflow {
    /// When its table outgrows the cache. If the table reduced little, the next rows bypass it.
    FlushOrBypass,
    /// When its table outgrows the cache. Every row goes through the table.
    Flush,
    /// Only when its table has millions of groups.
    Rarely,
}

#[derive(Debug, Default)]
pub struct AggregatorCounters {
    /// The kind of each table that was flushed.
    pub tables: Vec<TableKind>,
    pub bypassed_rows: usize,
}

pub struct Aggregator {
    plan: Arc<TablePlan>,
    overflow: Overflow,
    table: GroupTable,
    rows_in_table: usize,
    /// How many more rows are to bypass the table.
    rows_to_bypass: usize,
    bypass_factor: usize,
    scatter: Scatter,
    has_overflowed: bool,
    counters: AggregatorCounters,
}

impl Aggregator {
    pub fn new(
        plan: &Arc<TablePlan>,
        partitioner: Partitioner,
        overflow: Overflow,
        expected_groups: usize,
    ) -> Result<Self> {
        Ok(Self {
            table: GroupTable::new(plan, expected_groups.min(MAX_GROUPS))?,
            plan: Arc::clone(plan),
            scatter: Scatter::new(plan, partitioner),
            overflow,
            rows_in_table: 0,
            rows_to_bypass: 0,
            bypass_factor: BYPASS_FACTORS[0],
            has_overflowed: false,
            counters: AggregatorCounters::default(),
        })
    }

    pub fn push(&mut self, block: &Block) -> Result<()> {
        if self.rows_to_bypass > 0 && block.kind == BlockKind::Arguments {
            return self.bypass(block);
        }
        self.table.push(block)?;
        self.rows_in_table += block.rows;
        let most = match self.overflow {
            Overflow::Rarely => 8 * MAX_GROUPS,
            _ if self.table_pays() => MAX_GROUPS,
            _ => TRIAL_GROUPS,
        };
        if self.table.groups() >= most { self.flush_table() } else { Ok(()) }
    }

    fn table_pays(&self) -> bool {
        self.rows_in_table as f64 >= MIN_ROWS_PER_GROUP * self.table.groups() as f64
    }

    fn bypass(&mut self, block: &Block) -> Result<()> {
        self.counters.bypassed_rows += block.rows;
        self.rows_to_bypass = self.rows_to_bypass.saturating_sub(block.rows);
        self.scatter.push(block)
    }

    /// Partitions all that it holds.
    pub fn flush(&mut self) -> Result<()> {
        self.flush_table()?;
        self.scatter.flush()
    }

    fn flush_table(&mut self) -> Result<()> {
        if self.rows_in_table == 0 {
            return Ok(());
        }
        if self.overflow == Overflow::FlushOrBypass && !self.table_pays() {
            self.rows_to_bypass = self.bypass_factor * self.rows_in_table;
            self.bypass_factor = BYPASS_FACTORS[1].min(2 * self.bypass_factor);
        } else {
            self.bypass_factor = BYPASS_FACTORS[0];
        }
        (self.rows_in_table, self.has_overflowed) = (0, true);
        let table = std::mem::replace(&mut self.table, GroupTable::new(&self.plan, 0)?);
        self.counters.tables.push(table.kind());
        self.scatter.push(&table.into_states()?)
    }

    /// The blocks that were partitioned since the last call, each with its partition. Those of one
    /// partition are in the order of their rows.
    pub fn take_partitioned(&mut self) -> Vec<(usize, Block)> {
        self.scatter.take_blocks()
    }

    pub fn take_counters(&mut self) -> AggregatorCounters {
        std::mem::take(&mut self.counters)
    }

    /// Whether any of its rows are outside its table.
    pub fn has_overflowed(&self) -> bool {
        self.has_overflowed
    }

    pub fn table(&self) -> &GroupTable {
        &self.table
    }

    /// The memory of its table and of the rows that wait, without what has been partitioned.
    pub fn allocated(&self) -> usize {
        self.table.allocated() + self.scatter.allocated()
    }

    pub fn into_table(self) -> GroupTable {
        self.table
    }
}
