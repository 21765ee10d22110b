//! `advise`, `tune --workload` and the report of `tpch`, on workloads whose right advice is known.

use serde_json::Value;

use crate::home::Home;

/// Text that Snappy halves, a copy at a time.
const TEXT: &str = "SELECT concat(md5((value % 997)::text), value, md5((value % 991)::text)) AS s FROM range(300000)";
const NEEDLE: &str = "SELECT count(*) FROM 't.parquet' WHERE s = 'aaaa';";

fn home_with(query: &str, options: &str) -> Home {
    let home = Home::new();
    let one = "SET datafusion.execution.target_partitions = 1";
    let done =
        home.run(&["-c", one, "-c", &format!("COPY ({query}) TO 't.parquet' OPTIONS ({options})")]);
    assert_eq!(done.code, 0, "{}", done.err);
    home
}

fn text_in(codec: &str) -> Home {
    let rest = "'format.dictionary_enabled' false, 'format.max_row_group_size' 40000";
    home_with(TEXT, &format!("'format.compression' '{codec}', {rest}"))
}

fn numbers(rows: usize, group_rows: usize) -> Home {
    let query = format!("SELECT value % 7 AS a, value % 11 AS b, value AS id FROM range({rows})");
    home_with(
        &query,
        &format!("'format.compression' snappy, 'format.max_row_group_size' {group_rows}"),
    )
}

/// The exit code and the report.
fn try_advise(home: &Home, script: &str, flags: &[&str]) -> (i32, Value) {
    home.write("script.sql", script);
    let done = home.run(&[&["advise", "-f", "script.sql", "--format", "json"], flags].concat());
    (done.code, serde_json::from_str(&done.out).expect(&done.err))
}

fn advise(home: &Home, script: &str, flags: &[&str]) -> Value {
    let (code, report) = try_advise(home, script, flags);
    assert_eq!(code, 0, "{report:#}");
    report
}

fn number(value: &Value) -> f64 {
    value.as_f64().unwrap()
}

fn each(list: &Value, pointer: &str) -> Vec<Value> {
    list.as_array().unwrap().iter().map(|it| it.pointer(pointer).unwrap().clone()).collect()
}

fn cycles(report: &Value) -> f64 {
    each(&report["queries"], "/cards/0/modelled_cycles").iter().map(number).sum()
}

fn modelled(times: &Value) -> f64 {
    number(&times["modelled_card_seconds"]) + number(&times["modelled_link_seconds"])
}

fn assert_ends_in(report: &Value, words: &str) {
    let last = each(&report["advice"], "").pop().unwrap();
    assert!(last.as_str().unwrap().contains(words), "{report:#}");
}

/// Runs the statements that `report` gives for `t.parquet`, and `script` on what they write.
fn assert_layout_keeps_its_promise(home: &Home, script: &str, report: &Value) {
    let layout = &report["tables"][0]["better_layout"];
    let statements = layout["statements"].as_str().unwrap_or_else(|| panic!("{report:#}"));
    assert_eq!(home.csv(&[], statements).code, 0);
    let after =
        advise(home, &script.replace("t.parquet", statements.split('\'').nth(1).unwrap()), &[]);
    let promised =
        number(&layout["before"]["modelled_cycles"]) / number(&layout["after"]["modelled_cycles"]);
    let gained = cycles(report) / cycles(&after);
    assert!((gained / promised - 1.0).abs() <= 0.2, "promised {promised}, gained {gained}");
    assert_eq!(after["tables"][0]["findings"], serde_json::json!([]));
    assert!(after["tables"][0]["better_layout"].is_null(), "{after:#}");
}

#[test]
fn no_card_helps_with_joins() {
    let join = "SELECT count(*) FROM 't.parquet' l JOIN 't.parquet' r ON l.id + r.a < r.b";
    let report = advise(&numbers(4000, 4000), join, &[]);
    assert_eq!(report["workload"]["conclusion"]["part"], "joins");
    assert_ends_in(&report, "No card helps");
    assert_ends_in(&report, "of the time is in joins");
}

