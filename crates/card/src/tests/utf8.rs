//! Text that is only tested, and so never reaches the host, is checked as the `cpu` back end checks it.

use std::sync::Arc;

use accel_core::cpu::CpuBackend;
use accel_core::format::Codec;
use accel_core::job::{ScanBackend, ScanRequest, in_memory};
use accel_core::kernels::Simd;
use accel_core::predicate::{Nulls, Predicate, ValueTest};
use accel_core::testing::files::write_with;
use accel_core::testing::{for_each_seed, random_ranges};
use arrow::array::{BinaryArray, StringViewArray};
use arrow::datatypes::DataType;
use parquet::basic::Encoding;
use rand::Rng;
use rand::rngs::StdRng;
use rand::seq::IndexedRandom;

use super::{TestCard, backend, board, checked_scan, filtered};

/// The characters at the edges of each length, and on both sides of the surrogates.
const VALID: &str = "\0\x7f\u{80}\u{7ff}\u{800}\u{d7ff}\u{e000}\u{ffff}\u{10000}\u{10ffff}";

/// Stray bytes, characters that are cut short, overlong forms, a surrogate, and code points too high.
const INVALID: [&[u8]; 12] = [
    b"\x80",
    b"\xff",
    b"\xc3",
    b"\xe8\xaa",
    b"\xf0\x9f\x98",
    b"\xc3\xa9\xa9",
    b"\xc1\xbf",
    b"\xe0\x9f\xbf",
    b"\xf0\x8f\xbf\xbf",
    b"\xed\xa0\x80",
    b"\xf4\x90\x80\x80",
    b"\xf5\x80\x80\x80",
];

/// Empty, short enough for a view, or longer than a word of the reader's bus.
fn random_text(rng: &mut StdRng) -> Vec<u8> {
    let (letters, most) = (Vec::from_iter(VALID.chars()), *[0, 2, 70].choose(rng).unwrap());
    let length = rng.random_range(0..=most);
    String::from_iter((0..length).map(|_| letters.choose(rng).unwrap())).into_bytes()
}

/// The error of a scan that tests `strings` as `data_type`, and returns none of them.
fn error_of(
    subject: &impl TestCard,
    rng: &mut StdRng,
    strings: &[Vec<u8>],
    data_type: &DataType,
) -> Option<String> {
    let encoding = *[Encoding::PLAIN, Encoding::DELTA_LENGTH_BYTE_ARRAY].choose(rng).unwrap();
    let column = Arc::new(BinaryArray::from_iter_values(strings));
    let mut file = write_with(rng, column, Codec::Uncompressed, |it| it.set_encoding(encoding));
    file.chunk.data_type = data_type.clone();
    let run = |backend: &dyn ScanBackend| {
        let request = ScanRequest { returned: 0, ..file.request(file.all_rows(), 8192) };
        let test = Predicate::column(0, ValueTest::one_of(vec![b"x".into()]), Nulls::Fail);
        in_memory::scan(backend, filtered(request, test), &file.bytes, drop)
    };
    let on_card = run(&backend(subject)).map(|counters| assert_eq!(counters.cpu_bytes, 0));
    let errors = [on_card.err(), run(&CpuBackend::new(Simd::best())).err()];
    let [on_card, on_cpu] = errors.map(|error| error.map(|it| it.to_string()));
    assert_eq!(on_card, on_cpu, "{strings:x?}");
    on_card
}

pub fn refuses_exactly_the_invalid_text(subject: &impl TestCard) {
    for_each_seed(6, |rng| {
        for invalid in INVALID {
            let mut strings: Vec<_> = (0..12).map(|_| random_text(rng)).collect();
            assert_eq!(error_of(subject, rng, &strings, &DataType::Utf8View), None);
            let row = rng.random_range(0..strings.len());
            strings[row].extend([invalid, &random_text(rng)].concat());
            let error = error_of(subject, rng, &strings, &DataType::Utf8View);
            assert_eq!(error.as_deref(), Some("column 'c': a text value is not valid UTF-8"));
            assert_eq!(error_of(subject, rng, &strings, &DataType::BinaryView), None);
        }
        let split = [b"\xc3".into(), b"\xa9".into()];
        assert!(error_of(subject, rng, &split, &DataType::Utf8).is_some());
    });
}

#[test]
fn the_model_refuses_exactly_the_invalid_text() {
    refuses_exactly_the_invalid_text(&board("u280"));
}

/// Delta-length pages whose strings have one length, among pages whose strings do not.
pub fn cuts_and_checks_codes(subject: &impl TestCard) {
    for_each_seed(30, |rng| {
        let mut strings = Vec::new();
        while strings.len() < 2000 {
            let (length, spread) = (rng.random_range(0..10), *[0, 0, 0, 1].choose(rng).unwrap());
            strings.extend((0..rng.random_range(1..1200)).map(|_| {
                let text = format!("é{}", rng.random_range(1e9 as u64..1e10 as u64));
                let length = length + rng.random_range(0..=spread);
                let start = if length < 2 { 2 } else { *[0, 2].choose(rng).unwrap() };
                rng.random_bool(0.9).then(|| text[start..][..length].to_owned())
            }));
        }
        let column = Arc::new(StringViewArray::from_iter(&strings));
        let file = write_with(rng, column, Codec::Snappy, |it| {
            it.set_dictionary_enabled(false)
                .set_encoding(Encoding::DELTA_LENGTH_BYTE_ARRAY)
                .set_data_page_row_count_limit(300)
        });
        let ranges = if rng.random() { file.all_rows() } else { random_ranges(rng, strings.len()) };
        let (rows, counters) = checked_scan(subject, &file, file.request(ranges.clone(), 8192));
        assert!(rows.into_iter().eq(ranges.into_iter().flatten()) && counters.cpu_bytes == 0);

        let mut codes = vec![b"a".to_vec(); 40];
        let place = rng.random_range(0..39);
        codes.splice(place..place + 2, [b"\xc3".into(), b"\xa9".into()]);
        assert!(error_of(subject, rng, &codes, &DataType::Utf8View).is_some());
    });
}

#[test]
fn the_model_cuts_and_checks_codes() {
    cuts_and_checks_codes(&board("u55c"));
}
