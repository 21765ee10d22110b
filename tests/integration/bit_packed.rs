//! `BIT_PACKED` levels are read from the highest bit of each byte, as the format specifies.
#![expect(deprecated, reason = "the encoding is, and old files have it")]

use std::fs::File;

use bytes::Bytes;
use parquet::basic::Encoding::{self, BIT_PACKED, PLAIN, RLE};
use parquet::column::page::{CompressedPage, Page, PageWriter};
use parquet::column::writer::ColumnCloseResult;
use parquet::file::metadata::ColumnChunkMetaData;
use parquet::file::writer::{SerializedFileWriter, SerializedPageWriter, TrackedWrite};
use parquet::schema::parser::parse_message_type;

use crate::support::Session;

/// A page of one leaf.
pub struct Stored<'a> {
    /// Of its repetition levels and of its definition levels.
    pub encodings: [Encoding; 2],
    pub levels: &'a [u8],
    pub level_count: u32,
    pub values: &'a [i32],
    pub rows: u64,
}

/// Writes the table `t`, whose one `column` has this page twice.
pub async fn create(session: &Session, column: &str, page: Stored<'_>) {
    let Stored { encodings: [repetition, definition], levels, level_count, values, rows } = page;
    let schema = parse_message_type(&format!("message m {{ {column} }}")).unwrap();
    let file = File::create(session.path("t.parquet")).unwrap();
    let mut file = SerializedFileWriter::new(file, schema.into(), Default::default()).unwrap();

    let values = values.iter().flat_map(|value| value.to_le_bytes());
    let buf = Bytes::from_iter(levels.iter().copied().chain(values));
    let page = Page::DataPage {
        buf: buf.clone(),
        num_values: level_count,
        encoding: PLAIN,
        rep_level_encoding: repetition,
        def_level_encoding: definition,
        statistics: None,
    };
    let mut chunk = TrackedWrite::new(Vec::new());
    for page in [page.clone(), page] {
        SerializedPageWriter::new(&mut chunk)
            .write_page(CompressedPage::new(page, buf.len()))
            .unwrap();
    }
    let chunk = Bytes::from(chunk.into_inner().unwrap());
    let metadata = ColumnChunkMetaData::builder(file.schema_descr().column(0))
        .set_num_values(2 * i64::from(level_count))
        .set_total_compressed_size(chunk.len() as i64)
        .set_total_uncompressed_size(chunk.len() as i64);
    let closed = ColumnCloseResult {
        bytes_written: chunk.len() as u64,
        rows_written: 2 * rows,
        metadata: metadata.build().unwrap(),
        bloom_filter: None,
        column_index: None,
        offset_index: None,
    };
    let mut group = file.next_row_group().unwrap();
    group.append_column(&chunk, closed).unwrap();
    group.close().unwrap();
    file.close().unwrap();
    session.register("t").await;
}

#[tokio::test]
async fn the_nulls_of_a_flat_column_and_of_a_struct_are_in_their_rows() {
    let rows = ["1", "2", "NULL", "3", "NULL", "NULL", "NULL", "NULL", "NULL", "4"].repeat(2);
    for backend in ["cpu", "model"] {
        for (column, value) in
            [("optional int32 x;", "x"), ("required group s { optional int32 x; }", "s['x']")]
        {
            let (session, levels) = (Session::new(), [0b1101_0000, 0b0100_0000]);
            session.run(&format!("SET accel.backend = {backend}")).await;
            let page = Stored {
                encodings: [BIT_PACKED; 2],
                levels: &levels,
                level_count: 10,
                values: &[1, 2, 3, 4],
                rows: 10,
            };
            create(&session, column, page).await;
            assert_eq!(session.run(&format!("SELECT {value} FROM t")).await, rows);
            let filtered = format!("SELECT {value} FROM t WHERE {value} > 3");
            assert_eq!(session.run(&filtered).await, ["4", "4"]);
        }
    }
}

const LIST: &str = "optional group x (LIST) { repeated group list { optional int32 element; } }";

#[tokio::test]
async fn lists_end_in_their_rows_whichever_levels_are_packed() {
    // The levels 0 1 1 0 0 0, and 3 2 3 0 1 3; packed, and as runs after their length.
    let repetition: [(_, &[u8]); 2] =
        [(BIT_PACKED, &[0b0110_0000]), (RLE, &[2, 0, 0, 0, 3, 0b110])];
    let definition: [(_, &[u8]); 2] =
        [(BIT_PACKED, &[0b1110_1100, 0b0111_0000]), (RLE, &[3, 0, 0, 0, 3, 0b0011_1011, 0b1101])];
    for (first, second) in repetition.iter().flat_map(|first| definition.map(|it| (first, it))) {
        let (session, levels) = (Session::new(), [first.1, second.1].concat());
        let page = Stored {
            encodings: [first.0, second.0],
            levels: &levels,
            level_count: 6,
            values: &[1, 2, 3],
            rows: 4,
        };
        create(&session, LIST, page).await;
        assert_eq!(
            session.run("SELECT x FROM t").await,
            ["[1, , 2]", "NULL", "[]", "[3]"].repeat(2)
        );
    }
}

#[tokio::test]
async fn levels_that_are_cut_short_name_the_file_and_the_column() {
    let session = Session::new();
    let page = Stored {
        encodings: [BIT_PACKED; 2],
        levels: &[0; 20],
        level_count: 100,
        values: &[],
        rows: 100,
    };
    create(&session, LIST, page).await;
    let error = session.error("SELECT x FROM t").await;
    let parts = ["t.parquet", "x.list.element", "level data is cut short"];
    assert!(parts.iter().all(|part| error.contains(part)), "{error}");
}
