//! Runs DataFusion's own `.slt` files with acceleration off and on. Each record that passes with it
//! off must pass with it on. `scripts/conformance.sh` finds the files and starts this among them.

use std::collections::BTreeMap;
use std::error::Error;
use std::panic::AssertUnwindSafe;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::Parser;
use datafusion::prelude::SessionContext;
use datafusion_accel::SessionContextExt;
use datafusion_accel::cli::subcommands::advise::answer::{Agreement, Digest};
use datafusion_accel::cli::workload::Query;
use datafusion_accel::options::ExecutionTarget;
use datafusion_sqllogictest::{
    DFColumnType, DataFusion, TestContext, df_value_validator, read_dir_recursive,
    setup_scratch_dir, value_normalizer,
};
use futures::FutureExt;
use indicatif::ProgressBar;
use sqllogictest::{Record, Runner, TestErrorKind, strict_column_validator};

const FOLDER: &str = "test_files";
/// Our sort promises to finish under any limit, so it cannot give this error.
const NO_ROOM_TO_SORT: &str = "error Not enough memory to continue external sort";

/// The records that expect a fault of DataFusion's, each as `file:line` at the start of a line.
const FAULTS: &str = include_str!("../faults.txt");

#[derive(Parser)]
struct Args {
    /// Run only the files whose paths have this text
    only: Option<String>,
    /// Show each record that passes only by an allowance
    #[arg(short, long)]
    verbose: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
enum Outcome {
    Passes,
    PlanText,
    Settings,
    OtherOrder,
    Finishes,
    Appends,
    ExpectsFault,
    FailsOnStock,
    Fails,
}

impl Outcome {
    fn name(self) -> &'static str {
        match self {
            Self::Passes => "pass",
            Self::PlanText => "differ in the text of a plan",
            Self::Settings => "differ in the list of settings",
            Self::OtherOrder => "give the same rows, in an order that SQL leaves open",
            Self::Finishes => "expect a sort to run out of memory, where ours finishes",
            Self::Appends => "copy into a folder with data, and pass with `append`",
            Self::ExpectsFault => "expect a fault that we correct, and are listed in faults.txt",
            Self::FailsOnStock => "fail with acceleration off too",
            Self::Fails => "FAIL",
        }
    }
}

#[tokio::main]
async fn main() -> Result<ExitCode, Box<dyn Error>> {
    let args = Args::parse();
    let mut paths = read_dir_recursive(FOLDER)?;
    paths.retain(|path| path.extension().is_some_and(|it| it == "slt"));
    paths.retain(|path| args.only.iter().all(|text| path.to_string_lossy().contains(text)));
    paths.sort();

    let mut counts = BTreeMap::<_, usize>::new();
    for path in &paths {
        let (off, on) = (run_file(path, false).await?, run_file(path, true).await?);
        for ((before, _), (after, text)) in off.into_iter().zip(on) {
            let outcome = if before == Outcome::Passes { after } else { Outcome::FailsOnStock };
            let is_allowed = matches!(
                outcome,
                Outcome::OtherOrder | Outcome::Finishes | Outcome::Appends | Outcome::ExpectsFault
            );
            if outcome == Outcome::Fails || (args.verbose && is_allowed) {
                println!("{outcome:?}: {text}");
            }
            *counts.entry(outcome).or_default() += 1;
        }
    }
    println!("Of {} records in {} files:", counts.values().sum::<usize>(), paths.len());
    counts.iter().for_each(|(outcome, count)| println!("{count:>7} {}", outcome.name()));
    let holds = counts.contains_key(&Outcome::Passes) && !counts.contains_key(&Outcome::Fails);
    Ok(if holds { ExitCode::SUCCESS } else { ExitCode::FAILURE })
}

