//! The order of joins, their build sides, and the estimates that these rest on.

mod differential;
mod estimates;
mod plans;

use std::sync::Arc;

use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::joins::HashJoinExec;
use datafusion_accel::scan::AccelDataSource;

use crate::support::Session;

/// A session with a table of sales and its dimensions, whose plans keep DataFusion's join nodes.
async fn star() -> Session {
    let session = Session::new();
    session.run("SET accel.joins = false").await;
    let tables = [
        (
            "sales",
            100_000,
            "v AS sale, v * 7919 % 5000 AS item, (v * 31 % 200)::int AS shop, v / 100 AS day,
             v * 13 % 97 AS units, CASE WHEN v % 4 = 0 THEN v % 50 END AS coupon",
        ),
        ("returns", 20_000, "v * 5 AS sale, v * 5 * 7919 % 5000 AS item, v / 20 AS day"),
        ("items", 5000, "v AS item, 'brand ' || (v % 100) AS brand, v % 10 AS size"),
        ("shops", 200, "v AS shop, v % 20 AS region"),
        ("regions", 20, "v AS region, 'region ' || v AS name"),
        ("days", 30_000, "v AS day, v / 100 AS quarter"),
    ];
    for (name, rows, columns) in tables {
        let query = format!("SELECT {columns} FROM range({rows}) AS t(v) ORDER BY v");
        session.create(name, &query, "max_row_group_size 20000").await;
    }
    session
}

/// The joins of `plan`, as `type(build, probe)`, over the names of the files that it scans.
fn shape(plan: &Arc<dyn ExecutionPlan>) -> String {
    let inputs = Vec::from_iter(plan.children().into_iter().map(shape)).join(", ");
    if let Some(join) = plan.downcast_ref::<HashJoinExec>() {
        format!("{}({inputs})", join.join_type())
    } else if let Some(scan) = AccelDataSource::of(&**plan) {
        scan.0.file_groups[0][0].path().filename().unwrap().replace(".parquet", "")
    } else {
        match plan.children().len() {
            0 => "other".to_owned(),
            1 => inputs,
            _ => format!("{}({inputs})", plan.name()),
        }
    }
}
