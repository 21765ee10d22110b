//! Where the shell sends a table's requests. The server is a stand-in on loopback, and is also the
//! shell's proxy, so that a request for any other host arrives there as a `CONNECT`.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::process::Command;
use std::sync::{Arc, Mutex};

use crate::home::{Home, finish};

const KEYS: &str = "'aws.access_key_id' 'an-id', 'aws.secret_access_key' 'a-secret'";

/// Its buckets are empty. It fails a request that has `broken` in its path, and quotes the request.
pub struct FakeS3 {
    pub url: String,
    requests: Arc<Mutex<Vec<String>>>,
}

impl FakeS3 {
    pub fn start() -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        let requests = Arc::<Mutex<Vec<String>>>::default();
        let log = Arc::clone(&requests);
        std::thread::spawn(move || {
            listener.incoming().try_for_each(|it| it.map(|it| answer(it, &log)))
        });
        Self { url, requests }
    }

    /// The options that name it, but for the keys.
    pub fn options(&self) -> String {
        format!("'aws.endpoint' '{}', 'aws.allow_http' true, 'aws.region' 'eu-west-1'", self.url)
    }

    pub fn command(&self, home: &Home, arguments: &[&str]) -> Command {
        let mut command = home.command(arguments);
        command.env("AWS_EC2_METADATA_DISABLED", "true").env("ALL_PROXY", &self.url);
        command.env("NO_PROXY", "127.0.0.1");
        command
    }

    /// The heads of the requests since the last call. None may be for another host.
    fn requests(&self) -> Vec<String> {
        let requests = std::mem::take(&mut *self.requests.lock().unwrap());
        assert!(
            requests.iter().all(|it| it.split(' ').nth(1).unwrap().starts_with('/')),
            "{requests:?}"
        );
        requests
    }
}

fn answer(mut stream: TcpStream, log: &Mutex<Vec<String>>) {
    let mut reader = BufReader::new(&stream);
    let head: Vec<_> =
        (&mut reader).lines().map_while(Result::ok).take_while(|it| !it.is_empty()).collect();
    let Some(request) = head.first() else { return };
    let length = head.iter().find_map(|it| it.strip_prefix("content-length: ")?.parse().ok());
    drop(reader.read_exact(&mut vec![0; length.unwrap_or(0)]));
    let (status, body) = match request.split(' ').next() {
        _ if request.contains("broken") => (400, head.join("\n")),
        Some("GET") => (200, "<ListBucketResult></ListBucketResult>".to_owned()),
        Some("PUT") => (200, String::new()),
        _ => (404, String::new()),
    };
    log.lock().unwrap().push(head.join("\n"));
    let headers = format!("ETag: \"1\"\r\nConnection: close\r\nContent-Length: {}", body.len());
    drop(write!(stream, "HTTP/1.1 {status} Status\r\n{headers}\r\n\r\n{body}"));
}

pub fn create_table(name: &str, location: &str, options: &str) -> String {
    format!(
        "CREATE EXTERNAL TABLE {name} (a INT) STORED AS CSV LOCATION '{location}' OPTIONS ({options});"
    )
}

#[test]
fn an_error_of_the_endpoint_is_reported_and_nobody_else_is_asked() {
    let (home, server) = (Home::new(), FakeS3::start());
    let options = format!("{}, {KEYS}", server.options());
    for kind in ["CSV", "PARQUET", "ACCEL_PARQUET"] {
        let create = format!(
            "CREATE EXTERNAL TABLE t STORED AS {kind} LOCATION 's3://broken/t/' OPTIONS ({options})"
        );
        let done = finish(&mut server.command(&home, &[]), &create);
        assert!(done.code == 1 && done.err.contains(&server.url), "{}", done.err);
        assert!(!server.requests().is_empty());
    }
}

#[test]
fn the_region_and_the_keys_may_come_from_a_profile_and_the_endpoint_from_a_variable() {
    let (home, server) = (Home::new(), FakeS3::start());
    std::fs::create_dir(home.0.path().join(".aws")).unwrap();
    home.write(
        ".aws/config",
        "[default]\nregion = eu-north-1\naws_access_key_id = profile-id\naws_secret_access_key = x",
    );
    for (sql, id) in [
        (create_table("t", "s3://broken/t/", KEYS) + "SELECT * FROM t", "an-id"),
        (
            create_table("t", "cos://broken/t/", "'format.has_header' true") + "SELECT * FROM t",
            "profile-id",
        ),
        ("SELECT * FROM 's3://broken/t.csv'".to_owned(), "profile-id"),
    ] {
        let mut shell = server.command(&home, &[]);
        let done =
            finish(shell.env("AWS_ENDPOINT", &server.url).env("AWS_ALLOW_HTTP", "true"), &sql);
        let requests = server.requests();
        let is_signed = |head: &String| head.contains(id) && head.contains("/eu-north-1/s3/");
        assert!(
            !requests.is_empty() && requests.iter().all(is_signed),
            "{requests:?} {}",
            done.err
        );
    }
}

#[test]
fn a_bucket_stays_at_the_endpoint_of_its_table() {
    let (home, server, other) = (Home::new(), FakeS3::start(), FakeS3::start());
    let [here, there] = [&server, &other].map(|it| format!("{}, {KEYS}", it.options()));
    let run = |sql: &str| {
        let script = create_table("t", "s3://b/t/", &here) + sql;
        finish(server.command(&home, &[]).env("AWS_ENDPOINT_URL_S3", &other.url), &script)
    };

    let done = run("COPY (SELECT 1) TO 's3://b/new.csv'; SELECT * FROM t");
    assert_eq!(done.code, 0, "{}", done.err);
    assert!(server.requests().iter().any(|head| head.starts_with("PUT /b/new.csv")));

    let done = run(&(create_table("u", "s3://b/u/", &there) + "SELECT * FROM t"));
    assert!(done.code == 1 && done.err.contains("Table 't' reads s3://b at"), "{}", done.err);
    assert!(other.requests().is_empty());

    let done =
        run(&format!("DROP TABLE t; {} SELECT * FROM u", create_table("u", "s3://b/u/", &there)));
    assert!(done.code == 0 && !other.requests().is_empty(), "{}", done.err);
}

#[test]
fn a_bad_endpoint_or_option_is_refused_before_any_request() {
    let (home, server) = (Home::new(), FakeS3::start());
    let (url, good) = (&server.url, server.options());
    for (options, cause) in [
        (good.replace("true", "false"), "aws.allow_http"),
        (good.replace(url, url.trim_start_matches("http://")), "Invalid endpoint"),
        (format!("{good}, 'aws.endpiont' '{url}'"), "aws.endpiont"),
        (format!("{good}, 's3.endpoint' '{url}'"), "s3.endpoint"),
    ] {
        let create = create_table("t", "s3://b/t/", &format!("{options}, {KEYS}"));
        let done = finish(&mut server.command(&home, &[]), &create);
        assert!(done.code == 1 && done.err.contains(cause), "{}", done.err);
        assert!(server.requests().is_empty());
    }
}
