//! Computes a step's outcome for one value. Sets of constants are searched in a pipeline, so they
//! cost no more cycles than a single constant.

use std::cmp::Ordering;

use accel_core::format::bits::signed;
use accel_core::predicate::{float32_key, float64_key};

use crate::interface::{FilterStep, ValueOrder};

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
