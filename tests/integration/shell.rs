//! The binary, from outside.

use std::io::{BufRead, BufReader};

use crate::home::{Home, finish};

#[test]
fn every_row_is_streamed_under_a_memory_limit() {
    let run = |format| {
        Home::new()
            .run(&["-q", "-m", "1m", "--format", format, "-c", "SELECT * FROM range(300000)"])
            .out
    };
    assert_eq!(
        [run("csv"), run("tsv"), run("nd-json")].map(|out| out.lines().count()),
        [300_001, 300_001, 300_000]
    );
    let objects: Vec<_> = (0..300_000).map(|value| format!(r#"{{"value":{value}}}"#)).collect();
    assert!(run("json") == format!("[{}]\n", objects.join(",")));
}

#[test]
fn a_table_is_cut_at_maxrows_but_counted_whole() {
    let done = Home::new().run(&["--maxrows", "2", "-c", "SELECT * FROM range(20000)"]);
    assert!(
        done.out.contains("| 1     |\n| .     |")
            && done.out.contains("20000 row(s) fetched. (First 2"),
        "{}",
        done.out
    );
}

#[test]
fn a_failure_sets_the_exit_code_and_bail_stops_there() {
    let (home, script) = (Home::new(), "\u{feff}SELECT 1 / 0;\r\nSELEC; -- a; b\r\nSELECT 42 AS a");
    home.write("script.sql", script);
    for done in [home.csv(&["-f", "script.sql"], ""), home.csv(&[], script)] {
        assert_eq!((done.code, done.out.as_str()), (1, "a\n42\n"));
        assert!(done.err.contains("Divide by zero") && done.err.contains("SELEC"));
    }
    for done in [
        home.csv(&["--bail", "-f", "script.sql"], ""),
        home.csv(&["-c", "SELEC", "-c", "SELECT 1"], ""),
    ] {
        assert_eq!((done.code, done.out.as_str()), (1, ""));
    }
}

#[test]
fn bad_usage_exits_with_2() {
    for arguments in
        [&["-f", "none.sql"][..], &["-m", "3x"], &["-b", "0"], &["tpch", "--queries", "23"]]
    {
        assert_eq!(Home::new().run(arguments).code, 2, "{arguments:?}");
    }
}

#[test]
fn a_closed_pipe_ends_it_quietly() {
    let home = Home::new();
    let mut child = home
        .command(&["--format", "csv", "-c", "SELECT * FROM range(1000000000000)"])
        .spawn()
        .unwrap();
    BufReader::new(child.stdout.take().unwrap()).lines().nth(5).unwrap().unwrap();
    let output = child.wait_with_output().unwrap();
    assert_eq!((output.status.code(), output.stderr), (Some(0), Vec::new()));
}

/// The exit code and the errors of a run whose output nobody reads.
fn run_unread(home: &Home, arguments: &[&str]) -> (Option<i32>, String) {
    let (reader, writer) = std::io::pipe().unwrap();
    drop(reader);
    let output = home.command(arguments).stdout(writer).output().unwrap();
    (output.status.code(), String::from_utf8(output.stderr).unwrap())
}

#[test]
fn the_rest_of_a_script_runs_after_its_pipe_has_closed() {
    for format in ["table", "csv", "json"] {
        let home = Home::new();
        let printing =
            "SELECT * FROM range(20000);\n\\?\n\\h\n\\quiet\n\\pset\n\\d\n\\pset format tsv\n";
        home.write("script.sql", &format!("{printing}COPY (SELECT 7 AS a) TO 'last.csv'"));
        let arguments = ["--format", format, "-f", "script.sql"];
        assert_eq!(run_unread(&home, &arguments), (Some(0), String::new()));
        assert_eq!(std::fs::read_to_string(home.0.path().join("last.csv")).unwrap(), "a\n7\n");

        let (code, errors) =
            run_unread(&home, &["--format", format, "-c", "SELECT 1; SELECT 1 / 0"]);
        assert!(code == Some(1) && errors.contains("Divide by zero"), "{errors}");
    }
}

#[test]
fn a_subcommand_finishes_its_work_after_its_pipe_has_closed() {
    let home = Home::new();
    let tune = ["tune", "--board", "topsort", "--records", "1e8", "--record-bytes", "16"];
    for arguments in [&tune[..], &["boards"], &["papers"]] {
        assert_eq!(run_unread(&home, arguments), (Some(0), String::new()));
    }
    assert!(home.0.path().join("topsort-tuned.toml").exists());

    home.write("script.sql", "SELECT 1 / 0");
    assert_eq!(run_unread(&home, &["advise", "-f", "script.sql"]).0, Some(1));
    let tpch = ["tpch", "--scale", "0.001", "--queries", "6", "--backend", "model", "--set"];
    assert_eq!(
        run_unread(&home, &[&tpch[..], &["accel.trace=q6.json"]].concat()),
        (Some(0), String::new())
    );
    assert!(home.0.path().join("q6.json").exists());
}

#[test]
fn backslash_commands_the_rc_file_and_variables_work() {
    let home = Home::new();
    home.write(".datafusionrc", "CREATE VIEW from_rc AS SELECT 7 AS a;");
    home.write("more.sql", "SELECT * FROM from_rc;");
    home.write("loop.sql", "\\i loop.sql");
    let input = "\\pset format tsv\n\\i more.sql\nSHOW accel.simd;\n\\q\nSELECT 8;";
    let done = finish(home.command(&["-q"]).env("DATAFUSION_ACCEL_SIMD", "portable"), input);
    assert_eq!(
        (done.code, done.out.as_str()),
        (0, "Output format is Tsv.\na\n7\nname\tvalue\naccel.simd\tportable\n")
    );
    assert!(home.csv(&["-f", "loop.sql"], "").err.contains("loop.sql"));
}

#[test]
fn stdin_can_be_a_table() {
    let create = "CREATE EXTERNAL TABLE t STORED AS CSV LOCATION '/dev/stdin' OPTIONS ('format.has_header' true)";
    assert_eq!(
        Home::new().csv(&["-c", create, "-c", "SELECT sum(a) AS s FROM t"], "a\n1\n2\n").out,
        "s\n3\n"
    );
    let twice = [create, &create.replace(" t ", " u "), "SELECT count(*) AS n FROM t, u"].join(";");
    assert_eq!(Home::new().csv(&["-c", &twice], "a\n1\n2\n").out, "n\n4\n");
    let other = "CREATE EXTERNAL TABLE u STORED AS JSON LOCATION '/dev/stdin'";
    assert!(Home::new().csv(&["-c", create, "-c", other], "a\n1\n").err.contains("same STORED AS"));
    assert!(Home::new().csv(&[], create).err.contains("already being read"));
}

#[test]
fn a_spark_folder_and_format_options_work_with_both_table_types() {
    let home = Home::new();
    home.csv(
        &["-c", "COPY (SELECT 'x' AS a, 1 AS day) TO 't/' STORED AS PARQUET PARTITIONED BY (day)"],
        "",
    );
    home.write("t/_SUCCESS", "");
    for kind in ["PARQUET", "ACCEL_PARQUET"] {
        let create = format!(
            "CREATE EXTERNAL TABLE t STORED AS {kind} LOCATION 't/' OPTIONS ('format.pruning' false)"
        );
        let done = home.csv(&["-c", &create, "-c", "SELECT * FROM t"], "");
        assert_eq!((done.out.as_str(), done.err.as_str()), ("a,day\nx,1\n", ""));
    }
}

#[test]
fn the_example_script_runs() {
    let done =
        Home::new().csv(&["-f", concat!(env!("CARGO_MANIFEST_DIR"), "/examples/shell.sql")], "");
    assert!(
        done.code == 0 && done.out.contains("0,1666683333") && done.out.contains("accel_parquet"),
        "{}",
        done.out
    );
}

#[test]
fn tpch_checks_all_queries_in_both_layouts_and_keeps_its_data() {
    let home = Home::new();
    for layout in ["dict", "delta"] {
        let done = home
            .run(&["tpch", "--scale", "0.01", "--runs", "1", "--layout", layout, "--data", "kept"]);
        assert_eq!(
            (done.code, done.out.matches("   ok").count()),
            (0, 22),
            "{}{}",
            done.out,
            done.err
        );
    }
    let done = home.run(&["tpch", "--data", "kept/sf0.01-dict", "--queries", "6"]);
    assert!(done.code == 1 && done.err.contains("--scale"), "{}", done.err);
}

#[test]
fn a_printed_board_can_be_edited_and_run() {
    let home = Home::new();
    assert!(home.run(&["boards"]).out.contains("two-token: "));
    let board = home.run(&["boards", "u280"]).out;
    home.write("slow.toml", &board.replace("gb_per_s = 12 ", "gb_per_s = 0.01 "));
    let done = home.run(&[
        "tpch",
        "--scale",
        "0.01",
        "--runs",
        "1",
        "--backend",
        "model",
        "--board",
        "slow.toml",
        "--queries",
        "1,6",
    ]);
    assert!(
        done.code == 0
            && ["modelled ms", "100.0%   link to the"].iter().all(|it| done.out.contains(it)),
        "{}{}",
        done.out,
        done.err
    );

    home.write("typo.toml", &board.replace("parsers", "parser"));
    let done = home.run(&["boards", "typo.toml"]);
    assert!(
        done.code == 1 && ["typo.toml", "`parser`"].iter().all(|it| done.err.contains(it)),
        "{}",
        done.err
    );
}

#[test]
fn papers_tells_predictions_from_what_the_board_was_given() {
    let done = Home::new().run(&["papers", "--only", "reader,delta-length", "--format", "csv"]);
    assert!(done.out.starts_with("design,figure,kind,published,modelled\n"), "{}", done.err);
    let counts =
        [",prediction,4.18,", ",input,7.2,", ",report,"].map(|it| done.out.matches(it).count());
    assert_eq!(counts, [1, 3, 3], "{}", done.out);
}

#[test]
fn tune_writes_a_board_that_loads_and_overwrites_nothing_unasked() {
    let (home, tune) =
        (Home::new(), ["tune", "--board", "topsort", "--records", "1e8", "--record-bytes", "16"]);
    let done = home.run(&tune);
    assert!(done.code == 0 && done.out.contains("pace set by"), "{}", done.err);
    assert!(home.run(&["boards", "topsort-tuned.toml"]).out.contains("merge tree"));
    assert!(home.run(&tune).err.contains("--output"));
    assert!(
        home.run(&["tune", "--records", "1e12", "--record-bytes", "8"]).err.contains("can hold")
    );
}

#[cfg(unix)]
#[test]
fn ctrl_c_in_a_script_leaves_no_file() {
    let home = Home::new();
    let sql = "SET datafusion.execution.objectstore_writer_buffer_size = 1000;
        COPY (SELECT * FROM range(1000000000000)) TO 'out/t.csv'";
    let mut child = home.command(&["-c", sql]).spawn().unwrap();
    let files = || std::fs::read_dir(home.0.path().join("out")).map_or(0, Iterator::count);
    while files() == 0 && child.try_wait().unwrap().is_none() {
        std::thread::sleep(std::time::Duration::from_millis(10));
    }
    let kill = format!("kill -INT {}", child.id());
    std::process::Command::new("sh").args(["-c", &kill]).status().unwrap();
    assert_eq!((child.wait().unwrap().code(), files()), (Some(130), 0));
}

#[cfg(unix)]
#[test]
fn a_colon_in_a_local_name_makes_no_url() {
    let sql =
        "COPY (SELECT 7 AS n) TO 'at-10:30.parquet'; SELECT n + 1 AS m FROM 'at-10:30.parquet'";
    let done = Home::new().csv(&["-c", sql], "");
    assert!(done.out.ends_with("m\n8\n"), "{}{}", done.out, done.err);
}
