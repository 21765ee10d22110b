//! Estimates against the rows that queries give.

use datafusion_accel::join_order::Estimator;

use super::star;
use crate::support::Session;

/// Checks that each query's estimate is off by no more than its factor.
async fn assert_within(session: &Session, cases: &[(&str, f64)]) {
    // Estimates are made before our nodes replace DataFusion's.
    session.run("SET accel.aggregates = false").await;
    let mut misses = Vec::new();
    for &(sql, factor) in cases {
        let estimate = Estimator::default().rows(&session.plan(sql).await).expect(sql) as f64;
        let batches = session.try_run(sql).await.unwrap();
        let actual = batches.iter().map(|it| it.num_rows()).sum::<usize>().max(1) as f64;
        if estimate > actual * factor || actual > estimate * factor {
            misses.push(format!("{sql}: {estimate} estimated, {actual} rows"));
        }
    }
    assert!(misses.is_empty(), "{misses:#?}");
}

#[tokio::test]
async fn filters_are_estimated_from_bounds_null_counts_and_dictionaries() {
    let cases = [
        ("SELECT * FROM sales WHERE day >= 500 AND day < 510", 1.1),
        ("SELECT * FROM sales WHERE day > 5000", 1.0),
        ("SELECT * FROM sales WHERE day < 100 OR day >= 900", 1.1),
        ("SELECT * FROM sales WHERE shop = 3", 1.2),
        ("SELECT * FROM sales WHERE shop <> 3", 1.1),
        ("SELECT * FROM sales WHERE shop IN (1, 2, 3, 5, 8, 13)", 1.2),
        ("SELECT * FROM sales WHERE coupon IS NULL", 1.0),
        ("SELECT * FROM sales WHERE coupon >= 24", 1.2),
        ("SELECT * FROM items WHERE brand = 'brand 7'", 1.5),
        ("SELECT * FROM items WHERE brand LIKE '%7'", 1.1),
        // The brand decides the size, so independence would be off by a factor of ten.
        ("SELECT * FROM items WHERE brand = 'brand 7' AND size = 7", 5.0),
    ];
    assert_within(&star().await, &cases).await;
}

#[tokio::test]
async fn joins_and_aggregates_are_estimated_from_their_keys() {
    let cases = [
        ("SELECT * FROM sales JOIN items USING (item)", 1.2),
        ("SELECT * FROM sales JOIN shops USING (shop) WHERE region = 3", 1.2),
        // Most of the calendar has no sales.
        ("SELECT * FROM sales JOIN days USING (day) WHERE quarter = 2", 1.5),
        ("SELECT * FROM shops a JOIN shops b USING (region)", 1.2),
        (
            "SELECT * FROM shops LEFT JOIN (SELECT * FROM regions WHERE region < 2) USING (region)",
            1.2,
        ),
        ("SELECT * FROM sales WHERE item IN (SELECT item FROM items WHERE size = 1)", 1.2),
        ("SELECT * FROM sales s WHERE NOT EXISTS (SELECT 1 FROM returns WHERE sale = s.sale)", 1.2),
        ("SELECT item, sum(units) FROM sales GROUP BY item", 1.2),
        ("SELECT DISTINCT item, brand, size FROM items", 1.1),
        ("SELECT item FROM sales UNION ALL SELECT item FROM returns", 1.0),
        ("SELECT *, rank() OVER (ORDER BY units) FROM sales LIMIT 10", 1.0),
        // Independent keys would give a single row. A composite key is taken for a foreign key.
        ("SELECT * FROM sales JOIN returns USING (sale, item, day)", 1.2),
    ];
    assert_within(&star().await, &cases).await;
}

#[tokio::test]
async fn distinct_values_are_estimated_in_any_codec_and_over_many_files() {
    let session = Session::new();
    let random = |values: usize| format!("v * v % 1000003 * 48271 % 1000003 % {values}");
    let (few, many) = (random(30), random(20_000));
    let columns = format!(
        "v / 10 * 1000 AS sorted, {few} * 1000 AS few, {many} * 1000 AS many,
         'kind ' || ({few} + 10) AS kind, md5(v::text) AS token"
    );
    for codec in ["uncompressed", "snappy", "zstd(3)"] {
        let name = &codec[..4];
        for file in 0..4 {
            let rows = format!("range({}, {}) AS t(v)", file * 10_000, (file + 1) * 10_000);
            let options = format!("compression '{codec}', max_row_group_size 5000");
            let target = format!("$DIR/{name}/{file}.parquet");
            let query = format!("SELECT {columns} FROM {rows} ORDER BY v");
            session.run(&format!("COPY ({query}) TO '{target}' OPTIONS ({options})")).await;
        }
        let queries = ["sorted", "few", "many", "kind", "token"]
            .map(|column| format!("SELECT DISTINCT {column} FROM '$DIR/{name}/'"));
        assert_within(&session, &queries.each_ref().map(|sql| (sql.as_str(), 1.5))).await;
    }
}

#[tokio::test]
async fn there_is_no_estimate_without_a_row_count() {
    let session = star().await;
    session.run("COPY regions TO '$DIR/regions.csv'").await;
    let plan = session.plan("SELECT * FROM shops JOIN '$DIR/regions.csv' USING (region)").await;
    assert_eq!(Estimator::default().rows(&plan), None);
}
