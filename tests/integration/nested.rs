//! Structs, lists and maps: random schemas against the rows that were written, and what is not read.

use std::fs::File;
use std::sync::Arc;

use accel_core::testing::nested::{random_array, random_field};
use arrow::array::{ArrayRef, Int64Array, RecordBatch};
use arrow::datatypes::{DataType, Field, Schema};
use parquet::arrow::ArrowWriter;
use parquet::basic::Compression;
use parquet::basic::Encoding::RLE;
use parquet::file::properties::{WriterProperties, WriterVersion};
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

use crate::bit_packed::{Stored, create};
use crate::random_tables::pick;
use crate::support::{Session, cells, metric, text};

/// The columns `id`, `x` and `y`, of which the last two have random types.
pub fn random_batch(rng: &mut StdRng, depth: usize, rows: usize) -> RecordBatch {
    let mut fields = vec![Field::new("id", DataType::Int64, false).into()];
    let mut columns = vec![Arc::new(Int64Array::from_iter_values(0..rows as i64)) as ArrayRef];
    for name in ["x", "y"] {
        let field = random_field(rng, name, depth);
        columns.push(random_array(rng, &field, rows));
        fields.push(field);
    }
    RecordBatch::try_new(Schema::new(fields).into(), columns).unwrap()
}

fn write(session: &Session, batch: &RecordBatch, rng: &mut StdRng) {
    let codecs = [Compression::UNCOMPRESSED, Compression::SNAPPY, Compression::LZ4_RAW];
    let properties = WriterProperties::builder()
        .set_writer_version(pick(rng, &[WriterVersion::PARQUET_1_0, WriterVersion::PARQUET_2_0]))
        .set_compression(pick(rng, &codecs))
        .set_dictionary_enabled(rng.random())
        .set_dictionary_page_size_limit(pick(rng, &[500, 1 << 20]))
        .set_statistics_enabled(pick(rng, &["chunk", "page"]).parse().unwrap())
        .set_offset_index_disabled(rng.random())
        .set_write_batch_size(53)
        .set_data_page_row_count_limit(pick(rng, &[100, 5000]))
        .set_max_row_group_row_count(Some(pick(rng, &[900, 5000])));
    let file = File::create(session.path("t.parquet")).unwrap();
    let mut writer = ArrowWriter::try_new(file, batch.schema(), Some(properties.build())).unwrap();
    writer.write(batch).unwrap();
    writer.close().unwrap();
}

/// A random field below the column `x`, and the condition that no struct above it is null.
fn random_path(rng: &mut StdRng, batch: &RecordBatch) -> (String, String) {
    let (mut path, mut is_defined) = ("x".to_owned(), "true".to_owned());
    let mut data_type = batch.column(1).data_type();
    while let DataType::Struct(fields) = data_type {
        let field = &fields[rng.random_range(0..fields.len())];
        is_defined += &format!(" AND {path} IS NOT NULL");
        (path, data_type) = (format!("{path}['{}']", field.name()), field.data_type());
    }
    (path, is_defined)
}

