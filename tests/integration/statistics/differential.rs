//! Random queries over files with every legal gap in their statistics, against the same rows in
//! memory. A failure is shrunk. `PROPTEST_RNG_SEED`, with `PROPTEST_CASES`, tries others.

use std::sync::Arc;

use arrow::compute::SortOptions;
use datafusion::datasource::MemTable;
use datafusion::prelude::SessionContext;
use proptest::array::uniform;
use proptest::collection::vec;
use proptest::prelude::*;
use proptest::sample::select;
use proptest::test_runner::{RngSeed, TestError, TestRunner};

use super::files::{COLUMNS, ColumnOrders, File, Row, RowGroup, Said, SortKey, VALUES, batch};
use crate::support::{Session, cells, config};

/// Constants for each column: values that it has, and some between and beyond them.
const CONSTANTS: [&[&str]; COLUMNS.len()] = [
    &["-7", "0", "2", "5", "10", "11"],
    &["1", "3", "4", "2147483648", "3221225472"],
    &["-1.5", "0.0", "1.0", "2.5", "'NaN'::double"],
    &["'a'", "'aa'", "'b'", "'z'", "'é'"],
    &["-1.75::decimal(5, 2)", "0", "0.25::decimal(5, 2)", "0.3::decimal(5, 1)", "2"],
    &["to_timestamp_millis(0)", "to_timestamp_millis(2)", "to_timestamp_millis(9)"],
];

#[derive(Clone, Debug)]
struct Case {
    files: Vec<File>,
    keys: Vec<SortKey>,
    partitions: usize,
    queries: Vec<String>,
}

/// Rows from a narrow band of the values, so that bounds often prune, and often touch.
fn rows() -> impl Strategy<Value = Vec<Row>> {
    let cell = prop::option::weighted(0.9, 0..3_usize);
    (0..VALUES, 1..=3_usize, vec(uniform(cell), 1..6)).prop_map(|(low, width, rows)| {
        let place = |cell: Option<usize>| cell.map(|it| (low + it % width).min(VALUES - 1));
        rows.into_iter().map(|row: Row| row.map(place)).collect()
    })
}

fn file() -> impl Strategy<Value = File> {
    use Said::*;
    let gaps = &[
        Nothing,
        NoBounds,
        NoMaximum,
        NoNullCount,
        NoExactness,
        LooseBounds,
        OldBounds,
        NoPageIndex,
        NoPageNullCounts,
    ];
    let said = prop_oneof![2 => Just(Everything), 1 => select(gaps)];
    let group = (rows(), uniform(said)).prop_map(|(rows, said)| RowGroup { rows, said });
    let orders = prop_oneof![
        6 => Just(ColumnOrders::TypeDefined),
        1 => Just(ColumnOrders::Absent),
        1 => Just(ColumnOrders::Unknown),
    ];
    (vec(group, 1..4), orders, any::<bool>()).prop_map(|(groups, orders, is_sorted_whole)| File {
        groups,
        orders,
        is_sorted_whole,
    })
}

fn key() -> impl Strategy<Value = SortKey> {
    (0..COLUMNS.len(), any::<(bool, bool)>()).prop_map(|(column, (descending, nulls_first))| {
        (column, SortOptions { descending, nulls_first })
    })
}

fn condition() -> impl Strategy<Value = String> + Clone {
    let forms = &[
        "$ = ?",
        "$ <> ?",
        "$ < ?",
        "$ >= ?",
        "$ > ?",
        "$ BETWEEN ? AND ?",
        "$ IS NULL",
        "$ IS NOT NULL",
        "$ IS DISTINCT FROM ?",
        "$ IS NOT DISTINCT FROM ?",
        "$ IN (?, ?)",
        "$ NOT IN (?, ?)",
    ];
    let test = (0..COLUMNS.len(), select(forms), uniform(0..30_usize)).prop_map(
        |(column, form, picks): (_, _, [usize; 2])| {
            let constants = picks.map(|pick| CONSTANTS[column][pick % CONSTANTS[column].len()]);
            let named = format!("({form})").replace('$', COLUMNS[column]);
            constants.iter().fold(named, |text, constant| text.replacen('?', constant, 1))
        },
    );
    let cast =
        select(&["CAST(i AS BOOLEAN)", "CAST(i AS BOOLEAN) = false", "CAST(i AS TEXT) > '5'"]);
    let test = prop_oneof![12 => test, 1 => cast.prop_map(str::to_owned)];
    (vec(test, 1..3), select(&[" AND ", " OR "])).prop_map(|(tests, join)| tests.join(join)).boxed()
}

/// A query's rows are compared in order if it starts with `WITH`.
fn ordered(source: &str, keys: &[SortKey], limit: Option<usize>) -> String {
    let order = keys.iter().map(|(column, options)| format!("{} {options}", COLUMNS[*column]));
    let shown = keys.iter().enumerate().map(|(place, it)| format!("{} AS k{place}", COLUMNS[it.0]));
    let [shown, order] = [shown.collect::<Vec<_>>(), order.collect()].map(|it| it.join(", "));
    let limit = limit.map_or(String::new(), |rows| format!("LIMIT {rows}"));
    format!("WITH q AS ({source}) SELECT {shown} FROM q ORDER BY {order} {limit}")
}