#[test]
fn snappy_bounds_a_needle_and_the_doubled_board_is_as_promised() {
    let home = text_in("snappy");
    let board = home.run(&["boards", "u280"]).out;
    home.write("one.toml", &board.replace("count = 4 ", "count = 1 "));
    home.write("two.toml", &board.replace("count = 4 ", "count = 2 "));
    let report = advise(&home, NEEDLE, &["--board", "one.toml"]);
    assert_eq!(report["workload"]["conclusion"]["resource"], "snappy", "{report:#}");
    assert_ends_in(&report, "limited by its snappy engines");

    let doubling = &report["workload"]["doubling"];
    assert_eq!(doubling["change"], "refine_recycle.count = 2");
    let both = advise(&home, NEEDLE, &["--board", "one.toml", "two.toml"]);
    let [best, other] = [0, 1].map(|rank| &both["workload"]["boards"][rank]);
    assert_eq!((&best["board"], modelled(best)), (&"two.toml".into(), modelled(doubling)));
    assert!(modelled(other) > 1.5 * modelled(best));
}

#[test]
fn the_link_bounds_a_scan_that_returns_much() {
    let options = "'format.compression' snappy, 'format.max_row_group_size' 100000,
        'format.dictionary_enabled' false, 'format.encoding' delta_binary_packed";
    let home = home_with("SELECT value AS a, 3 * value AS b FROM range(600000)", options);
    let report = advise(&home, "SELECT * FROM 't.parquet'", &[]);
    assert_ends_in(&report, "limited by its link to the host");
    assert_eq!(report["workload"]["doubling"]["change"], "link.gb_per_s = 24");
}

#[test]
fn zstd_calls_for_another_codec() {
    let home = text_in("zstd(3)");
    let report = advise(&home, NEEDLE, &[]);
    assert_ends_in(&report, "Change the codec");
    assert_eq!(report["tables"][0]["codecs"]["Zstd"], 1.0);
    let card = &report["queries"][0]["cards"][0];
    assert!(card["hand_overs"][0].as_str().unwrap().contains("pages in a codec"));
    assert!(
        card["takes_over"]["decompress"].is_null() && number(&card["takes_over"]["decode"]) > 0.0
    );
    assert_layout_keeps_its_promise(&home, NEEDLE, &report);
}

#[test]
fn a_sample_foretells_what_larger_row_groups_gain() {
    let (home, script) = (numbers(2_500_000, 2000), "SELECT sum(b) FROM 't.parquet' WHERE a = 3");
    let report = advise(&home, script, &["--runs", "1"]);
    let table = &report["tables"][0];
    assert!(
        table["row_group_rows"] == 2000 && number(&table["better_layout"]["sample_rows"]) < 1.1e6
    );
    assert_layout_keeps_its_promise(&home, script, &report);
}

#[test]
fn a_write_runs_once_and_a_failure_stops_nothing() {
    let (home, script) = (
        numbers(1000, 500),
        [
            "CREATE EXTERNAL TABLE log (id BIGINT) STORED AS PARQUET LOCATION 'log/';",
            "INSERT INTO log SELECT id FROM 't.parquet';",
            "SELECT nothing",
            "  FROM log;",
            "PREPARE more AS INSERT INTO log SELECT id FROM log; EXECUTE more;",
            "CREATE TABLE kept AS SELECT * FROM log; SHOW accel.enabled;",
            "SELECT * FROM kept; CREATE TABLE IF NOT EXISTS kept AS SELECT 1 / (id - id) FROM log;",
            "SELECT random() FROM 't.parquet';",
        ],
    );
    let (code, report) =
        try_advise(&home, &script.join("\n"), &["--board", "u280", "--board", "bonsai"]);
    assert_eq!((code, each(&report["failures"], "/line")), (1, vec![3.into()]), "{report:#}");
    assert_eq!(each(&report["queries"], "/line"), [2, 5, 6, 7, 8]);
    assert_eq!(each(&report["queries"], "/rows"), [1000, 1000, 2000, 2000, 1000]);
    assert_eq!(
        each(&report["queries"], "/answer/verdict"),
        ["same", "same", "same", "same", "open"]
    );
    assert_eq!(home.csv(&["-c", "SELECT count(*) AS n FROM 'log/'"], "").out, "n\n2000\n");
}

