//! Shows that DataFusion, with nothing of this crate, still has each fault that `src/upstream/`
//! works around. When an upgrade fixes one, its test fails and names the file of the workaround.
//!
//! A workaround that relies on a private detail has a module `upgrade_tests` in its own file instead.

mod caches;
#[cfg(feature = "delta")]
mod delta;
mod expressions;
mod files;
mod parsing;
mod paths;
mod remote;
mod statistics;
mod subqueries;

use crate::support::{Session, cells};
use crate::write::names;

/// Fails unless what was `observed` of DataFusion is the `faulty` outcome that `workaround`
/// corrects.
#[track_caller]
fn assert_needed<T: PartialEq + std::fmt::Debug>(workaround: &str, observed: T, faulty: T) {
    assert_eq!(
        observed, faulty,
        "DataFusion has changed. If it is now right, delete what src/upstream/ has for this case \
         in {workaround}. Otherwise check that the workaround still fits."
    );
}

/// The cells of the result with spaces between them, or the error.
async fn answer(session: &Session, query: &str) -> String {
    match session.try_run(query).await {
        Ok(batches) => cells(&batches).concat().join(" "),
        Err(error) => format!("error: {error}"),
    }
}

/// Checks that after `prepare`, plain DataFusion gives each query its wrong answer, and this crate
/// gives another. A wrong answer that starts with `error: ` goes on with a part of the message.
async fn assert_wrong(workaround: &str, prepare: impl AsyncFn(&Session), cases: &[(&str, &str)]) {
    let (plain, corrected) = (Session::plain(), Session::new());
    for session in [&plain, &corrected] {
        session.run("SET datafusion.execution.target_partitions = 1").await;
        prepare(session).await;
    }
    let is_same = |given: &str, wrong: &str| {
        wrong.strip_prefix("error: ").map_or(given == wrong, |part| given.contains(part))
    };
    let mut answers = Vec::new();
    for &(query, wrong) in cases {
        let given = answer(&plain, query).await;
        answers.push((query, if is_same(&given, wrong) { wrong.to_owned() } else { given }));
    }
    let expected = cases.iter().map(|&(query, wrong)| (query, wrong.to_owned()));
    assert_needed(workaround, answers, expected.collect());
    for &(query, wrong) in cases {
        let given = answer(&corrected, query).await;
        assert!(!is_same(&given, wrong), "{workaround} must be mended: {query} gives {given}");
    }
}

/// Runs the statements of `script`, which are separated by semicolons.
async fn run_script(session: &Session, script: &str) {
    for statement in script.split(';') {
        session.run(statement).await;
    }
}

/// The path below `folder` and the text of each source file there.
fn sources(folder: &str) -> Vec<(String, String)> {
    let folder = format!("{}/{folder}", env!("CARGO_MANIFEST_DIR"));
    let text = |name: &String| std::fs::read_to_string(format!("{folder}/{name}")).unwrap();
    names(folder.clone()).iter().map(|name| (name.clone(), text(name))).collect()
}

#[test]
fn every_workaround_has_a_test() {
    let tests: String = sources("tests/integration/upstream").into_iter().map(|it| it.1).collect();
    let mut untested = sources("src/upstream");
    assert!(untested.len() > 1);
    untested.retain(|(name, text)| {
        !name.ends_with("mod.rs") && !tests.contains(name) && !text.contains("mod upgrade_tests")
    });
    assert_eq!(Vec::from_iter(untested.iter().map(|it| &it.0)), [""; 0]);
}
