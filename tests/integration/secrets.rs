//! Nothing that the program prints or saves holds a secret, and a user's files stay private.

use std::fs;
use std::os::unix::fs::PermissionsExt;
use std::path::Path;
use std::process::Command;

use crate::endpoints::{FakeS3, create_table};
use crate::home::{Done, Home, finish};

const SECRET: &str = "Zq7xPw9Wvy";
const FOOTER_KEY: &str = "5a713778507739577679303132333435";

fn encryption(direction: &str) -> String {
    format!("OPTIONS ('format.crypto.file_{direction}.footer_key_as_hex' '{FOOTER_KEY}')")
}

/// Statements that succeed, fail to parse, fail to plan and fail at the store.
fn script(server: &FakeS3) -> String {
    let keys = format!(
        "'aws.access_key_id' 'id{SECRET}', 'aws.secret_access_key' '{SECRET}',
         'aws.session_token' 'token{SECRET}'"
    );
    let options = format!("{}, {keys}", server.options());
    let url = server.url.replace("//", &format!("//me:{SECRET}@"));
    let (write, read) = (encryption("encryption"), encryption("decryption"));
    [
        format!("COPY (SELECT 42 AS a) TO 'e.parquet' {write};"),
        format!("CREATE EXTERNAL TABLE e STORED AS PARQUET LOCATION 'e.parquet' {read};"),
        format!("SELECT a /* 'aws.secret_access_key' '{SECRET}' */ FROM e;"),
        format!("COPY e TO 'f.parquet' {write};"),
        format!("EXPLAIN VERBOSE COPY e TO 'f.parquet' {write};"),
        format!("EXPLAIN FORMAT pgjson COPY e TO 'f.parquet' {write};"),
        format!("EXPLAIN ANALYZE VERBOSE COPY e TO 'g.parquet' {write};"),
        format!("EXPLAIN FORMAT indent COPY e TO 's3://b/f.csv' OPTIONS ({options});"),
        create_table("s", &format!("s3://me:{SECRET}@b/s/?sig={SECRET}"), &options),
        "SHOW CREATE TABLE s; SHOW CREATE TABLE e; SHOW ALL;".to_owned(),
        format!("EXPLAIN COPY e TO 's3://me:{SECRET}@b/f.csv';"),
        "SELECT * FROM 's3://b/broken.csv';".to_owned(),
        create_table("t", "s3://broken/t/", &options) + "SELECT * FROM t;",
        format!("SELECT * FROM '{url}/broken.csv?token={SECRET}';"),
        create_table("t", "s3://b/t/", &format!("'aws.secret_access_key' 'a' '{SECRET}x'")),
        format!("SET aws.secret_access_key = upper('{SECRET}y');"),
        format!("CREATE SECRET (TYPE s3, SECRET '{SECRET}z');"),
        format!("\\set aws.secret_access_key {SECRET}w"),
    ]
    .join("\n")
}

fn assert_no_secret(text: &str) {
    // A part is enough, since a plan wraps its lines.
    let parts = [&SECRET[..5], &SECRET[5..], &FOOTER_KEY[..12], &FOOTER_KEY[20..]];
    let leaks =
        |line: &&str| parts.iter().any(|it| line.to_lowercase().contains(&it.to_lowercase()));
    assert_eq!(text.lines().find(leaks), None);
}

fn printed(done: &Done) -> String {
    format!("{}{}", done.out, done.err)
}

pub fn mode(path: &Path) -> u32 {
    fs::metadata(path).unwrap().permissions().mode() & 0o777
}

#[test]
fn the_shell_prints_none_even_in_its_log() {
    let (home, server) = (Home::new(), FakeS3::start());
    home.write("script.sql", &script(&server));
    let mut shell =
        server.command(&home, &["--object-store-profiling", "trace", "-f", "script.sql"]);
    let text = printed(&finish(shell.env("RUST_LOG", "trace"), ""));
    for expected in
        ["| 42 |", "footer_key_as_hex ***", "LOCATION 's3://b/s/'", "security-token: ***"]
    {
        assert!(text.contains(expected), "{expected}");
    }
    assert_no_secret(&text);
}

