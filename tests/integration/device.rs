//! The `device` back end: SQL on the virtual card, and the binding on the real XRT with no card.

use std::fs;
use std::path::Path;
use std::process::Command;

use crate::home::{Done, Home, finish};
use crate::support::{Session, metric, on_virtual_card, tool};
use crate::virtual_card;

const ROWS: &str =
    "SELECT value AS id, value % 7 AS slot, 'kind ' || (value % 5) AS kind FROM range(5000)";

async fn session(settings: &[String]) -> Session {
    let session = Session::with_paths(settings).await;
    session.create("t", ROWS, "'format.compression' snappy").await;
    session
}

#[tokio::test]
#[ignore = "needs the virtual card, in ACCEL_VIRTUAL_CARD"]
async fn scans_comparisons_and_sorts_run_on_the_rtl_with_no_modelled_time() {
    let (settings, _image) = on_virtual_card("");
    let (session, sql) = (
        session(&settings).await,
        "SELECT * FROM t WHERE slot < id AND slot > 2 AND kind IN ('kind 1', 'kind 3') ORDER BY slot, id DESC",
    );
    let plan = session.analyze(sql).await;
    assert!(metric(&plan, "card_cycles") > 0 && metric(&plan, "card_passes") > 0);
    assert_eq!([metric(&plan, "cpu_bytes"), metric(&plan, "host_conditions")], [0, 0]);
    let text = session.run(&format!("EXPLAIN ANALYZE {sql}")).await.concat();
    assert!(text.contains("backend=device") && !text.contains("modelled"), "{text}");
    assert_eq!(
        metric(&session.analyze("SELECT id FROM t WHERE kind LIKE '%1'").await, "host_conditions"),
        0
    );
}

#[tokio::test]
#[ignore = "needs the virtual card, in ACCEL_VIRTUAL_CARD"]
async fn the_query_after_a_time_out_works() {
    let (settings, _image) = on_virtual_card("frozen_run 3");
    let (session, sql) = (session(&settings).await, "SELECT sum(id) FROM t");
    let error = session.error(sql).await;
    assert!(
        error.contains("t.parquet")
            && error.contains("timed out")
            && error.contains("Run the query again"),
        "{error}"
    );
    assert_eq!(session.run(sql).await, ["12497500"]);
}

#[tokio::test]
#[ignore = "needs the virtual card, in ACCEL_VIRTUAL_CARD"]
async fn what_a_full_card_has_no_room_for_goes_to_the_host() {
    let (settings, _image) = on_virtual_card("memory_mib 1");
    let session = Session::with_paths(&settings).await;
    let rows = "SELECT value * 65537197069759 AS id, value % 7 AS slot FROM range(140000)";
    session.create("t", rows, "'format.compression' snappy").await;
    let sql = "SELECT count(id) FROM t WHERE slot = 3 AND id >= 7";
    assert_eq!(session.run(sql).await, ["20000"]);
    assert!(metric(&session.analyze(sql).await, "cpu_columns_for_card_memory") > 0);
}

#[tokio::test]
async fn a_missing_library_says_what_to_do() {
    let sql = "SELECT sum(id) FROM t";
    let lost = session(&[
        "accel.backend = device".to_owned(),
        "accel.placement = card".to_owned(),
        "accel.xrt_library = '/nowhere/libxrt.so'".to_owned(),
    ])
    .await;
    assert!(lost.error(sql).await.contains("cannot load XRT from '/nowhere/libxrt.so'"));
    assert!(
        Session::new()
            .error("SET accel.xrt_library = 'libxrt.so'")
            .await
            .contains("with_paths_allowed")
    );
}

#[tokio::test]
#[ignore = "needs the virtual card, in ACCEL_VIRTUAL_CARD"]
async fn a_missing_or_wrong_image_says_what_to_do() {
    let (settings, _image) = on_virtual_card("");
    let (session, sql) = (session(&settings).await, "SELECT sum(id) FROM t");
    for (image, advice) in [
        ("", "Set accel.xclbin"),
        ("$DIR/lost", "cannot read the image"),
        ("$DIR/t.parquet", "refuses the image"),
    ] {
        session.run(&format!("SET accel.xclbin = '{image}'")).await;
        assert!(session.error(sql).await.contains(advice), "{image}");
    }
}

#[tokio::test]
#[ignore = "needs the virtual card, in ACCEL_VIRTUAL_CARD"]
async fn an_image_of_an_earlier_release_is_refused() {
    for (version, cause) in [(0, "of an earlier release"), (3, "has interface version 3")] {
        let (settings, _image) = on_virtual_card(&format!("interface_version {version}"));
        let error = session(&settings).await.error("SELECT sum(id) FROM t").await;
        assert!(error.contains(cause) && error.contains("Rebuild"), "{error}");
    }
}

