//! What a query on the model reports.

use std::fs;

use accel_card::boards::Board;
use serde_json::Value;

use crate::support::{Session, metric};

const ROWS: &str =
    "SELECT value AS id, value % 1000 AS slot, md5(value::text) AS name FROM range(40000)";

async fn session() -> Session {
    let session = Session::with_paths(&[]).await;
    session
        .create("t", ROWS, "'format.compression' snappy, 'format.max_row_group_size' 10000")
        .await;
    session.run("SET accel.backend = 'model'").await;
    session
}

#[tokio::test]
async fn explain_analyze_labels_what_is_modelled() {
    let text = session().await.run("EXPLAIN ANALYZE SELECT * FROM t").await.concat();
    for part in [
        "backend=model(u55c)",
        "card_cycles=",
        "cpu_bytes=0,",
        "card_share=100.0%",
        "link_bytes_out=",
        "modelled_time=",
        "modelled_time_without_transfers=",
        "modelled_limit=",
    ] {
        assert!(text.contains(part), "{part} is not in {text}");
    }
}

#[tokio::test]
async fn the_figures_do_not_depend_on_the_threads() {
    let (session, mut figures) = (session().await, Vec::new());
    session.run("SET datafusion.optimizer.repartition_file_min_size = 1").await;
    for partitions in [1, 3] {
        session.run(&format!("SET datafusion.execution.target_partitions = {partitions}")).await;
        let plan = session.analyze("SELECT id FROM t WHERE slot < 500 AND name LIKE '%ab%'").await;
        figures.push(
            ["card_cycles", "modelled_time", "link_bytes_back"].map(|name| metric(&plan, name)),
        );
    }
    assert!(figures[0] == figures[1] && !figures[0].contains(&0), "{figures:?}");
}

#[tokio::test]
async fn our_predicates_run_on_the_card_and_callbacks_on_the_host() {
    let session = session().await;
    let all = metric(&session.analyze("SELECT * FROM t").await, "link_bytes_back");
    let plan = session
        .analyze(
            "SELECT * FROM t WHERE slot IN (1, 2, 3, 50, 900) AND id <> slot AND name LIKE '%a%'",
        )
        .await;
    assert!(metric(&plan, "host_conditions") == 0 && metric(&plan, "link_bytes_back") < all / 5);
    let plan = session.analyze("SELECT * FROM t WHERE slot < 5 AND id % 2 = 0").await;
    assert_eq!(
        ["host_conditions", "condition_2_rows_in", "cpu_bytes"].map(|name| metric(&plan, name)),
        [1, 200, 0]
    );
}

#[tokio::test]
async fn a_page_that_the_host_decompresses_counts_for_the_host() {
    let session = session().await;
    session.create("z", ROWS, "'format.compression' 'zstd(1)'").await;
    let plan = session.analyze("SELECT * FROM z").await;
    assert_eq!(metric(&plan, "cpu_pages_for_codec"), metric(&plan, "pages_decoded"));
    assert!(metric(&plan, "card_bytes") == 0 && metric(&plan, "card_cycles") > 0);
}

#[tokio::test]
async fn the_trace_has_every_engine_and_keeps_names_as_text() {
    let session = session().await;
    session.create("odd", r#"SELECT value AS "a""\b" FROM range(100)"#, "").await;
    session.run("SET accel.trace = '$DIR/trace.json'").await;
    session.run("SELECT * FROM (SELECT sum(id) FROM t WHERE slot = 7), odd").await;
    let trace: Value =
        serde_json::from_slice(&fs::read(session.path("trace.json")).unwrap()).unwrap();
    let events = trace["traceEvents"].as_array().unwrap();
    for track in ["scan unit 0", "aggregator 0", "link to the host"] {
        assert!(events.iter().any(|event| event["args"]["name"] == track), "{track}");
    }
    assert!(
        events.iter().any(|event| event["name"] == r#"a"\b"# && event["dur"].as_f64() > Some(0.0))
    );

    session.run("SET accel.trace = '$DIR/none/trace.json'").await;
    assert!(session.error("SELECT * FROM t").await.contains("accel.trace: cannot write"));
}

#[tokio::test]
async fn sql_names_no_file_unless_the_program_allows_it() {
    let session = Session::new();
    for setting in ["accel.trace = '$DIR/trace.json'", "accel.board = '$DIR/board.toml'"] {
        assert!(session.error(&format!("SET {setting}")).await.contains("with_paths_allowed"));
    }
    session.run("SET accel.board = 'two-token'").await;
}

#[tokio::test]
async fn long_strings_of_a_dictionary_cause_no_time_out() {
    let session = session().await;
    let rows = "SELECT arrow_cast(repeat(CASE value % 2 WHEN 0 THEN 'a' ELSE 'x' END, 60000), 'Dictionary(Int32, Utf8)') AS s FROM range(4000)";
    session.create("long", rows, "'format.skip_arrow_metadata' true").await;
    let plan = session.analyze("SELECT count(*) FROM long WHERE s LIKE '%x%'").await;
    assert_eq!(
        ["condition_1_rows_out", "host_conditions"].map(|name| metric(&plan, name)),
        [2000, 0]
    );
}

const RANKED: &str = "SELECT count(*) FROM (SELECT name, lag(name) OVER (ORDER BY slot, name) AS before, slot FROM t) WHERE before < name";

#[tokio::test]
async fn a_sort_runs_on_the_card_ties_included_but_for_a_small_top_k() {
    let session = session().await;
    let plan =
        session.analyze("SELECT id FROM t ORDER BY repeat((slot % 7)::text, 20), name").await;
    assert!(
        metric(&plan, "cpu_bytes") == 0
            && metric(&plan, "tie_passes") > 0
            && metric(&plan, "card_passes") > 3
    );
    assert!(
        session
            .run("EXPLAIN SELECT * FROM t ORDER BY name LIMIT 5")
            .await
            .concat()
            .contains("a small top-k")
    );
}

#[tokio::test]
async fn a_tiny_memory_sends_a_sort_through_flash_or_has_it_split() {
    let session = session().await;
    let (expected, fans) = (
        session.run(RANKED).await,
        Board::load_with_text("fans").unwrap().1.replace("mib = 4096", "mib = 1"),
    );
    for (text, has_flash) in [(&fans[..], true), (fans.split("[flash]").next().unwrap(), false)] {
        fs::write(session.path("tiny.toml"), text).unwrap();
        session.run("SET accel.board = '$DIR/tiny.toml'").await;
        assert_eq!(session.run(RANKED).await, expected);
        let sort =
            session.analyze("SELECT value FROM range(40000) ORDER BY md5(value::text)").await;
        assert_eq!(
            (
                metric(&sort, "flash_bytes_written") > 0,
                metric(&sort, "phase_2_cycles") > 0,
                metric(&sort, "cpu_bytes")
            ),
            (has_flash, has_flash, 0)
        );
    }
}
