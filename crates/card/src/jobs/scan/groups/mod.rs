//! Has an aggregator fold the decoded columns of a row range into partial groups.

mod program;
mod records;

use std::collections::BTreeMap;

use accel_core::job::counters::ScanCounters;
use accel_core::job::{GroupRequest, JobError, PartialGroups, Result};

pub use self::program::{GroupProgram, can_group};
use self::records::Records;
use super::column::ScanColumn;
use super::page_buffer::DecodedColumn;
use super::row_range::RowRangeScan;
use super::wanted::CardMask;
use crate::driver::device::CardError;
use crate::interface::{Aggregate, DictionaryPart, GroupColumn, Operand};

/// Groups come back only if they and the rows that are left are fewer than all rows by this factor.
const MIN_REDUCTION: usize = 2;

impl RowRangeScan<'_> {
    /// Returns the groups of the `rows` rows of `decoded`, and a mask of those that are in none. It
    /// is `None` if the rows themselves are as cheap to return.
    pub(super) async fn group(
        &self,
        (request, program): (&GroupRequest, &GroupProgram),
        columns: &[ScanColumn],
        decoded: &BTreeMap<usize, DecodedColumn>,
        rows: usize,
        counters: &mut ScanCounters,
    ) -> Result<Option<(PartialGroups, CardMask)>> {
        let mut command = self.command(request, program, columns, decoded, rows);
        let (mut call, record_bytes) = (self.driver.call("groups"), command.record_bytes());
        let most = rows.min(self.identity.group_lanes * self.identity.group_slots);
        let [Ok(records), Ok(left)] =
            [most * record_bytes, rows.div_ceil(8)].map(|it| call.allocate(it))
        else {
            return Ok(None);
        };
        (command.groups, command.left) = (records.region(), left.region());
        let result = match call.run(&command).await {
            Err(CardError::OutOfMemory { .. }) => return Ok(None),
            outcome => outcome?,
        };
        let pays = MIN_REDUCTION * (result.groups + result.left) <= rows;
        let bytes =
            pays.then(|| call.take(records, &[0..result.groups * record_bytes])).transpose()?;
        counters.rounds.push(vec![vec![call.task]]);
        let Some(bytes) = bytes else { return Ok(None) };

        let records = Records::new(&bytes, record_bytes);
        if records.rows() != (rows - result.left) as u64 {
            return Err(JobError::from(CardError::Answer(
                "groups that do not hold their rows".to_owned(),
            )));
        }
        let keys =
            Vec::from_iter(request.keys.iter().map(|&key| (&columns[key], decoded[&key].layout)));
        let groups =
            records.into_groups(self.simd, &keys, request.totals.iter().zip(&program.states))?;
        counters.grouped_rows += rows - result.left;
        counters.partial_groups += groups.count;
        Ok(Some((groups, CardMask { bits: left, passed: result.left })))
    }

    /// Gives each key, and each column's nulls, other bits of the slot for as long as there are any.
    /// Then no two groups of coded keys ever meet.
    fn command(
        &self,
        request: &GroupRequest,
        program: &GroupProgram,
        columns: &[ScanColumn],
        decoded: &BTreeMap<usize, DecodedColumn>,
        rows: usize,
    ) -> Aggregate {
        let slot_bits = self.identity.group_slots.ilog2() as usize;
        let (mut next_bit, mut null_bits) = (0, (0..slot_bits).rev().cycle());
        let mut column = |operand: Operand, key_bits: usize| {
            let has_nulls = operand.validity.bytes > 0;
            let null_bits = has_nulls.then(|| null_bits.next()).flatten().map_or(0, |bit| 1 << bit);
            let rotation = next_bit % slot_bits;
            next_bit += key_bits;
            GroupColumn { operand, rotation, null_bits }
        };
        let keys = Vec::from_iter(request.keys.iter().map(|&key| {
            let entries = columns[key]
                .dictionary_array
                .get()
                .filter(|_| decoded[&key].layout.part == DictionaryPart::Indices);
            let bits = entries.map(|entries| entries.len().next_power_of_two().ilog2() as usize);
            column(decoded[&key].operand(), bits.unwrap_or(slot_bits.div_ceil(request.keys.len())))
        }));
        let values = Vec::from_iter(program.values.iter().map(|value| {
            let operand = decoded[&value.column].operand();
            column(Operand { width: if value.is_read { operand.width } else { 0 }, ..operand }, 0)
        }));
        let (terms, totals) = (program.terms.clone(), program.accumulators.clone());
        Aggregate { rows, keys, values, terms, totals, ..Aggregate::default() }
    }
}