/// The virtual card of an earlier release is such a library.
#[cfg(target_os = "linux")]
#[tokio::test]
async fn a_library_that_lacks_a_function_says_to_rebuild() {
    let settings = ["backend = device", "placement = card", "xrt_library = 'libm.so.6'"];
    let session = session(&settings.map(|setting| format!("accel.{setting}"))).await;
    let error = session.error("SELECT sum(id) FROM t").await;
    assert!(error.contains("xrtDeviceOpen") && error.contains("rebuild it"), "{error}");
}

#[test]
#[ignore = "needs the virtual card, in ACCEL_VIRTUAL_CARD"]
fn devices_lists_the_card_and_its_engines() {
    let library = virtual_card::library();
    let image = virtual_card::image("");
    let done = Home::new().run(&[
        "devices",
        "--xrt-library",
        library.to_str().unwrap(),
        "--xclbin",
        image.path().to_str().unwrap(),
    ]);
    assert!(
        done.code == 0
            && done.out.contains("card 0: interface version 4")
            && done.out.contains("1 x aggregator, 1 x merge tree (2, 16)"),
        "{}",
        done.err
    );
}

/// The card's cycles for each of TPC-H's queries, which must all be right and mostly on the card.
fn tpch_cycles(layout: &str, settings: &[String]) -> Vec<f64> {
    let arguments = ["tpch", "--scale", "0.01", "--layout", layout, "--runs", "1", "--set"];
    let home = Home::new();
    let done = finish(home.command(&arguments).args(settings), "");
    assert!(
        done.code == 0 && done.out.contains("0 of 22 answers wrong"),
        "{}{}",
        done.out,
        done.err
    );
    let cycles_and_share = |line: &str| {
        let mut numbers = line.split_once('%')?.0.split_whitespace().rev().map(str::parse::<f64>);
        let (share, cycles) = (numbers.next()?.ok()?, numbers.next()?.ok()?);
        Some((cycles, share))
    };
    let mut rows = Vec::from_iter(done.out.lines().filter_map(cycles_and_share));
    assert!(rows.len() == 23 && rows.pop().is_some_and(|(_, share)| share >= 95.0), "{}", done.out);
    rows.into_iter().map(|(cycles, _)| cycles).collect()
}

#[test]
#[ignore = "needs the virtual card, in ACCEL_VIRTUAL_CARD"]
fn tpch_gives_stocks_answers_in_the_cycles_of_the_model() {
    let (on_rtl, _image) = on_virtual_card("");
    let on_model = ["accel.backend = model", "accel.board = kernel"].map(String::from);
    let compare = |layout| {
        let pairs = tpch_cycles(layout, &on_rtl).into_iter().zip(tpch_cycles(layout, &on_model));
        let errors = Vec::from_iter(pairs.map(|(rtl, model)| 100.0 * (model / rtl - 1.0)));
        println!("{layout}: the model's errors in percent are {errors:+.1?}");
        assert!(errors.iter().all(|error| error.abs() <= 5.0));
    };
    std::thread::scope(|scope| {
        scope.spawn(|| compare("dict"));
        compare("delta");
    });
}

#[tokio::test]
#[ignore = "needs the virtual card, in ACCEL_VIRTUAL_CARD"]
async fn tpchs_groups_and_join_filters_run_on_the_rtl_in_the_cycles_of_the_model() {
    let (home, (on_rtl, _image)) = (Home::new(), on_virtual_card(""));
    let data = home.0.path().display().to_string();
    let report = home.run(&[
        "tpch",
        "--scale=0.01",
        "--data",
        &data,
        "--format=json",
        "--runs=1",
        "--queries=1,3,6",
    ]);
    let report: serde_json::Value = serde_json::from_str(&report.out).unwrap();
    let on_model = ["accel.backend = model", "accel.board = kernel"].map(String::from);
    let sessions = [Session::with_paths(&on_rtl).await, Session::with_paths(&on_model).await];
    for (session, table) in
        sessions.iter().flat_map(|it| ["lineitem", "orders", "customer"].map(|table| (it, table)))
    {
        let location = format!("{data}/sf0.01-dict/{table}.parquet");
        session
            .run(&format!("CREATE EXTERNAL TABLE {table} STORED AS PARQUET LOCATION '{location}'"))
            .await;
    }
    for query in report["queries"].as_array().unwrap() {
        let (name, sql) = (&query["name"], query["sql"].as_str().unwrap());
        let plans = [sessions[0].analyze(sql).await, sessions[1].analyze(sql).await];
        let [rtl, model] = plans.each_ref().map(|plan| {
            let groups = metric(plan, "card_group_cycles");
            [metric(plan, "card_cycles") - groups, groups]
        });
        println!(
            "{name}: the scan units and the aggregator took {rtl:?} cycles, and {model:?} on the model"
        );
        assert!(
            rtl.into_iter().zip(model).all(|(rtl, model)| 100 * rtl.abs_diff(model) <= 3 * rtl)
        );
        assert_eq!(metric(&plans[0], "card_grouped_rows") > 0, name != "Q3");
        // Query 3 would return a megabyte without its join filters.
        assert!(metric(&plans[0], "link_bytes_back") < 100_000);
    }
}