fn query(keys: Vec<SortKey>) -> impl Strategy<Value = String> {
    let column = || select(&COLUMNS);
    let exact_column = || select(&["i", "u", "s", "d", "ts"]);
    let aggregate =
        select(&["min($)", "max($)", "count($)", "count(DISTINCT $)", "min($), max($)"]);
    let source = prop_oneof![
        3 => Just("SELECT * FROM t".to_owned()),
        1 => condition().prop_map(|it| format!("SELECT * FROM t WHERE {it}")),
        1 => (exact_column(), exact_column()).prop_map(|(first, second)| format!(
            "SELECT b.* FROM t a JOIN t b ON a.{first} = b.{first} JOIN t c ON a.{second} = c.{second} WHERE c.i > 0"
        )),
    ];
    let claimed = (1..=2_usize, key()).prop_map(move |(count, other)| {
        keys.iter().copied().chain([other]).take(count).collect::<Vec<_>>()
    });
    let limit = prop::option::of(1..4_usize);
    prop_oneof![
        3 => condition().prop_map(|it| format!("SELECT * FROM t WHERE {it}")),
        3 => (aggregate, column(), source.clone())
            .prop_map(|(form, column, source)| format!("SELECT {} FROM ({source})", form.replace('$', column))),
        1 => Just("SELECT max(c) FROM (SELECT CAST(i AS TEXT) AS c FROM t)".to_owned()),
        4 => (source, claimed, limit).prop_map(|(source, keys, limit)| ordered(&source, &keys, limit)),
        2 => (exact_column(), select(&["=", "IS NOT DISTINCT FROM"]), condition()).prop_map(|(key, equals, it)| format!(
            "SELECT b.* FROM (SELECT * FROM t WHERE {it}) a JOIN t b ON a.{key} {equals} b.{key}"
        )),
    ]
}

fn case() -> impl Strategy<Value = Case> {
    let keys = vec(key(), 0..3).prop_flat_map(|keys| (Just(keys.clone()), vec(query(keys), 1..10)));
    (vec(file(), 1..4), keys, 1..3_usize).prop_map(|(files, (keys, queries), partitions)| Case {
        files,
        keys,
        partitions,
        queries,
    })
}

async fn answer(context: &SessionContext, sql: &str) -> Result<Vec<String>, TestCaseError> {
    let batches = async { context.sql(sql).await?.collect().await }.await;
    let batches = batches.map_err(|error| TestCaseError::fail(format!("{sql}: {error}")))?;
    let mut rows: Vec<_> = cells(&batches).iter().map(|row| row.join(" ")).collect();
    if sql.starts_with("SELECT m") || sql.contains("LIMIT") {
        // Of two zeros, either is the least.
        rows = rows.iter().map(|row| row.replace("-0.0", "0.0")).collect();
    }
    if !sql.starts_with("WITH") {
        rows.sort();
    }
    Ok(rows)
}

async fn compare(case: &Case, setting: &str) -> Result<(), TestCaseError> {
    let settings = config().with_target_partitions(case.partitions).with_batch_size(4);
    let files = Session::around(SessionContext::new_with_config(settings));
    for (number, file) in case.files.iter().enumerate() {
        std::fs::write(files.path(&format!("{number}.parquet")), file.bytes(&case.keys)).unwrap();
    }
    files.run(&format!("SET {setting}")).await;
    files.run("CREATE EXTERNAL TABLE t STORED AS PARQUET LOCATION '$DIR/'").await;

    let groups = case.files.iter().flat_map(|file| &file.groups);
    let rows = batch(&groups.flat_map(|group| group.rows.clone()).collect::<Vec<_>>());
    let memory = SessionContext::new_with_config(config().with_target_partitions(1));
    let table = MemTable::try_new(rows.schema(), vec![vec![rows]]).unwrap();
    memory.register_table("t", Arc::new(table)).unwrap();

    for sql in &case.queries {
        prop_assert_eq!(answer(&files.context, sql).await?, answer(&memory, sql).await?, "{}", sql);
    }
    Ok(())
}

fn search(setting: &str) -> Result<(), TestError<Case>> {
    let mut settings = ProptestConfig { failure_persistence: None, ..ProptestConfig::default() };
    if settings.rng_seed == RngSeed::Random {
        (settings.rng_seed, settings.cases) = (RngSeed::Fixed(1), 96);
    }
    let runtime = tokio::runtime::Runtime::new().unwrap();
    TestRunner::new(settings).run(&case(), |case| runtime.block_on(compare(&case, setting)))
}

#[test]
fn files_give_the_answers_of_their_rows_whatever_their_footers_leave_out() {
    search("accel.enabled = true").unwrap_or_else(|failure| panic!("{failure}"));
}

#[test]
fn the_search_finds_a_wrong_answer_of_stock_and_shrinks_it() {
    let Err(TestError::Fail(reason, case)) = search("accel.enabled = false") else {
        panic!("DataFusion may no longer need `upstream::statistics`");
    };
    assert!(reason.message().contains("left"), "{reason}");
    assert_eq!(case.queries.len(), 1, "{case:?}");
}