/// Stock prunes by statistics that leave NaN out, and so loses rows that we keep.
#[test]
fn a_real_mismatch_exits_with_1() {
    let home = home_with(
        "SELECT * FROM (VALUES (1.0::double), ('NaN'::double)) t (f)",
        "'format.compression' snappy",
    );
    home.write("script.sql", "SELECT f FROM 't.parquet' WHERE f > 5");
    let done = home.run(&["advise", "-f", "script.sql"]);
    assert_eq!(done.code, 1, "{}", done.out);
    assert!(
        done.out.contains("line 1: WRONG: ") && done.out.contains("1 rows where stock has 0"),
        "{}",
        done.out
    );
}

#[test]
fn files_as_people_save_them_give_the_same_report() {
    let home = numbers(20_000, 5000);
    let script = "-- one; two\nSELECT ';' FROM 't.parquet'\nWHERE a = 1; /* ; */\nSELECT max(id + a) FROM 't.parquet'";
    let board = home.run(&["boards", "u55c"]).out;
    let figures = |mark: &str, end: &str| {
        home.write(
            "board.toml",
            &(mark.to_owned() + &board.replace('\n', if end == "\r" { "\n" } else { end })),
        );
        let report = advise(
            &home,
            &(mark.to_owned() + &script.replace('\n', end)),
            &["--board", "board.toml"],
        );
        ["/line", "/sql", "/rows", "/cards/0/modelled_cycles"]
            .map(|it| each(&report["queries"], it))
    };
    let clean = figures("", "\n");
    assert_eq!(clean[0], [2, 4]);
    assert_eq!([figures("\u{feff}", "\r\n"), figures("", "\r")], [clean.clone(), clean]);
}

#[test]
fn tune_trades_idle_engines_for_the_limiting_one() {
    let home = text_in("snappy");
    home.write("one.toml", &home.run(&["boards", "u280"]).out.replace("count = 4 ", "count = 1 "));
    let before = advise(&home, NEEDLE, &["--board", "one.toml"]);
    let done = home.run(&["tune", "--workload", "script.sql", "--board", "one.toml"]);
    assert_eq!(done.code, 0, "{}", done.err);
    let after = advise(&home, NEEDLE, &["--board", "u280-tuned.toml"]);
    assert!(cycles(&after) < 0.5 * cycles(&before));
    // The replay gave what the model gives on that board.
    let milliseconds = format!("{:.3}", 1e3 * modelled(&after["workload"]["boards"][0]));
    assert!(
        done.out.lines().nth(3).unwrap().contains(&milliseconds),
        "{milliseconds}\n{}",
        done.out
    );
    let again = home.run(&["tune", "--workload", "script.sql", "--board", "one.toml"]);
    assert!(again.err.contains("--output"));
}

#[test]
fn tpch_gives_the_same_report() {
    let home = Home::new();
    let done = home.run(&[
        "tpch",
        "--scale",
        "0.01",
        "--queries",
        "3,6",
        "--format",
        "json",
        "--report",
        "page.html",
    ]);
    let report: Value = serde_json::from_str(&done.out).expect(&done.err);
    assert_eq!((done.code, each(&report["queries"], "/name")), (0, vec!["Q3".into(), "Q6".into()]));
    assert_eq!(each(&report["tables"], "/name"), ["customer", "orders", "lineitem"]);
    assert!(std::fs::read_to_string(home.0.path().join("page.html")).unwrap().contains("Q6"));
    assert_eq!(home.run(&["tpch", "--backend", "device", "--format", "json"]).code, 2);
}