#[test]
fn the_subcommands_and_their_reports_show_none() {
    let (home, server) = (Home::new(), FakeS3::start());
    home.write("script.sql", &script(&server));
    home.write("rc.sql", &format!("SET aws.secret_access_key = upper('{SECRET}')"));
    let forgotten_flag = format!("SET aws.session_token = '{SECRET}'");
    for (arguments, expected) in [
        (&["advise", "-f", "script.sql", "--report", "page.html"][..], "FAILED"),
        (&["advise", "-f", "script.sql", "--format", "json"], "footer_key_as_hex' '***'"),
        (&["tune", "--workload", "script.sql"], "FAILED"),
        (&["worker", "--listen", "127.0.0.1:0", "--rc", "rc.sql"], "rc.sql"),
        (&[&forgotten_flag], "aws.session_token = '***'"),
    ] {
        let text = printed(&finish(&mut server.command(&home, arguments), ""));
        assert!(text.contains(expected), "{text}");
        assert_no_secret(&text);
    }
    let page = fs::read_to_string(home.0.path().join("page.html")).unwrap();
    assert!(page.contains("aws.secret_access_key"));
    assert_no_secret(&page);
}

/// `script`, of util-linux, gives the shell a terminal.
#[cfg(target_os = "linux")]
#[test]
fn the_history_is_private_has_none_and_outlasts_the_shell() {
    let home = Home::new();
    let type_in = |lines: &str| {
        let shell = format!("'{}'", env!("CARGO_BIN_EXE_datafusion-accel"));
        let mut terminal = home.program("script");
        terminal.args(["-qec", &shell, "/dev/null"]).env("TERM", "dumb");
        assert_eq!(finish(&mut terminal, &format!("{lines}\n\\q\n")).code, 0);
    };
    type_in(&format!("SET aws.secret_access_key = '{SECRET}';"));
    type_in("SELECT 7;");
    let path = home.0.path().join(".local/state/datafusion-accel/history");
    assert_eq!(
        fs::read_to_string(&path).unwrap(),
        "#V2\nSET aws.secret_access_key = '***';\n\\\\q\nSELECT 7;\n\\\\q\n"
    );
    assert_eq!((mode(&path), mode(path.parent().unwrap())), (0o600, 0o700));
    assert!(!home.0.path().join(".history").exists());
}

#[test]
fn the_samples_of_advise_are_private_and_go_even_after_a_signal() {
    let (home, temporary) = (Home::new(), tempfile::tempdir().unwrap());
    home.csv(&[], "COPY (SELECT md5(value::text) AS s FROM range(100000)) TO 't.parquet'");
    home.write("script.sql", "SELECT max(s || 'x') FROM 't.parquet'");
    let entries = || fs::read_dir(&temporary).unwrap().map(|entry| entry.unwrap().path());
    for (signal, code) in [("INT", 130), ("TERM", 143), ("CONT", 0)] {
        let mut advise = home.command(&["advise", "-f", "script.sql"]);
        let mut advise = advise.env("TMPDIR", temporary.path()).spawn().unwrap();
        let folder = loop {
            match entries().find(|it| fs::read_dir(it).is_ok_and(|files| files.count() > 0)) {
                Some(folder) => break folder,
                None => assert!(advise.try_wait().unwrap().is_none(), "it wrote no sample"),
            }
            std::thread::sleep(std::time::Duration::from_millis(1));
        };
        assert_eq!(mode(&folder), 0o700);
        let kill = format!("kill -{signal} {}", advise.id());
        Command::new("sh").args(["-c", &kill]).status().unwrap();
        assert_eq!((advise.wait().unwrap().code(), entries().count()), (Some(code), 0));
    }
}

#[test]
fn a_plan_keeps_the_encryption_options_that_are_no_secret() {
    let options = "'format.crypto.file_encryption.encrypt_footer' 'true', \
                   'format.crypto.file_encryption.footer_key_as_hex' '30313233343536373839303132333435'";
    let sql = format!("EXPLAIN FORMAT indent COPY (SELECT 1) TO 'e.parquet' OPTIONS ({options})");
    let done = Home::new().csv(&["-c", &sql], "");
    assert!(
        done.out.contains("DataSinkExec") && !done.out.contains("303132"),
        "{}",
        printed(&done)
    );
}
