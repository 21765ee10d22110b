//! Subqueries with nulls.

use super::{answer, assert_wrong, run_script};
use crate::support::Session;

async fn tables(session: &Session) {
    let script = "CREATE TABLE a (n INT, k INT, x INT) AS VALUES (1, 1, 3), (2, 2, 3), (3, 3, NULL), (4, 4, 5), (5, 5, NULL);
                  CREATE TABLE b (k INT, y INT) AS VALUES (NULL, 3), (1, 3), (2, NULL), (3, 7), (4, 7)";
    run_script(session, script).await;
}

#[tokio::test]
async fn in_has_only_two_values_unless_it_is_a_plain_not_in() {
    let cases = [
        ("3 NOT IN (SELECT y FROM b WHERE b.k = a.k)", "3 4 5"),
        ("x NOT IN (SELECT y FROM b WHERE b.k = a.k)", "4 5"),
        ("n = 1 OR x NOT IN (SELECT y FROM b)", "1"),
        ("n = 1 OR x NOT IN (SELECT y FROM b WHERE y > 5)", "1 2 4"),
        ("(x IN (SELECT y FROM b WHERE b.k = a.k)) IS NULL", "2 3"),
        ("EXISTS (SELECT 1 FROM b WHERE b.k = a.k AND (y = 3 OR y NOT IN (SELECT x FROM a)))", "1"),
    ]
    .map(|(condition, right)| (format!("SELECT n FROM a WHERE {condition} ORDER BY n"), right));
    let session = Session::new();
    tables(&session).await;
    for (query, right) in &cases {
        assert_eq!(answer(&session, query).await, *right, "{query}");
    }
    assert_wrong("in_subqueries.rs", tables, &[(&cases[2].0, "1 3 4 5")]).await;
}
