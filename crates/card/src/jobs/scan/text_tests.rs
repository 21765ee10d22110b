//! Compiles tests of strings for a card: for its matcher, or else for its filter.

use std::collections::BTreeSet;

use accel_core::predicate::{Comparison, ValueTest};
use arrow::array::{MAX_INLINE_VIEW_LEN, make_view};

use crate::interface::{Bounds, FilterStep, Operation, Output, Position};

/// What the matcher is to give for `test`, its pattern, and the step that tests its verdicts.
pub fn on_matcher(test: &ValueTest) -> Option<(Output, Vec<Position>, FilterStep)> {
    let matches = |pattern, negated: &bool| (Output::Matches, pattern, [*negated, !negated, false]);
    let (output, pattern, passing) = match test {
        ValueTest::Compare(comparison, text) => {
            (Output::Order, text.iter().copied().map(Position::of).collect(), comparison.outcomes())
        }
        ValueTest::InList { strings, negated } => matches(
            strings.iter().flat_map(|string| Position::matching([&string[..]])).collect(),
            negated,
        ),
        ValueTest::Like { pattern, negated } => {
            matches(Position::matching(pattern.pieces()), negated)
        }
        _ => return None,
    };
    let verdicts = (0..).zip(passing).filter_map(|(verdict, passes)| passes.then_some(verdict));
    Some((output, pattern, among(verdicts, FilterStep::YES)))
}

/// The step that tests views themselves. This works only for equality with strings that fit inline
/// in a view, because those are equal exactly if their views are.
pub fn on_views(test: &ValueTest) -> Option<FilterStep> {
    let (strings, negated) = match test {
        ValueTest::Compare(Comparison::Equal, text) => (std::slice::from_ref(text), false),
        ValueTest::Compare(Comparison::NotEqual, text) => (std::slice::from_ref(text), true),
        ValueTest::InList { strings, negated } => (&strings[..], *negated),
        _ => return None,
    };
    let view = |text: &Vec<u8>| {
        (text.len() <= MAX_INLINE_VIEW_LEN as usize).then(|| make_view(text, 0, 0) as i128)
    };
    let views: BTreeSet<_> = strings.iter().map(view).collect::<Option<_>>()?;
    Some(among(views, if negated { FilterStep::NO } else { FilterStep::YES }))
}

/// `numbers` must be ascending.
fn among(numbers: impl IntoIterator<Item = i128>, passing: u64) -> FilterStep {
    let ranges = numbers.into_iter().map(|number| Bounds { low: number, high: number }).collect();
    FilterStep { operation: Operation::Within, passing, ranges, ..FilterStep::default() }
}
