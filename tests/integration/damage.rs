//! Damaged files give errors that name them, and odd ones are read.

use std::fs;

use parquet::file::metadata::{ParquetMetaData, ParquetMetaDataReader, ParquetMetaDataWriter};

use crate::support::Session;

const PLAIN: &str = "'format.compression' uncompressed, 'format.dictionary_enabled' false, \
                     'format.statistics_enabled' none, 'format.max_row_group_size' 2";

fn edit(path: &str, change: impl FnOnce(&mut Vec<u8>)) {
    let mut bytes = fs::read(path).unwrap();
    change(&mut bytes);
    fs::write(path, bytes).unwrap();
}

fn find(bytes: &[u8], pattern: &[u8]) -> usize {
    bytes.windows(pattern.len()).position(|window| window == pattern).unwrap()
}

/// Appends a changed footer to a file, which then ends in that one.
pub fn edit_footer(path: &str, change: impl FnOnce(ParquetMetaData) -> ParquetMetaData) {
    let footer = change(
        ParquetMetaDataReader::new().parse_and_finish(&fs::File::open(path).unwrap()).unwrap(),
    );
    edit(path, |bytes| ParquetMetaDataWriter::new(bytes, &footer).finish().unwrap());
}

fn assert_names(error: &str, parts: &[&str]) {
    parts.iter().for_each(|part| assert!(error.contains(part), "{part} is not in: {error}"));
}

#[tokio::test]
async fn bad_text_names_the_file_row_group_column_and_cause() {
    let session = Session::new();
    session
        .run(&format!(
            "COPY (VALUES ('a'), ('b'), ('needle')) TO '$DIR/t.parquet' OPTIONS ({PLAIN})"
        ))
        .await;
    edit(&session.path("t.parquet"), |bytes| {
        let place = find(bytes, b"needle");
        bytes[place] = 0xff;
    });
    let error = session.error("SELECT * FROM '$DIR/t.parquet'").await;
    assert_names(&error, &["t.parquet", "row group 1", "column1", "UTF-8"]);
}

#[tokio::test]
async fn a_wrong_crc_is_an_error_unless_checks_are_off() {
    for value in ["'x'", "['x']"] {
        let session = Session::new();
        let path = session.path("t.parquet");
        session
            .run(&format!("COPY (SELECT {value} AS c) TO '$DIR/t.parquet' OPTIONS ({PLAIN})"))
            .await;
        // The page header's three sizes are followed by field 5; a CRC of 1 goes in as field 4.
        edit(&path, |bytes| drop(bytes.splice(10..11, [0x15, 0x02, 0x1c])));
        edit_footer(&path, |footer| {
            let mut group = footer.row_group(0).clone();
            let chunk = group.column(0).clone().into_builder().set_offset_index_offset(None);
            group.columns_mut()[0] =
                chunk.set_total_compressed_size(group.compressed_size() + 2).build().unwrap();
            ParquetMetaData::new(footer.file_metadata().clone(), vec![group])
        });
        session.register("t").await;
        assert_names(&session.error("SELECT * FROM t").await, &["t.parquet", "column 'c", "CRC"]);
        session.run("SET accel.verify_checksums = false").await;
        assert_eq!(session.run("SELECT * FROM t").await, [value.replace('\'', "")]);
    }
}

#[tokio::test]
async fn a_chunk_outside_the_file_is_refused_before_it_is_fetched() {
    let session = Session::new();
    session.run(&format!("COPY (VALUES (1), (2)) TO '$DIR/t.parquet' OPTIONS ({PLAIN})")).await;
    edit_footer(&session.path("t.parquet"), |footer| {
        let mut group = footer.row_group(0).clone();
        group.columns_mut()[0] = group
            .column(0)
            .clone()
            .into_builder()
            .set_total_compressed_size(1 << 50)
            .build()
            .unwrap();
        ParquetMetaData::new(footer.file_metadata().clone(), vec![group])
    });
    assert_names(
        &session.error("SELECT * FROM '$DIR/t.parquet'").await,
        &["t.parquet", "column1", "outside the file"],
    );
}

#[tokio::test]
async fn a_bad_footer_or_a_schema_that_will_not_merge_names_its_file() {
    for kind in ["PARQUET", "ACCEL_PARQUET"] {
        let session = Session::new();
        let create = format!("CREATE EXTERNAL TABLE t STORED AS {kind} LOCATION '$DIR/t/'");
        for (name, value) in [("a", "1"), ("b", "2"), ("odd", "'text'"), ("z", "3")] {
            session.run(&format!("COPY (SELECT {value} AS c) TO '$DIR/t/{name}.parquet'")).await;
        }
        assert_names(&session.error(&create).await, &["odd.parquet", "merge"]);
        edit(&session.path("t/b.parquet"), |bytes| bytes.truncate(40));
        let create = create.replace("TABLE t", "TABLE again");
        assert_names(&session.error(&create).await, &["b.parquet", "footer"]);
    }
}

#[tokio::test]
async fn a_footer_that_counts_no_rows_is_read_by_its_row_groups() {
    let session = Session::new();
    session.run("COPY (SELECT value, [value] AS list FROM range(2)) TO '$DIR/t.parquet'").await;
    edit(&session.path("t.parquet"), |bytes| {
        // The file's count of 2 rows, and then its list of one row group.
        let place = find(bytes, &[0x16, 0x04, 0x19, 0x1c]);
        bytes[place + 1] = 0;
    });
    assert_eq!(session.run("SELECT * FROM '$DIR/t.parquet'").await, ["0 [0]", "1 [1]"]);
}
