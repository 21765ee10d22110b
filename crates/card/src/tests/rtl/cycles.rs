//! The model against the RTL: the same commands, on the board that describes the kernel. With
//! `--nocapture` it prints the table of `docs/card/validation.md`.

use std::sync::{Arc, LazyLock};

use accel_core::format::Codec;
use accel_core::job::GroupFunction::{Count, Max, Sum};
use accel_core::job::timeline::{Engine, Rounds, tasks};
use accel_core::predicate::{BitLayout, Nulls, NumberSet, Pattern, Predicate, ValueTest};
use accel_core::term::{Operator, Term};
use accel_core::testing::files::{File, write_with};
use arrow::array::{ArrayRef, Int32Array, Int64Array, StringViewArray};
use parquet::basic::Encoding;
use parquet::file::properties::WriterVersion;
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};
use tpchgen::distribution::Distributions;
use tpchgen::generators::{LineItem, LineItemGenerator};
use tpchgen::text::TextPool;

use super::{Rtl, filtered};
use crate::driver::device::Card;
use crate::tests::groups::{Table, aggregator_cycles, binary, sum_by};
use crate::tests::sort::{checked_sort, random_keys};
use crate::tests::{TestCard, board, checked_scan, decompress, probes, scan_whole};

const ROWS: usize = 40_000;

impl TestCard for Arc<dyn Card> {
    fn card(&self) -> Arc<dyn Card> {
        Arc::clone(self)
    }
}

/// Prints the cycles that `run` takes on the RTL and on the model. Returns whether they are within
/// 3%.
fn agree(rtl: &Rtl, engine: Engine, input: &str, run: impl Fn(&Arc<dyn Card>) -> u64) -> bool {
    let (built, modelled) = (run(&rtl.card()), run(&board("kernel").card()));
    let error = 100.0 * (modelled as f64 / built as f64 - 1.0);
    println!("| {} | {input} | {built} | {modelled} | {error:+.1}% |", engine.name());
    error.abs() <= 3.0
}

fn cycles(rounds: &Rounds) -> u64 {
    tasks(rounds).flat_map(|task| &task.run).map(|run| run.cycles).sum()
}

/// With a small pool of text, since the usual one takes seconds to make.
fn line_items() -> impl Iterator<Item = LineItem<'static>> {
    static TEXT: LazyLock<TextPool> =
        LazyLock::new(|| TextPool::new(1 << 22, Distributions::static_default()));
    LineItemGenerator::new_with_distributions_and_text_pool(
        1.0,
        1,
        1,
        Distributions::static_default(),
        &TEXT,
    )
    .into_iter()
    .take(ROWS)
}

fn comments() -> ArrayRef {
    Arc::new(StringViewArray::from_iter_values(line_items().map(|row| row.l_comment)))
}

fn flags() -> ArrayRef {
    Arc::new(StringViewArray::from_iter_values(line_items().map(|row| row.l_returnflag)))
}

fn addresses() -> ArrayRef {
    let address = |row: LineItem<'_>| {
        format!("https://example.org/orders/{}/{}", row.l_orderkey, row.l_comment)
    };
    Arc::new(StringViewArray::from_iter_values(line_items().map(address)))
}

fn part_keys(null_share: f64) -> ArrayRef {
    let mut rng = StdRng::seed_from_u64(0);
    Arc::new(Int64Array::from_iter(
        line_items().map(|row| (!rng.random_bool(null_share)).then_some(row.l_partkey)),
    ))
}

fn dates() -> ArrayRef {
    Arc::new(Int32Array::from_iter_values(line_items().map(|row| row.l_shipdate.to_unix_epoch())))
}

fn file(column: ArrayRef, encoding: Option<Encoding>, page_rows: usize) -> File {
    compressed_file(Codec::Uncompressed, column, encoding, page_rows)
}

fn compressed_file(
    codec: Codec,
    column: ArrayRef,
    encoding: Option<Encoding>,
    page_rows: usize,
) -> File {
    write_with(&mut StdRng::seed_from_u64(0), column, codec, |it| {
        it.set_writer_version(WriterVersion::PARQUET_1_0)
            .set_encoding(encoding.unwrap_or(Encoding::PLAIN))
            .set_dictionary_enabled(encoding.is_none())
            .set_dictionary_page_size_limit(1 << 20)
            .set_data_page_row_count_limit(page_rows)
    })
}

