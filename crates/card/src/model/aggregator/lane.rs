//! One lane: its arithmetic, and a direct-mapped table. The first row that comes to a slot claims
//! it, and nothing is ever evicted.

use accel_core::format::bits::signed;
use arrow::array::MAX_INLINE_VIEW_LEN;

use crate::boards::AggregatorSpec;
use crate::interface::{Aggregate, Factor, Fold, GroupHeader, ValueOrder};

#[derive(Clone)]
pub struct Row {
    keys: Vec<u128>,
    /// The value columns, and then the terms.
    inputs: Vec<i64>,
    null_keys: u32,
    null_values: u32,
    /// Whether all of its numbers fit their bits.
    fits: bool,
}

impl Row {
    pub fn new(spec: &AggregatorSpec) -> Self {
        let (keys, inputs) = (vec![0; spec.keys], vec![0; spec.values + spec.terms]);
        Self { keys, inputs, null_keys: 0, null_values: 0, fits: true }
    }

    pub fn clear(&mut self) {
        (self.null_keys, self.null_values, self.fits) = (0, 0, true);
    }

    pub fn set_key(&mut self, key: usize, bytes: &[u8], is_null: bool) {
        self.keys[key] = unsigned(bytes);
        self.null_keys |= u32::from(is_null) << key;
    }

    pub fn set_value(&mut self, column: usize, order: ValueOrder, bytes: &[u8], is_null: bool) {
        let is_signed = order == ValueOrder::Signed && !bytes.is_empty();
        self.set_input(column, if is_signed { signed(bytes) } else { unsigned(bytes) as i128 }, 64);
        self.null_values |= u32::from(is_null) << column;
    }

    fn set_input(&mut self, input: usize, value: i128, bits: usize) {
        self.inputs[input] = value as i64;
        self.fits &= matches!(value >> (bits - 1), 0 | -1);
    }

    fn factor(&self, factor: &Factor) -> i128 {
        let number = factor.number;
        i128::from(if factor.is_constant { number as i64 } else { self.inputs[number as usize] })
    }
}

fn unsigned(bytes: &[u8]) -> u128 {
    bytes.iter().rev().fold(0, |number, &byte| number << 8 | u128::from(byte))
}

struct Group {
    header: GroupHeader,
    keys: Vec<u128>,
    totals: Vec<i128>,
}

pub struct Lane<'a> {
    spec: &'a AggregatorSpec,
    command: &'a Aggregate,
    /// For each slot that has been claimed, its place in `groups`.
    slots: Vec<Option<u32>>,
    groups: Vec<Group>,
}

impl<'a> Lane<'a> {
    pub fn new(spec: &'a AggregatorSpec, command: &'a Aggregate) -> Self {
        Self { spec, command, slots: vec![None; spec.slots], groups: Vec::new() }
    }

    /// Returns whether `row` has gone into a group.
    pub fn fold(&mut self, row: &mut Row) -> bool {
        self.compute_terms(row);
        let totals = &self.command.totals;
        let Some(group) = self.find(row).filter(|_| row.fits) else { return false };
        group.header.rows += 1;
        for (state, total) in group.totals.iter_mut().zip(totals) {
            let value = i128::from(row.inputs[total.input]);
            *state = match total.fold {
                Fold::Sum => *state + value,
                Fold::Min => value.min(*state),
                Fold::Max => value.max(*state),
            };
        }
        true
    }

    fn compute_terms(&self, row: &mut Row) {
        for (input, term) in (self.spec.values..).zip(&self.command.terms) {
            let (first, second) = (row.factor(&term.first), row.factor(&term.second));
            row.set_input(input, if term.subtracts { first - second } else { first + second }, 64);
            let product = i128::from(row.inputs[input]) * row.factor(&term.third);
            row.set_input(input, product, term.bits);
        }
    }

    /// The group of `row`, unless another has its slot or it has a string that no view holds.
    fn find(&mut self, row: &Row) -> Option<&mut Group> {
        let Aggregate { keys: columns, totals, .. } = self.command;
        let keys = &row.keys[..columns.len()];
        let mut texts =
            columns.iter().zip(keys).filter(|it| it.0.operand.order == ValueOrder::Text);
        if texts.any(|(_, &view)| view as u32 > MAX_INLINE_VIEW_LEN) {
            return None;
        }
        let (null_keys, null_values, slot) = (row.null_keys, row.null_values, self.slot_of(row));
        let place = self.slots[slot].get_or_insert_with(|| {
            let neutral = totals.iter().map(|total| match total.fold {
                Fold::Sum => 0,
                Fold::Min => i64::MAX.into(),
                Fold::Max => i64::MIN.into(),
            });
            let header = GroupHeader { rows: 0, null_keys, null_values };
            self.groups.push(Group { header, keys: keys.to_vec(), totals: neutral.collect() });
            self.groups.len() as u32 - 1
        });
        let group = &mut self.groups[*place as usize];
        let has_same_nulls = group.header == GroupHeader { null_keys, null_values, ..group.header };
        (has_same_nulls && group.keys == keys).then_some(group)
    }

    fn slot_of(&self, row: &Row) -> usize {
        let (bits, mut slot) = (self.spec.slots.ilog2() as usize, 0);
        for (key, column) in self.command.keys.iter().enumerate() {
            let (mut rest, mut folded) = (row.keys[key], 0);
            while rest != 0 {
                (rest, folded) = (rest >> bits, folded ^ rest as usize & (self.spec.slots - 1));
            }
            slot ^= folded << column.rotation | folded >> (bits - column.rotation);
            slot ^= column.null_bits * (row.null_keys >> key & 1) as usize;
        }
        for (value, column) in self.command.values.iter().enumerate() {
            slot ^= column.null_bits * (row.null_values >> value & 1) as usize;
        }
        slot & (self.spec.slots - 1)
    }

    /// The items of its groups' records, in the order in which their slots were claimed.
    pub fn items(&self) -> impl Iterator<Item = u128> {
        self.groups.iter().flat_map(|Group { header, keys, totals }| {
            let totals = totals.iter().map(|&total| total as u128);
            std::iter::once(header.to_item()).chain(keys.iter().copied()).chain(totals)
        })
    }
}