/// An xclbin with no bitstream, laid out as `xclbin.h` says: the `kernel.xml` that Vitis is given, and
/// one instance of it with its first ports on one memory.
fn metadata_only_image(kernel: &str) -> Vec<u8> {
    let padded = |text: &str, bytes: usize| {
        Vec::from_iter(text.bytes().chain(std::iter::repeat(0)).take(bytes))
    };
    let numbers =
        |numbers: &[u32]| Vec::from_iter(numbers.iter().flat_map(|number| number.to_le_bytes()));
    let (folder, script) =
        (Home::new(), concat!(env!("CARGO_MANIFEST_DIR"), "/rtl/vitis/sources.sh"));
    assert!(Command::new(script).arg(folder.0.path()).status().unwrap().success());
    let xml = fs::read_to_string(folder.0.path().join("kernel.xml"))
        .unwrap()
        .replace("accel_kernel", kernel);
    let xml = &xml[xml.find("<kernel ").unwrap()..xml.find("</kernel>").unwrap()];
    // An image has the ports and arguments directly in the kernel.
    let wrappers = ["<ports>", "</ports>", "<args>", "</args>"];
    let xml = wrappers.iter().fold(xml.to_owned(), |xml, wrapper| xml.replace(wrapper, ""));
    let instance = format!(
        r#"<instance name="{kernel}_1"><addrRemap base="0x0" port="s_axi_control"/></instance>"#
    );
    let xml = format!(
        "<project><platform><device><core><kernel{}{instance}</kernel></core></device></platform></project>",
        &xml["<kernel".len()..]
    );
    // By their kinds: the embedded metadata, the memories, the connections and the instances.
    let sections = [
        (2, xml.into_bytes()),
        (6, [numbers(&[1, 0, 0x0106, 0, 1 << 22, 0, 0, 0]), padded("HBM[0]", 16)].concat()),
        (7, numbers(&[2, 0, 0, 0, 1, 0, 0])),
        (8, [numbers(&[1, 0, 1, 0, 0, 0]), padded(&format!("{kernel}:{kernel}_1"), 64)].concat()),
    ];
    let (mut table, mut body) = (Vec::new(), Vec::new());
    for (kind, bytes) in &sections {
        let offset = 456 + 40 * sections.len() + body.len();
        table.extend(numbers(&[*kind, 0, 0, 0, 0, 0, offset as u32, 0, bytes.len() as u32, 0]));
        body.extend(bytes);
        body.resize(body.len().next_multiple_of(8), 0);
    }
    let length = (456 + table.len() + body.len()) as u32;
    let head = [
        padded("xclbin2", 8),
        numbers(&[u32::MAX]),
        vec![0; 292],
        numbers(&[length]),
        vec![0; 108],
        vec![7; 16],
        vec![0; 16],
        numbers(&[sections.len() as u32, 0]),
    ];
    [head.concat(), table, body].concat()
}

#[cfg(unix)]
#[test]
#[ignore = "needs XRT, in ACCEL_XRT_LIBRARIES"]
fn the_real_xrt_has_no_card_and_computes_nothing_in_its_no_op_mode() {
    let folder = tool("ACCEL_XRT_LIBRARIES");
    let home = Home::new();
    std::os::unix::fs::symlink(Path::new(&folder), home.0.path().join("lib")).unwrap();
    home.run(&["-c", "COPY (VALUES (1), (2)) TO 't.parquet'"]);
    let query = |kernel: &str, environment: &dyn Fn(&mut Command) -> &mut Command| -> Done {
        fs::write(home.0.path().join("a.xclbin"), metadata_only_image(kernel)).unwrap();
        let mut command = home.command(&[
            "-c",
            "SET accel.backend = device",
            "SET accel.placement = card",
            "SET accel.xclbin = 'a.xclbin'",
            "SELECT * FROM 't.parquet'",
        ]);
        finish(environment(&mut command), "")
    };
    let no_op: &dyn Fn(&mut Command) -> &mut Command =
        &|command| command.env("XCL_EMULATION_MODE", "noop").env("XILINX_XRT", home.0.path());
    for (done, expected) in [
        (query("accel_kernel", &|command| command), "XILINX_XRT is not set"),
        (
            query("accel_kernel", &|command| command.env("XILINX_XRT", home.0.path())),
            "XRT finds no card",
        ),
        (
            query("accel_kernel", &|command| no_op(command).env("XCL_EMULATION_MODE", "hw")),
            "XCL_EMULATION_MODE is 'hw'",
        ),
        (
            query("accel_kernel", &|command| command.env("XILINX_XRT", "/nowhere")),
            "XILINX_XRT is wrong",
        ),
        (query("another", no_op), "has no free \"accel_kernel\""),
        (query("accel_kernel", no_op), "no card is behind it"),
    ] {
        assert!(
            done.code == 1 && done.err.contains(expected),
            "{expected}: {} {}",
            done.code,
            done.err
        );
    }
}