#[test]
#[ignore = "needs the virtual card, in ACCEL_VIRTUAL_CARD"]
fn of_the_snappy_engine() {
    let rtl = Rtl::start("");
    let lines = |line: fn(LineItem<'_>) -> String| {
        line_items().flat_map(|row| (line(row) + "\n").into_bytes()).take(1 << 19).collect()
    };
    let inputs: [(_, Vec<u8>); 5] = [
        ("64-bit integers", line_items().flat_map(|row| row.l_partkey.to_le_bytes()).collect()),
        ("comments", lines(|row| row.l_comment.to_owned())),
        ("rows of a table", lines(|row| row.to_string())),
        ("random bytes", StdRng::seed_from_u64(0).random_iter().take(1 << 18).collect()),
        ("overlapping copies", (0..1 << 18).map(|at| (at / 200) as u8).collect()),
    ];
    let agreed = inputs.map(|(name, plain)| {
        let stream = snap::raw::Encoder::new().compress_vec(&plain).unwrap();
        agree(&rtl, Engine::Snappy, name, |card| {
            decompress(card, &stream, plain.len()).unwrap().1.cycles
        })
    });
    assert!(!agreed.contains(&false));
}

#[test]
#[ignore = "needs the virtual card, in ACCEL_VIRTUAL_CARD"]
fn of_the_reader() {
    use Encoding::{DELTA_BINARY_PACKED as DELTA, DELTA_LENGTH_BYTE_ARRAY as LENGTHS, PLAIN};
    let rtl = Rtl::start("");
    let (all, some) = (vec![0..ROWS], (0..ROWS).step_by(50).map(|row| row..row + 5).collect());
    let agreed = [
        ("plain integers", file(part_keys(0.0), Some(PLAIN), 20_000), &all),
        ("the same in pages of 500", file(part_keys(0.0), Some(PLAIN), 500), &all),
        ("the same with a fifth null", file(part_keys(0.2), Some(PLAIN), 20_000), &all),
        ("dictionary of dates", file(dates(), None, 20_000), &all),
        ("the same under a mask", file(dates(), None, 20_000), &some),
        ("dictionary of text", file(comments(), None, 20_000), &all),
        ("delta, 32 bits", file(dates(), Some(DELTA), 20_000), &all),
        ("delta, 64 bits", file(part_keys(0.0), Some(DELTA), 20_000), &all),
        ("plain text", file(comments(), Some(PLAIN), 20_000), &all),
        ("delta-length text", file(comments(), Some(LENGTHS), 20_000), &all),
        ("delta-length codes", file(flags(), Some(LENGTHS), 20_000), &all),
        (
            "text with shared prefixes",
            file(addresses(), Some(Encoding::DELTA_BYTE_ARRAY), 20_000),
            &all,
        ),
    ]
    .map(|(name, file, rows)| {
        agree(&rtl, Engine::Reader, name, |card| {
            cycles(&checked_scan(card, &file, file.request(rows.clone(), 8192)).1.rounds)
        })
    });
    assert!(!agreed.contains(&false));
}

#[test]
#[ignore = "needs the virtual card, in ACCEL_VIRTUAL_CARD"]
fn of_the_filter() {
    let rtl = Rtl::start("");
    let within = |ranges: Vec<_>| {
        Predicate::column(0, ValueTest::Numbers(NumberSet::new(ranges)), Nulls::Fail)
    };
    let below = |high| within(vec![(0, high)]);
    let modes: ArrayRef =
        Arc::new(StringViewArray::from_iter_values(line_items().map(|row| row.l_shipmode)));
    let among = ValueTest::InList { strings: vec![b"AIR".into(), b"MAIL".into()], negated: false };
    let pattern = Pattern::parse("%special%requests%").unwrap();
    let like = ValueTest::Like { pattern, negated: false };
    let agreed = [
        ("one range", part_keys(0.0), below(1000)),
        (
            "32 ranges, with nulls",
            part_keys(0.2),
            within((0..32).map(|it| (100 * it, 100 * it + 9)).collect()),
        ),
        (
            "a tree of four tests",
            part_keys(0.0),
            Predicate::Or(vec![
                Predicate::And(vec![below(9), below(99)]),
                Predicate::And(vec![below(999), below(9999)]),
            ]),
        ),
        (
            "a join's bitmap",
            part_keys(0.2),
            probes::among(BitLayout::Bitmap { base: 1, span: 200_000 }, 0..999, Nulls::Fail),
        ),
        (
            "a join's Bloom filter of 512 KiB",
            part_keys(0.0),
            probes::among(BitLayout::Bloom { words: 1 << 16 }, 0..999, Nulls::Fail),
        ),
        ("a set of short strings", modes, Predicate::column(0, among, Nulls::Fail)),
        ("LIKE on comments", comments(), Predicate::column(0, like, Nulls::Fail)),
    ]
    .map(|(name, column, predicate)| {
        let file = file(column, Some(Encoding::PLAIN), 20_000);
        agree(&rtl, Engine::Filter, name, |card| {
            cycles(
                &checked_scan(
                    card,
                    &file,
                    filtered(file.request(file.all_rows(), 8192), predicate.clone()),
                )
                .1
                .rounds,
            )
        })
    });
    assert!(!agreed.contains(&false));
}

