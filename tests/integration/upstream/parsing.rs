//! SQL that the parser reads wrongly.

use super::{answer, assert_needed};
use crate::home::Home;
use crate::support::Session;

/// Every combination of four truth values.
const TRUTHS: &str = "CREATE TABLE one (v BOOLEAN) AS VALUES (true), (false), (NULL);
    CREATE TABLE t AS SELECT a.v a, b.v b, c.v c, d.v d FROM one a, one b, one c, one d;";

fn in_the_shell(sql: &str) -> String {
    let done = Home::new().csv(&[], &format!("{TRUTHS} {sql};"));
    assert_eq!(done.code, 0, "{sql}: {}", done.err);
    done.out
}

#[tokio::test]
async fn distinct_from_swallows_what_follows() {
    let sql = "SELECT false IS NOT DISTINCT FROM true AND false AS x";
    assert_needed("distinct_from.rs", answer(&Session::plain(), sql).await.as_str(), "true");
    assert_eq!(in_the_shell(sql), "x\nfalse\n");
}

#[test]
fn distinct_from_binds_tighter_than_not_and_and_or() {
    for operator in ["IS DISTINCT FROM", "IS NOT DISTINCT FROM"] {
        let cases = [
            ("a ? b AND c", "(a ? b) AND c"),
            ("a ? b OR c", "(a ? b) OR c"),
            ("a ? b AND c OR d", "((a ? b) AND c) OR d"),
            ("a ? b OR c AND d", "(a ? b) OR (c AND d)"),
            ("d AND a ? b OR c", "(d AND (a ? b)) OR c"),
            ("d OR a ? b AND c", "d OR ((a ? b) AND c)"),
            ("NOT a ? b AND c", "(NOT (a ? b)) AND c"),
            ("d AND NOT a ? b AND c OR a", "(d AND (NOT (a ? b)) AND c) OR a"),
            ("a ? b AND c ? d OR a ? c", "((a ? b) AND (c ? d)) OR (a ? c)"),
            ("a ? NOT b AND c", "(a ? (NOT b)) AND c"),
            ("a ? b = c AND d", "(a ? (b = c)) AND d"),
            ("a ? (b AND c)", "a ? coalesce(b AND c)"),
        ];
        let differs = |(bare, meant)| {
            let query =
                format!("SELECT count(*) n FROM t WHERE ({bare}) IS DISTINCT FROM ({meant})");
            query.replace('?', operator)
        };
        assert_eq!(in_the_shell(&cases.map(differs).join(";")), "n\n0\n".repeat(cases.len()));
    }
}

#[test]
fn distinct_from_is_regrouped_in_every_kind_of_statement() {
    let rows = "SELECT x.value FROM range(4) x JOIN range(4) y
        ON x.value IS NOT DISTINCT FROM y.value AND y.value > 2";
    for script in [
        format!("CREATE VIEW v AS {rows}; SELECT * FROM v"),
        format!("COPY ({rows}) TO 'rows.parquet'; SELECT * FROM 'rows.parquet'"),
        format!("EXPLAIN {rows}; SELECT ({rows}) AS value"),
    ] {
        assert!(in_the_shell(&script).ends_with("value\n3\n"), "{script}");
    }
}
