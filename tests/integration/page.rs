//! The report's page, in the headless Chromium that `ACCEL_CHROMIUM` names.

use std::io::ErrorKind;
use std::net::TcpListener;
use std::os::unix::fs::MetadataExt;
use std::process::Command;

use crate::home::Home;
use crate::support::tool;

/// The page's document after the browser has loaded it, and run whatever it would run.
fn in_browser(chromium: &str, home: &Home, name: &str) -> String {
    let folder = home.0.path();
    let mut command = Command::new(chromium);
    command.args([
        "--headless",
        "--disable-gpu",
        "--disable-quic",
        "--no-first-run",
        "--disable-sync",
    ]);
    command.args([
        "--disable-background-networking",
        "--disable-component-update",
        "--no-proxy-server",
    ]);
    command.arg("--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1");
    command.arg(format!("--user-data-dir={}/profile", folder.display()));
    // It will not start as root with its sandbox.
    command.args((folder.metadata().unwrap().uid() == 0).then_some("--no-sandbox"));
    command.args(["--timeout=3000", "--dump-dom"]).arg(folder.join(name));
    let output = command.output().unwrap();
    assert!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}

#[test]
#[ignore = "needs Chromium, in ACCEL_CHROMIUM"]
fn text_stays_text_and_nothing_is_loaded() {
    let chromium = tool("ACCEL_CHROMIUM");
    let (home, server) = (Home::new(), TcpListener::bind("127.0.0.1:0").unwrap());
    server.set_nonblocking(true).unwrap();
    let address = server.local_addr().unwrap();
    let markup =
        format!("</pre><img src=http://{address}/><script>document.write(6*7+`!`)</script>");
    let script = format!(
        r#"COPY (SELECT [value] AS "{markup}" FROM range(9)) TO 't.parquet';
        CREATE EXTERNAL TABLE "{markup}" STORED AS PARQUET LOCATION 't.parquet';
        SELECT *, '{markup}' AS text FROM "{markup}";
        SELECT "{markup}!";"#
    );
    home.write("<b>.sql", &script);
    home.write("<i>.toml", &home.run(&["boards", "u55c"]).out);
    let done =
        home.run(&["advise", "-f", "<b>.sql", "--board", "<i>.toml", "--report", "page.html"]);
    assert_eq!(done.code, 1, "{}", done.err);

    let page = in_browser(&chromium, &home, "page.html");
    let as_text = markup.replace('<', "&lt;").replace('>', "&gt;");
    for part in [
        &format!("SELECT *, '{as_text}' AS text"),
        &format!("The scan of {as_text}: {as_text}: to cpu for its type"),
        "What &lt;b&gt;.sql would gain",
        "With &lt;i&gt;.toml",
        "Advice",
    ] {
        assert!(page.contains(part), "{part}\n{page}");
    }
    let classes = page.split("class=\"").skip(1).flat_map(|rest| rest.split('"').next());
    for class in classes.flat_map(str::split_whitespace) {
        assert!(page.contains(&format!(".{class} ")), "no style for {class}");
    }
    assert!(
        ["<img", "<script", "<link", "42!", "url(", "@import"].iter().all(|it| !page.contains(it))
    );
    assert_eq!(server.accept().unwrap_err().kind(), ErrorKind::WouldBlock);

    // The same checks do notice a page that takes the text for markup.
    home.write(
        "raw.html",
        &format!("<script>document.write(6*7+`!`)</script><img src=http://{address}/>"),
    );
    assert!(in_browser(&chromium, &home, "raw.html").contains("42!") && server.accept().is_ok());
}