/// The outcome of each statement and query of a file, with what went wrong.
async fn run_file(
    path: &Path,
    accelerated: bool,
) -> Result<Vec<(Outcome, String)>, Box<dyn Error>> {
    let name = PathBuf::from(path.strip_prefix(FOLDER)?);
    let Some(test) = TestContext::try_new_for_test_file(&name).await else { return Ok(Vec::new()) };
    setup_scratch_dir(&name)?;
    let context = test.session_ctx();
    if accelerated {
        context.enable_accel();
    }
    let mut runner = Runner::new(|| async {
        Ok(DataFusion::new(context.clone(), name.clone(), ProgressBar::hidden()))
    });
    runner.add_label("Datafusion");
    runner.with_column_validator(strict_column_validator);
    runner.with_normalizer(value_normalizer);
    runner.with_validator(df_value_validator);

    let mut outcomes = Vec::new();
    let records = sqllogictest::parse_file::<DFColumnType>(path)?.into_iter();
    for record in records.take_while(|record| !matches!(record, Record::Halt { .. })) {
        let (sql, place) = match &record {
            Record::Statement { sql, loc, .. } | Record::Query { sql, loc, .. } => {
                Some((sql.clone(), format!("{}:{}", name.display(), loc.line())))
            }
            _ => None,
        }
        .unzip();
        let is_listed = FAULTS.lines().any(|line| line.split(' ').next() == place.as_deref());
        let expects_no_room = sql.is_some() && record.to_string().contains(NO_ROOM_TO_SORT);
        let result = AssertUnwindSafe(runner.run_async(record.clone())).catch_unwind().await;
        let Some(sql) = sql else { continue };
        outcomes.push(match result {
            Ok(Ok(_)) if accelerated && is_listed => {
                (Outcome::Fails, format!("it is in faults.txt, and passes: {sql}"))
            }
            Ok(Err(error)) if accelerated && is_listed => {
                (Outcome::ExpectsFault, error.to_string())
            }
            // Later records count on the rows, so the write must still happen.
            Ok(Err(error)) if is_refusal(&error.kind()) => {
                context.sql("SET accel.existing_files = 'append'").await?;
                let again = runner.run_async(record).await;
                context.sql("SET accel.existing_files = 'refuse'").await?;
                match again {
                    Ok(_) => (Outcome::Appends, error.to_string()),
                    Err(error) => (Outcome::Fails, error.to_string()),
                }
            }
            Ok(Ok(_)) => (Outcome::Passes, String::new()),
            Ok(Err(error))
                if expects_no_room && matches!(error.kind(), TestErrorKind::Ok { .. }) =>
            {
                (Outcome::Finishes, error.to_string())
            }
            Ok(Err(error)) if accelerated => {
                (judge(context, &sql, error.kind()).await, error.to_string())
            }
            Ok(Err(error)) => (Outcome::Fails, error.to_string()),
            Err(_) => (Outcome::Fails, format!("{}: it panics: {sql}", name.display())),
        });
    }
    Ok(outcomes)
}

fn is_refusal(error: &TestErrorKind) -> bool {
    matches!(error, TestErrorKind::Fail { err, .. } if err.to_string().contains("accel.existing_files"))
}

/// Whether the way in which `sql` has failed is allowed.
async fn judge(context: &SessionContext, sql: &str, error: TestErrorKind) -> Outcome {
    let words = sql
        .lines()
        .filter(|line| !line.trim_start().starts_with("--"))
        .collect::<String>()
        .to_lowercase();
    let TestErrorKind::QueryResultMismatch { expected, actual, .. } = error else {
        return Outcome::Fails;
    };
    if words.trim_start().starts_with("explain") {
        return Outcome::PlanText;
    }
    if (words.contains("show all") || words.contains("df_settings")) && actual.contains("accel.") {
        return Outcome::Settings;
    }
    let sorted = |text: &str| {
        let mut lines: Vec<_> = text.lines().map(|line| line.trim_end().to_owned()).collect();
        lines.sort();
        lines
    };
    let is_open = sorted(&expected) == sorted(&actual) && keeps_its_order(context, sql).await;
    if is_open { Outcome::OtherOrder } else { Outcome::Fails }
}

/// Runs a query again each way, and compares what its plan fixes of the order.
async fn keeps_its_order(context: &SessionContext, sql: &str) -> bool {
    let Ok(plan) = context.state().create_logical_plan(sql).await else { return false };
    let query = Query::new(context.state(), plan);
    match (Digest::of(&query).await, Digest::of(&query.with_target(ExecutionTarget::Stock)).await) {
        (Ok((ours, _)), Ok((stock, _))) => ours.compare(&stock) == Agreement::Same,
        _ => false,
    }
}
