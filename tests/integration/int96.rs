//! An INT96 time is read right, or refused if its unit cannot hold it.

use std::fs::File;

use parquet::data_type::{Int32Type, Int96, Int96Type};
use parquet::encryption::encrypt::FileEncryptionProperties;
use parquet::file::properties::{WriterProperties, WriterPropertiesBuilder, WriterVersion};
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::parser::parse_message_type;

use crate::support::Session;

/// The list `legacy` is laid out as Hive's are.
const SCHEMA: &str = "message m {
    required int32 id;
    optional int96 flat;
    required group pair { optional int96 at; }
    required group times (LIST) { repeated group list { required int96 element; } }
    required group legacy (LIST) { repeated group bag { required int96 array_element; } }
}";
/// Expressions for the one time that a row has in each column, with the name of that column.
const TIMES: [(&str, &str); 4] =
    [("flat", "flat"), ("pair['at']", "pair"), ("times[1]", "times"), ("legacy[1]", "legacy")];

/// Julian days in the years 1, 2000, 2001 and 9999.
const FIRST: u32 = 1_721_426;
const NEAR: [u32; 2] = [2_451_545, 2_451_911];
pub const LAST: u32 = 5_373_120;

pub fn write(session: &Session, days: &[u32], properties: WriterPropertiesBuilder) {
    let (file, schema) = (File::create(session.path("t.parquet")), parse_message_type(SCHEMA));
    let mut file =
        SerializedFileWriter::new(file.unwrap(), schema.unwrap().into(), properties.build().into())
            .unwrap();
    let mut group = file.next_row_group().unwrap();
    let mut ids = group.next_column().unwrap().unwrap();
    ids.typed::<Int32Type>()
        .write_batch(&Vec::from_iter(0..days.len() as i32), None, None)
        .unwrap();
    ids.close().unwrap();
    let times: Vec<_> = days.iter().map(|&day| Int96::from(vec![0, 0, day])).collect();
    let (present, first) = (vec![1; days.len()], vec![0; days.len()]);
    while let Some(mut column) = group.next_column().unwrap() {
        column.typed::<Int96Type>().write_batch(&times, Some(&present), Some(&first)).unwrap();
        column.close().unwrap();
    }
    group.close().unwrap();
    file.close().unwrap();
}

/// Runs `test` on each back end, with a file of `days` in each kind of page.
async fn for_each_file(days: &[u32], test: impl AsyncFn(&Session)) {
    let plain = || WriterProperties::builder().set_dictionary_enabled(false);
    for backend in ["cpu", "model"] {
        for properties in [
            WriterProperties::builder(),
            plain(),
            plain().set_writer_version(WriterVersion::PARQUET_2_0),
        ] {
            let session = Session::new();
            session.run(&format!("SET accel.backend = {backend}")).await;
            write(&session, days, properties);
            test(&session).await;
        }
    }
}

async fn create(session: &Session, columns: &str, options: &str) {
    let source = "STORED AS PARQUET LOCATION '$DIR/t.parquet'";
    session.run(&format!("CREATE OR REPLACE EXTERNAL TABLE t {columns} {source} {options}")).await;
}

async fn years(session: &Session, time: &str) -> Vec<String> {
    session.run(&format!("SELECT date_part('year', {time}) FROM t ORDER BY id")).await
}

async fn assert_refused(session: &Session, times: &[(&str, &str)]) {
    for (time, column) in times {
        for sql in [
            format!("SELECT {time} FROM t"),
            format!("SELECT id FROM t WHERE {time} > '2030-01-01'"),
            format!("SELECT id FROM t WHERE date_part('year', {time}) = 2030"),
            format!("SELECT max({time}) FROM t"),
        ] {
            let error = session.error(&sql).await;
            let parts = ["t.parquet", &format!("column '{column}"), "coerce_int96"];
            assert!(parts.iter().all(|part| error.contains(part)), "{sql}: {error}");
        }
    }
}

#[tokio::test]
async fn a_time_that_nanoseconds_cannot_hold_is_refused() {
    for far in [FIRST, LAST] {
        for_each_file(&[NEAR[0], far, NEAR[1]], async |session| {
            create(session, "", "").await;
            assert_refused(session, &TIMES).await;
            assert_eq!(session.run("SELECT sum(id) FROM t").await, ["3"]);
            let near = session.run("SELECT flat FROM t WHERE id = 2").await;
            assert_eq!(near, ["2001-01-01T00:00:00"]);
        })
        .await;
    }
}

#[tokio::test]
async fn near_times_need_no_setting() {
    for_each_file(&NEAR, async |session| {
        create(session, "", "").await;
        for (time, _) in TIMES {
            assert_eq!(years(session, time).await, ["2000", "2001"]);
        }
    })
    .await;
}

#[tokio::test]
async fn a_coarser_unit_holds_far_times() {
    for_each_file(&[FIRST, NEAR[0], LAST], async |session| {
        for unit in ["us", "ms", "s"] {
            session.run(&format!("SET datafusion.execution.parquet.coerce_int96 = '{unit}'")).await;
            create(session, "", "").await;
            // DataFusion infers nanoseconds for Hive's lists, whatever the setting.
            for (time, _) in &TIMES[..3] {
                assert_eq!(years(session, time).await, ["1", "2000", "9999"]);
                let later = format!("SELECT id FROM t WHERE {time} > '2030-01-01'");
                assert_eq!(session.run(&later).await, ["2"]);
            }
        }
    })
    .await;
}

#[tokio::test]
async fn a_declared_unit_counts_before_the_setting() {
    let declared = |time| {
        format!("(id INT, flat {time}, pair STRUCT<at {time}>, times {time}[], legacy {time}[])")
    };
    for_each_file(&[FIRST, NEAR[0], LAST], async |session| {
        create(session, &declared("TIMESTAMP(6)"), "").await;
        for (time, _) in TIMES {
            assert_eq!(years(session, time).await, ["1", "2000", "9999"]);
        }
        session.run("SET datafusion.execution.parquet.coerce_int96 = 'us'").await;
        create(session, &declared("TIMESTAMP"), "").await;
        assert_refused(session, &TIMES).await;
    })
    .await;
}

#[tokio::test]
async fn an_encrypted_file_is_checked_too() {
    let encrypted = async |days: &[u32], unit: &str| {
        let (session, key) = (Session::new(), FileEncryptionProperties::builder(vec![0x11; 16]));
        let properties =
            WriterProperties::builder().with_file_encryption_properties(key.build().unwrap());
        write(&session, days, properties);
        session.run(&format!("SET datafusion.execution.parquet.coerce_int96 = '{unit}'")).await;
        let key =
            format!("'format.crypto.file_decryption.footer_key_as_hex' '{}'", "11".repeat(16));
        create(&session, "", &format!("OPTIONS ({key})")).await;
        session
    };
    let far = encrypted(&[NEAR[0], LAST], "ns").await;
    assert_refused(&far, &TIMES).await;
    assert_eq!(far.run("SELECT sum(id) FROM t").await, ["1"]);
    assert_eq!(years(&encrypted(&NEAR, "ns").await, "times[1]").await, ["2000", "2001"]);
    assert_eq!(years(&encrypted(&[FIRST, LAST], "us").await, "flat").await, ["1", "9999"]);
}
