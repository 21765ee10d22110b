//! Conditions on strings, against Rust's own comparisons.

use std::sync::Arc;

use accel_core::format::Codec;
use accel_core::predicate::{Comparison, Nulls, Pattern, Predicate, ValueTest};
use accel_core::testing::files::write_with;
use accel_core::testing::for_each_seed;
use arrow::array::StringViewArray;
use parquet::basic::Encoding;
use rand::Rng;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;

use super::{TestCard, board, checked_scan, filtered};

fn letters(rng: &mut StdRng, count: usize) -> String {
    (0..count).map(|_| *['a', 'a', 'b', '\0', 'é'].choose(rng).unwrap()).collect()
}

/// Strings that share long prefixes, and end on each side of the borders of a slice and of a word.
fn random_strings(rng: &mut StdRng) -> Vec<Option<String>> {
    let stem = letters(rng, 150);
    let string = |rng: &mut StdRng| {
        let (longest, tail) = (*[3, 14, 70, 150].choose(rng).unwrap(), rng.random_range(0..3));
        String::from_iter(stem.chars().take(rng.random_range(0..longest))) + &letters(rng, tail)
    };
    (0..600).map(|_| rng.random_bool(0.9).then(|| string(rng))).collect()
}

/// A test that fits the RTL's matcher, and whether each of `strings` passes it.
fn random_test(rng: &mut StdRng, strings: &[Option<String>]) -> (ValueTest, Vec<bool>) {
    let of_length =
        |most| Vec::from_iter(strings.iter().flatten().filter(|it| it.len() <= most).cloned());
    let passing = |passes: &dyn Fn(&String) -> bool| {
        strings.iter().map(|it| it.as_ref().is_some_and(passes)).collect()
    };
    let negated = rng.random();
    match rng.random_range(0..3) {
        0 => {
            use Comparison::*;
            let comparison =
                *[Equal, NotEqual, Less, LessOrEqual, Greater, GreaterOrEqual].choose(rng).unwrap();
            let constant = of_length(128).choose(rng).unwrap().clone();
            let passing =
                passing(&|it| comparison.outcomes()[(it.cmp(&constant) as i8 + 1) as usize]);
            (ValueTest::Compare(comparison, constant.into()), passing)
        }
        1 => {
            let mut list = Vec::from_iter(of_length(30).choose_multiple(rng, 4).cloned());
            list.sort();
            let passing = passing(&|it| list.contains(it) != negated);
            (
                ValueTest::InList { strings: list.into_iter().map(Vec::from).collect(), negated },
                passing,
            )
        }
        _ => {
            let pieces = (0..rng.random_range(2..5)).map(|_| {
                let count = rng.random_range(0..3);
                letters(rng, count)
            });
            let pattern = Pattern::parse(&Vec::from_iter(pieces).join("%")).unwrap();
            let passing = passing(&|it| pattern.matches(it.as_bytes()) != negated);
            (ValueTest::Like { pattern, negated }, passing)
        }
    }
}

pub fn keeps_exactly_the_strings_that_match(subject: &impl TestCard) {
    use Encoding::{DELTA_BYTE_ARRAY, DELTA_LENGTH_BYTE_ARRAY, PLAIN};
    for_each_seed(60, |rng| {
        let strings = random_strings(rng);
        let encoding = *[PLAIN, DELTA_LENGTH_BYTE_ARRAY, DELTA_BYTE_ARRAY].choose(rng).unwrap();
        let column = Arc::new(StringViewArray::from_iter(strings.clone()));
        let file = write_with(rng, column, Codec::Snappy, |it| it.set_encoding(encoding));
        let count = rng.random_range(1..3);
        let (tests, passing): (Vec<_>, Vec<_>) =
            (0..count).map(|_| random_test(rng, &strings)).unzip();
        let parts = tests.into_iter().map(|test| Predicate::column(0, test, Nulls::Fail));
        let request = filtered(file.request(file.all_rows(), 100), Predicate::Or(parts.collect()));
        let (seen, counters) = checked_scan(subject, &file, request);
        assert!(
            seen.into_iter().eq((0..strings.len()).filter(|&row| passing.iter().any(|it| it[row])))
        );
        assert!(counters.host_conditions.is_empty() && counters.cpu_bytes == 0);
    });
}

#[test]
fn the_model_keeps_exactly_the_strings_that_match() {
    for name in ["u55c", "u280"] {
        keeps_exactly_the_strings_that_match(&board(name));
    }
}
