//! Computes a step's outcome for one value. Sets of constants are searched in a pipeline, so they
//! cost no more cycles than a single constant.

use std::cmp::Ordering;

use accel_core::format::bits::signed;
use accel_core::predicate::{float32_key, float64_key};
use memchr::memmem;

use crate::interface::{FilterStep, Operation, ValueOrder};

/// The longest string that a view holds in itself.
const INLINE: usize = 12;

pub fn passes(step: &FilterStep, outcome: Ordering) -> bool {
    step.passing >> (outcome as i8 + 1) & 1 == 1
}

pub fn yes_or_no(yes: bool) -> Ordering {
    if yes { Ordering::Equal } else { Ordering::Less }
}

/// The number that a value is ordered by.
#[inline]
pub fn key(order: ValueOrder, bytes: &[u8]) -> i128 {
    let number = signed(bytes);
    match (order, bytes.len()) {
        (ValueOrder::Float, 4) => float32_key(number as i32).into(),
        (ValueOrder::Float, _) => float64_key(number as i64).into(),
        (ValueOrder::Unsigned, width @ ..16) => number & ((1 << (8 * width)) - 1),
        _ => number,
    }
}

#[inline]
pub fn within(step: &FilterStep, key: i128) -> Ordering {
    let next = step.ranges.partition_point(|range| range.high < key);
    yes_or_no(step.ranges.get(next).is_some_and(|range| range.low <= key))
}

pub fn compare(order: ValueOrder, left: &[u8], right: &[u8]) -> Ordering {
    let one_zero = |key| if order == ValueOrder::Float && key == -1 { 0 } else { key };
    one_zero(key(order, left)).cmp(&one_zero(key(order, right)))
}

/// The result of testing a string's view, without its heap bytes.
pub enum ViewOutcome {
    Found(Ordering),
    /// The view does not decide the test, so these bytes of the heap are needed.
    Needs {
        start: usize,
        length: usize,
    },
}

#[inline]
pub fn of_view(step: &FilterStep, view: &[u8]) -> ViewOutcome {
    let field = |index: usize| signed(&view[4 * index..][..4]) as u32 as usize;
    let (length, prefix) = (field(0), &view[4..8]);
    if length <= INLINE {
        return ViewOutcome::Found(of_string(step, &view[4..4 + length]));
    }
    let mut strings = step.strings.iter().map(|text| &text.0[..]);
    let front = strings.clone().next().map_or(&[][..], |first| &first[..first.len().min(4)]);
    let found = match step.operation {
        Operation::Against => Some(prefix.cmp(front)).filter(|order| order.is_ne()),
        Operation::Among => (!strings
            .any(|string| string.len() == length && string.starts_with(prefix)))
        .then_some(Ordering::Less),
        _ => (!prefix.starts_with(front) || length < strings.map(<[u8]>::len).sum())
            .then_some(Ordering::Less),
    };
    found.map_or(ViewOutcome::Needs { start: field(3), length }, ViewOutcome::Found)
}

pub fn of_string(step: &FilterStep, string: &[u8]) -> Ordering {
    match (step.operation, &step.strings[..]) {
        (Operation::Against, [other]) => string.cmp(&other.0),
        (Operation::Like, [prefix, inner @ .., suffix]) => {
            let middle = string
                .strip_prefix(&prefix.0[..])
                .and_then(|rest| rest.strip_suffix(&suffix.0[..]));
            let find = |middle| {
                inner.iter().try_fold(middle, |rest: &[u8], piece| {
                    Some(&rest[memmem::find(rest, &piece.0)? + piece.0.len()..])
                })
            };
            yes_or_no(middle.and_then(find).is_some())
        }
        (_, strings) => yes_or_no(strings.binary_search_by(|text| text.0[..].cmp(string)).is_ok()),
    }
}