#[test]
#[ignore = "needs the virtual card, in ACCEL_VIRTUAL_CARD"]
fn of_the_aggregator() {
    let rtl = Rtl::start("");
    let plain = |column| file(column, Some(Encoding::PLAIN), 20_000);
    let product = binary(
        Term::Column(1),
        Operator::Multiply,
        binary(Term::Constant(100), Operator::Subtract, Term::Column(2)),
    );
    let totals = vec![(Count, None), (Sum, Some(product)), (Max, Some(Term::Column(2)))];
    let by_flag =
        |flags| Table::new(vec![flags, plain(part_keys(0.2)), plain(dates())], 1, totals.clone());
    let agreed = [
        ("one key in all rows", sum_by(ROWS, |_| 7)),
        ("more keys than slots", sum_by(ROWS, |row| row / 4 % 1250)),
        ("a coded key and a product, with nulls", by_flag(file(flags(), None, 20_000))),
        ("the same with a key of text", by_flag(plain(flags()))),
    ]
    .map(|(name, table)| {
        agree(&rtl, Engine::Aggregator, name, |card| aggregator_cycles(&table.check(card, 0..ROWS)))
    });
    assert!(!agreed.contains(&false));
}

#[test]
#[ignore = "needs the virtual card, in ACCEL_VIRTUAL_CARD"]
fn of_the_sorter() {
    let rtl = Rtl::start("");
    let inputs: [(_, Vec<u64>); 4] = [
        ("random keys", random_keys(20_000).collect()),
        ("sorted keys", (0..20_000).collect()),
        ("seven values", random_keys(20_000).map(|key| key % 7).collect()),
        ("skewed keys", random_keys(20_000).map(|key| (key >> 20) >> (key % 44)).collect()),
    ];
    let agreed = inputs.map(|(name, keys)| {
        agree(&rtl, Engine::Sorter, name, |card| cycles(&checked_sort(card, keys.iter().copied())))
    });
    assert!(!agreed.contains(&false));
}

#[test]
#[ignore = "needs the virtual card, in ACCEL_VIRTUAL_CARD"]
fn of_a_chain() {
    let rtl = Rtl::start("");
    let early =
        || Predicate::column(0, ValueTest::Numbers(NumberSet::new(vec![(0, 9000)])), Nulls::Fail);
    let agreed = [
        ("compressed integers", part_keys(0.0), Some(Encoding::PLAIN), None),
        ("the same, tested, with nulls", part_keys(0.2), Some(Encoding::PLAIN), Some(early())),
        ("a compressed dictionary of dates, tested", dates(), None, Some(early())),
        ("compressed text", comments(), Some(Encoding::PLAIN), None),
        ("compressed delta-length text", comments(), Some(Encoding::DELTA_LENGTH_BYTE_ARRAY), None),
    ]
    .map(|(name, column, encoding, predicate)| {
        let file = compressed_file(Codec::Snappy, column, encoding, 20_000);
        agree(&rtl, Engine::ScanUnit, name, |card| {
            let request =
                predicate.clone().into_iter().fold(file.request(file.all_rows(), 8192), filtered);
            cycles(&checked_scan(card, &file, request).1.rounds)
        })
    });
    assert!(!agreed.contains(&false));
}

/// The card's own count of cycles, which no load on the host can change by much.
#[test]
#[ignore = "needs the virtual card, in ACCEL_VIRTUAL_CARD"]
fn two_scan_units_take_little_more_than_half_the_cycles_of_one() {
    let file = compressed_file(Codec::Snappy, part_keys(0.0), Some(Encoding::PLAIN), 20_000);
    let [one, two] = ["paused_units 2", ""].map(|settings| {
        let rtl = Rtl::start(settings);
        std::thread::scope(|scope| {
            (0..8).for_each(|_| drop(scope.spawn(|| scan_whole(&rtl, &file))))
        });
        rtl.card.busy_cycles() as f64
    });
    println!("one scan unit: {one} cycles; two: {two}; ratio {:.2}", one / two);
    assert!(one / two >= 1.8);
}
