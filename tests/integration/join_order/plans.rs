//! The plans that are chosen, and those that are left alone.

use datafusion::common::tree_node::TreeNode;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::joins::HashJoinExec;

use super::{shape, star};
use crate::support::{Session, text};

const SNOWFLAKE: &str = "SELECT brand, units FROM sales JOIN items USING (item)
    JOIN shops USING (shop) JOIN regions USING (region) WHERE name = 'region 3'";

async fn shape_of(session: &Session, sql: &str) -> String {
    shape(&session.plan(sql).await)
}

/// The shape that DataFusion gives the joins of `sql`.
async fn written_shape(session: &Session, sql: &str) -> String {
    session.run("SET accel.join_order = false").await;
    let written = shape_of(session, sql).await;
    session.run("SET accel.join_order = true").await;
    written
}

#[tokio::test]
async fn the_selective_dimension_comes_first_and_no_dead_column_is_carried() {
    let session = star().await;
    let plan = session.plan(SNOWFLAKE).await;
    assert!(shape(&plan).contains("Inner(Inner(regions, shops), sales)"), "{}", shape(&plan));
    let is_wide = |it: &HashJoinExec| it.schema().fields().len() > 2;
    assert!(
        !plan.exists(|it| Ok(it.downcast_ref().is_some_and(is_wide))).unwrap(),
        "{}",
        text(&plan)
    );
}

#[tokio::test]
async fn either_setting_keeps_the_written_order() {
    let session = star().await;
    let written = written_shape(&session, SNOWFLAKE).await;
    assert!(written.contains("Inner(items, sales)"), "{written}");
    session.run("SET datafusion.optimizer.join_reordering = false").await;
    let unswapped = "Inner(Inner(Inner(sales, items), shops), regions)";
    assert_eq!(shape_of(&session, SNOWFLAKE).await, unswapped);
}

#[tokio::test]
async fn without_statistics_the_written_order_stays() {
    let session = star().await;
    session.run("SET datafusion.execution.collect_statistics = false").await;
    let unswapped = "Inner(Inner(Inner(sales, items), shops), regions)";
    assert_eq!(shape_of(&session, SNOWFLAKE).await, unswapped);
}

#[tokio::test]
async fn a_selective_semi_or_anti_join_moves_down() {
    let session = star().await;
    let sql = "SELECT brand, units FROM sales JOIN items i USING (item)
        WHERE i.size IN (SELECT region FROM regions WHERE name = 'region 3')";
    assert_eq!(shape_of(&session, sql).await, "Inner(RightSemi(regions, items), sales)");
    let sql = "SELECT brand, units FROM sales JOIN items i USING (item)
        WHERE NOT EXISTS (SELECT 1 FROM regions WHERE region = i.size)";
    assert_eq!(shape_of(&session, sql).await, "Inner(RightAnti(regions, items), sales)");
}

#[tokio::test]
async fn a_semi_join_with_a_large_table_stays_last_and_builds_from_the_small_side() {
    let sql = "SELECT shop FROM shops JOIN regions USING (region)
        WHERE name = 'region 3' AND shop IN (SELECT day FROM sales)";
    assert_eq!(shape_of(&star().await, sql).await, "LeftSemi(Inner(regions, shops), sales)");
}

#[tokio::test]
async fn an_inner_join_moves_below_a_left_join() {
    let sql = "SELECT quarter, units FROM sales LEFT JOIN days USING (day) JOIN items USING (item)
        WHERE brand = 'brand 7'";
    assert_eq!(shape_of(&star().await, sql).await, "Left(Inner(items, sales), days)");
}

#[tokio::test]
async fn a_join_that_keeps_its_place_still_builds_from_its_smaller_side() {
    let session = star().await;
    let sql =
        "SELECT * FROM items FULL JOIN (SELECT day, sale FROM sales WHERE shop = 3) ON item = day";
    assert_eq!(shape_of(&session, sql).await, "Full(sales, items)");
}

#[tokio::test]
async fn a_condition_that_can_fail_or_is_volatile_sees_only_the_written_rows() {
    let session = star().await;
    let query = |condition: &str| {
        format!(
            "SELECT count(*) FROM sales s JOIN returns r ON s.sale = r.sale
             JOIN items i ON s.item = i.item AND {condition} WHERE brand = 'brand 1'"
        )
    };
    let moved = shape_of(&session, &query("s.sale + size > 0")).await;
    assert!(moved.contains("Inner(items, sales)"), "{moved}");
    // Only the sales that were returned have a divisor other than zero.
    for condition in ["size / (1 - s.sale % 5) >= 0", "s.sale + size > random()"] {
        let kept = shape_of(&session, &query(condition)).await;
        assert!(kept.contains("Inner(returns, sales)"), "{kept}");
        assert_eq!(session.run(&query(condition)).await, ["0"]);
    }
}

#[tokio::test]
async fn a_recursive_query_orders_only_the_joins_of_its_tables() {
    let session = star().await;
    let sql = format!(
        "WITH RECURSIVE steps AS (SELECT 0 AS step UNION ALL
           SELECT DISTINCT step + 1 FROM steps JOIN ({SNOWFLAKE}) ON step = units WHERE step < 3)
         SELECT count(*) FROM steps"
    );
    let shape = shape_of(&session, &sql).await;
    assert!(shape.contains("Inner(RightSemi(regions, shops), sales)"), "{shape}");
    assert_eq!(session.run(&sql).await, ["4"]);
}

#[tokio::test]
async fn many_tables_are_ordered_without_a_cross_join() {
    let session = star().await;
    let joins = (1..24).map(|it| format!("JOIN items t{it} ON t{it}.item = t{}.item", it - 1));
    let sql = format!(
        "SELECT count(*) FROM sales t0 {} JOIN shops ON t0.shop = shops.shop WHERE region = 3",
        Vec::from_iter(joins).join(" ")
    );
    let shape = shape_of(&session, &sql).await;
    assert!(shape.contains("Inner(shops, sales)"), "{shape}");
    assert_eq!(shape.matches("Inner(").count(), 24, "{shape}");
    assert_eq!(session.run(&sql).await, ["5000"]);
}