#[tokio::test(flavor = "multi_thread")]
async fn random_schemas_read_as_they_were_written() {
    for seed in 0..60 {
        let rng = &mut StdRng::seed_from_u64(seed);
        let (session, batch) = (Session::new(), random_batch(rng, 3, 2000));
        write(&session, &batch, rng);
        session.register("t").await;
        session.context.register_batch("m", batch.clone()).unwrap();
        session
            .run(&format!("SET datafusion.execution.batch_size = {}", pick(rng, &[37, 8192])))
            .await;
        session.run(&format!("SET accel.simd = {}", pick(rng, &["auto", "portable"]))).await;
        session.run(&format!("SET accel.backend = {}", pick(rng, &["cpu", "cpu", "model"]))).await;

        let (path, is_defined) = random_path(rng, &batch);
        let conditions = ["true", "id % 3 = 1", "id % 701 = 700", "id BETWEEN 850 AND 1100"];
        let conditions = conditions.into_iter().chain(["y IS NOT NULL AND id % 5 > 0"]);
        let same = conditions.map(|it| [(); 2].map(|()| format!("* FROM $ WHERE {it}")));
        // In memory, a field shows whatever its null struct hides.
        let field = [
            format!("id, {path} FROM $ WHERE {path} IS NOT NULL"),
            format!("id, {path} FROM $ WHERE {path} IS NOT NULL AND {is_defined}"),
        ];
        for [ours, in_memory] in same.chain([field]) {
            let rows = async |sql: &str, table| {
                let batches = session.try_run(&format!("SELECT {}", sql.replace('$', table))).await;
                let mut rows = cells(&batches.unwrap_or_else(|it| panic!("seed {seed}: {it}")));
                rows.sort();
                rows
            };
            let is_same = rows(&ours, "t").await == rows(&in_memory, "m").await;
            assert!(is_same, "seed {seed}: {ours}: {}", batch.schema());
        }
    }
}

const BASKETS: &str = "SELECT {'id': value, 'place': {'country': 'c' || (value % 5), 'note': md5(value::text)}} AS buyer,
    range(value % 4) AS items FROM range(20000) ORDER BY value";

#[tokio::test]
async fn a_field_prunes_is_tested_by_the_kernels_and_feeds_the_aggregate() {
    let session = Session::new();
    session.create("t", BASKETS, "max_row_group_size 5000, data_page_row_count_limit 500").await;
    let sql = "SELECT items FROM t WHERE buyer.id = 7003";
    assert_eq!(session.run(sql).await, ["[0, 1, 2]"]);
    let plan = session.analyze(sql).await;
    assert_eq!(metric(&plan, "row_groups_pruned_statistics"), 3);
    assert_eq!(metric(&plan, "condition_1_rows_in"), 500);
    assert!(metric(&plan, "pages_decoded") <= 4 && metric(&plan, "expression_time") < 100);

    let sql = "SELECT buyer.place.country, count(*) FROM t GROUP BY 1 ORDER BY 1 LIMIT 1";
    assert_eq!(session.run(sql).await, ["c0 4000"]);
    let plan = session.analyze(sql).await;
    assert!(metric(&plan, "bytes_scanned") < 10_000, "{}", text(&plan));

    let sql = "SELECT count(*) FROM t WHERE buyer.place IS NOT NULL";
    assert_eq!(session.run(sql).await, ["20000"]);
    assert!(metric(&session.analyze(sql).await, "bytes_scanned") < 10_000);

    session.run("SET accel.backend = model").await;
    let plan =
        session.analyze("SELECT sum(buyer.id) FROM t WHERE buyer.place.country = 'c1'").await;
    assert_eq!(
        [metric(&plan, "cpu_columns_for_nesting"), metric(&plan, "host_conditions")],
        [0, 0]
    );
}

#[tokio::test]
async fn pages_of_lists_are_skipped_without_an_index() {
    let session = Session::new();
    let options = "compression snappy, dictionary_enabled false, data_page_row_count_limit 500";
    session.create("t", BASKETS, options).await;
    let sql = "SELECT items FROM t WHERE buyer.id + 0.5 = 17003.5";
    assert_eq!(session.run(sql).await, ["[0, 1, 2]"]);
    assert!(metric(&session.analyze(sql).await, "pages_decoded") <= 40 + 2);
}

#[tokio::test]
async fn structs_may_gain_and_lose_fields_between_files() {
    let session = Session::new();
    session
        .run("COPY (SELECT {'a': 1, 'b': 2} AS s, [{'a': 3, 'b': 4}] AS l) TO '$DIR/t/1.parquet'")
        .await;
    session
        .run("COPY (SELECT {'c': 5, 'a': 6} AS s, [{'a': 7, 'c': 8}] AS l) TO '$DIR/t/2.parquet'")
        .await;
    let columns = "s STRUCT<a BIGINT, c BIGINT>, l ARRAY<STRUCT<a BIGINT, c BIGINT>>";
    session
        .run(&format!("CREATE EXTERNAL TABLE t ({columns}) STORED AS PARQUET LOCATION '$DIR/t/'"))
        .await;
    assert_eq!(
        session.run("SELECT s, l, s.c FROM t ORDER BY s.a").await,
        ["{a: 1, c: } [{a: 3, c: }] NULL", "{a: 6, c: 5} [{a: 7, c: 8}] 5"]
    );
    assert_eq!(session.run("SELECT s.a FROM t WHERE s.c IS NULL").await, ["1"]);
}

