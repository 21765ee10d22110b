//! Random graphs of joins over Parquet files, against DataFusion over the same rows in memory.

use rand::rngs::StdRng;
use rand::seq::IndexedRandom;
use rand::{Rng, SeedableRng};

use super::shape;
use crate::support::Session;

const TABLES: [usize; 6] = [0, 4, 15, 40, 90, 200];
/// `id` is unique, `a` has nulls, `b` is narrower, and all tables share these names.
const KEYS: [&str; 5] = ["id", "id", "id", "a", "b"];

fn table(rng: &mut StdRng, rows: usize) -> String {
    let (values, step) = (rng.random_range(10..120), rng.random_range(1..50));
    format!(
        "SELECT v AS id, nullif(v * {step} % {values}, 3) AS a, (v * v % {values})::int AS b,
         'text ' || (v % 7) AS t FROM range({rows}) AS t(v)"
    )
}

struct Generator<'a> {
    rng: &'a mut StdRng,
    aliases: usize,
}

impl Generator<'_> {
    fn pick<T: Clone>(&mut self, choices: &[T]) -> T {
        choices.choose(self.rng).unwrap().clone()
    }

    fn column(&mut self, aliases: &[String]) -> String {
        format!("{}.{}", self.pick(aliases), self.pick(&KEYS))
    }

    /// A relation, and its alias.
    fn relation(&mut self, depth: usize) -> (String, String) {
        let table = format!("t{}", self.pick(&[0, 1, 2, 2, 3, 3, 3, 4, 4, 4, 4, 5, 5, 5, 5, 5]));
        let source = match self.rng.random_range(0..12) {
            0 if depth == 0 => format!("({})", self.query(depth + 1)),
            1 => format!("(SELECT b AS id, max(a) AS a, b, min(t) AS t FROM {table} GROUP BY b)"),
            2 => format!("(SELECT * FROM {table} ORDER BY id LIMIT 30)"),
            3 => format!("(SELECT * FROM {table} WHERE t <> 'text 2' AND id < 60)"),
            _ => table,
        };
        self.aliases += 1;
        (format!("{source} r{}", self.aliases), format!("r{}", self.aliases))
    }

    fn condition(&mut self, earlier: &[String], new: &str) -> String {
        let new = &[new.to_owned()];
        let equals = if self.rng.random_bool(0.05) { "IS NOT DISTINCT FROM" } else { "=" };
        let key = format!("({} {equals} {})", self.column(earlier), self.column(new));
        let (own, other, third) = (self.column(new), self.column(earlier), self.column(earlier));
        match self.rng.random_range(0..14) {
            0 => format!("{key} AND {own} = {other}"),
            1 => format!("{key} AND {own} <> {other}"),
            2 => format!("{key} AND {own} + {third} > {other}"),
            3 => format!("{key} AND ({own} < 30 OR {other} IS NULL)"),
            4 => format!("{key} AND ({own} + {other}) % 3 < 2"),
            5 => format!("{own} = {other} + 1"),
            _ => key,
        }
    }

    fn query(&mut self, depth: usize) -> String {
        let (mut from, first) = self.relation(depth);
        let (mut aliases, mut tests) = (vec![first], vec!["true".to_owned()]);
        let most = if depth == 0 { self.pick(&[4, 6, 6, 14]) } else { 3 };
        for _ in 0..self.rng.random_range(most / 2..most) {
            let (relation, alias) = self.relation(depth);
            let on = self.condition(&aliases, &alias);
            let exists = format!("EXISTS (SELECT 1 FROM {relation} WHERE {on})");
            match self.rng.random_range(0..20) {
                0 | 1 => tests.push(exists),
                2 | 3 => tests.push(format!("NOT {exists}")),
                4 => tests.push(format!("({exists} OR {} < 9)", self.column(&aliases))),
                5 => {
                    let (tested, listed) = (self.column(&aliases), self.column(&[alias]));
                    tests.push(format!("{tested} NOT IN (SELECT {listed} FROM {relation})"));
                }
                kind => {
                    let outer = ["LEFT", "LEFT", "LEFT", "LEFT", "RIGHT", "FULL"].get(kind - 6);
                    from += &format!(" {} JOIN {relation} ON {on}", outer.unwrap_or(&"INNER"));
                    aliases.push(alias);
                }
            }
        }
        let outputs = ["id", "a", "b", "t"].map(|it| format!("{}.{it}", self.pick(&aliases)));
        format!("SELECT {} FROM {from} WHERE {}", outputs.join(", "), tests.join(" AND "))
    }
}

async fn sorted_rows(session: &Session, sql: &str) -> Vec<String> {
    let mut rows = session.run(sql).await;
    rows.sort();
    rows
}

#[tokio::test]
async fn random_joins_give_the_answers_of_the_written_order() {
    let (mut reordered, mut with_rows) = (0, 0);
    for seed in 0..8 {
        let rng = &mut StdRng::seed_from_u64(seed);
        let (ours, stock) = (Session::new(), Session::plain());
        for (number, rows) in TABLES.into_iter().enumerate() {
            let query = table(rng, rows);
            ours.create(&format!("t{number}"), &query, "max_row_group_size 64").await;
            stock.run(&format!("CREATE TABLE t{number} AS {query}")).await;
        }
        stock.run("SET datafusion.optimizer.enable_dynamic_filter_pushdown = false").await;
        // A saving of less than a batch changes no plan.
        ours.run("SET datafusion.execution.batch_size = 32").await;
        let threshold = [0, 1 << 20][seed as usize % 2];
        let setting = "datafusion.optimizer.hash_join_single_partition_threshold";
        ours.run(&format!("SET {setting} = {threshold}")).await;

        for _ in 0..25 {
            let sql = Generator { rng, aliases: 0 }.query(0);
            let expected = sorted_rows(&stock, &sql).await;
            ours.run("SET accel.joins = false").await;
            ours.run("SET accel.join_order = false").await;
            let written = shape(&ours.plan(&sql).await);
            ours.run("SET accel.join_order = true").await;
            let chosen = shape(&ours.plan(&sql).await);
            for keyless in ["CrossJoinExec", "NestedLoopJoinExec"] {
                assert_eq!(chosen.matches(keyless).count(), written.matches(keyless).count());
            }
            ours.run(&format!("SET accel.joins = {}", rng.random_bool(0.5))).await;
            assert!(sorted_rows(&ours, &sql).await == expected, "seed {seed}: {sql}\n{chosen}");
            reordered += usize::from(chosen != written);
            with_rows += usize::from(chosen != written && !expected.is_empty());
        }
    }
    assert!(reordered > 100 && with_rows > 50, "{reordered} reordered, {with_rows} with rows");
}
