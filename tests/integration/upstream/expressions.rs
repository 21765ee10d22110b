//! Rewrites of expressions and filters that change an answer.

use std::sync::Arc;

use arrow::datatypes::DataType;
use datafusion::execution::SessionStateBuilder;
use datafusion::logical_expr::{Volatility, create_udf};
use datafusion::prelude::SessionContext;

use super::{assert_needed, assert_wrong, run_script};
use crate::dynamic_filters::{JOINED, TABLES};
use crate::support::Session;

const ROWS: &str = "SELECT n, arrow_cast(ms, 'Timestamp(ms)') AS ts, CAST(d AS DECIMAL(9, 2)) AS d,
    arrow_cast(f, 'Float64') AS f
    FROM (VALUES (1, -1, 0.96, '0.0'), (2, 0, 1.04, '-0.0'), (3, 1, 1.50, '1.0')) AS r(n, ms, d, f)";

async fn table_in_memory(session: &Session) {
    session.run(&format!("CREATE TABLE t AS {ROWS}")).await;
}

#[tokio::test]
async fn the_logical_simplifier_unwraps_casts_that_change_a_value() {
    let cases = [
        ("SELECT n FROM t WHERE ts >= TIMESTAMP '1970-01-01 00:00:00.00025'", "2 3"),
        ("SELECT n FROM t WHERE ts AT TIME ZONE '+01:00' = '1969-12-31T23:00:00Z'", ""),
        ("SELECT n FROM t WHERE CAST(d AS INT) = 1", ""),
        ("SELECT n FROM t WHERE TRY_CAST(n * 100 AS TINYINT) > 5::tinyint", "1 2 3"),
    ];
    assert_wrong("casts/logical.rs and simplify.rs", table_in_memory, &cases).await;
}

#[tokio::test]
async fn the_physical_simplifier_unwraps_the_cast_of_a_stored_column() {
    let script = format!(
        "COPY ({ROWS}) TO '$DIR/t.parquet';
         SET datafusion.execution.parquet.pushdown_filters = true;
         CREATE EXTERNAL TABLE t (n BIGINT, ts TIMESTAMP, d DECIMAL(9, 1))
         STORED AS PARQUET LOCATION '$DIR/t.parquet'"
    );
    let cases = [
        ("SELECT n FROM t WHERE ts >= TIMESTAMP '1970-01-01 00:00:00.00025'", "2 3"),
        ("SELECT n FROM t WHERE d = 1.0::decimal(9, 1)", ""),
    ];
    let prepare = async |session: &Session| run_script(session, &script).await;
    assert_wrong("casts/physical.rs", prepare, &cases).await;
}

#[tokio::test]
async fn a_long_in_list_tells_the_two_zeros_apart() {
    let cases = [("SELECT n FROM t WHERE f IN (0.0, 2.0, 3.0, 4.0, 5.0)", "1")];
    assert_wrong("signed_zeros.rs and simplify.rs", table_in_memory, &cases).await;
}

async fn tables_with_the_same_columns(session: &Session) {
    session.run("SET datafusion.execution.batch_size = 16").await;
    session.run("SET datafusion.execution.parquet.pushdown_filters = true").await;
    for (name, rows) in TABLES {
        session.create(name, rows, "'format.max_row_group_size' 20").await;
    }
}

#[tokio::test]
async fn a_dynamic_filter_lands_on_another_column_of_the_same_name() {
    let top = format!("SELECT s.total, r.total FROM {JOINED} ORDER BY r.total LIMIT 1");
    assert_wrong("column_lineage.rs", tables_with_the_same_columns, &[(&top, "5450 550")]).await;
}

#[tokio::test]
async fn a_dynamic_filter_is_sent_below_a_limit() {
    let query = "SELECT count(*)
        FROM (VALUES (5), (500)) v(n) JOIN (SELECT id FROM sales LIMIT 10) ON n = id";
    assert_wrong("filter_routing.rs", tables_with_the_same_columns, &[(query, "2")]).await;
}

#[test]
fn a_rebuilt_session_may_give_an_alias_back_to_a_built_in_function() {
    let loses_the_function = |_| {
        let (context, body) =
            (SessionContext::new(), Arc::new(|it: &[_]| Ok(Clone::clone(&it[0]))));
        let (name, text) = ("char_length", DataType::Utf8);
        context.register_udf(create_udf(
            name,
            vec![text.clone()],
            text,
            Volatility::Immutable,
            body,
        ));
        let rebuilt = SessionStateBuilder::new_from_existing(context.state()).build();
        rebuilt.scalar_functions()[name].name() != name
    };
    // The order of a hash table decides, so each try loses the function more often than not.
    assert_needed("rebuild.rs", (0..64).any(loses_the_function), true);
}