/// A session whose table has this page of `[repetition, definition]` levels twice.
async fn with_levels(column: &str, levels: [&[u8]; 2], values: &[i32], rows: u64) -> Session {
    let runs = |levels: &&[u8]| {
        let length = (2 * levels.len() as u32).to_le_bytes();
        Vec::from_iter(length.into_iter().chain(levels.iter().flat_map(|&level| [2, level])))
    };
    let (session, level_count) = (Session::new(), levels[1].len() as u32);
    let levels = &Vec::from_iter(levels.iter().filter(|it| !it.is_empty()).flat_map(runs));
    create(&session, column, Stored { encodings: [RLE; 2], levels, level_count, values, rows })
        .await;
    session
}

#[tokio::test]
async fn old_lists_and_required_fields_are_read() {
    let two_level = "optional group x (LIST) { repeated int32 array; }";
    let session = with_levels(two_level, [&[0, 1, 0, 0], &[2, 2, 1, 0]], &[7, 8], 3).await;
    assert_eq!(session.run("SELECT x FROM t").await, ["[7, 8]", "[]", "NULL"].repeat(2));

    let session =
        with_levels("optional group x { required int32 a; }", [&[], &[0, 1]], &[7], 2).await;
    assert_eq!(session.run("SELECT x.a, x FROM t").await, ["NULL NULL", "7 {a: 7}"].repeat(2));
}

#[tokio::test]
async fn damaged_levels_name_the_file_the_column_and_the_cause() {
    let list = "optional group x (LIST) { repeated int32 array; }";
    for (levels, rows, cause) in [
        ([[1, 0], [2, 2]], 1, "has not started"),
        ([[0, 1], [1, 2]], 1, "null, empty"),
        ([[0, 1], [2, 3]], 1, "invalid definition level: 3"),
        ([[0, 1], [2, 2]], 2, "2 rows where 4 are expected"),
        ([[0, 0], [2, 2]], 1, "3 rows where 2 are expected"),
    ] {
        let session = with_levels(list, [&levels[0], &levels[1]], &[7, 8], rows).await;
        let error = session.error("SELECT x FROM t").await;
        assert!(["t.parquet", "x.array", cause].iter().all(|it| error.contains(it)), "{error}");
    }
}

#[tokio::test]
async fn a_schema_that_would_overflow_the_stack_is_refused() {
    const DEPTH: usize = 300_000;
    // Thrift: the version, and a list of groups that are each the only child of the last.
    let mut footer = vec![0x15, 2, 0x19, 0xfc];
    accel_core::testing::push_varint(&mut footer, DEPTH as u64);
    footer.extend([0x35, 0, 0x18, 1, b's', 0x15, 2, 0].repeat(DEPTH));
    let (session, length) = (Session::new(), (footer.len() as u32).to_le_bytes());
    std::fs::write(session.path("t.parquet"), [b"PAR1", &footer[..], &length, b"PAR1"].concat())
        .unwrap();
    session
        .run("CREATE EXTERNAL TABLE t (s INT) STORED AS PARQUET LOCATION '$DIR/t.parquet'")
        .await;
    for sql in
        ["CREATE EXTERNAL TABLE u STORED AS PARQUET LOCATION '$DIR/t.parquet'", "SELECT * FROM t"]
    {
        let error = session.error(sql).await;
        assert!(error.contains("t.parquet") && error.contains("128 levels"), "{error}");
    }
}
