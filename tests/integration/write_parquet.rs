//! Our Parquet writer, against the parquet crate's reader and the files of DataFusion's writer.

use std::fs;

use arrow::array::RecordBatch;
use arrow::compute::concat_batches;
use bytes::Bytes;
use datafusion::execution::runtime_env::RuntimeEnvBuilder;
use datafusion::prelude::SessionContext;
use parquet::arrow::arrow_reader::statistics::StatisticsConverter;
use parquet::arrow::arrow_reader::{ArrowReaderOptions, ParquetRecordBatchReaderBuilder};
use parquet::basic::Encoding;
use parquet::data_type::ByteArray;
use parquet::file::metadata::{PageIndexPolicy, ParquetMetaData, RowGroupMetaData};
use rand::rngs::StdRng;
use rand::{Rng, SeedableRng};

use crate::nested::random_batch;
use crate::random_tables::pick;
use crate::support::{Session, cells, config, metric, text};

type Reader = ParquetRecordBatchReaderBuilder<Bytes>;

fn open(session: &Session, name: &str) -> Reader {
    let options = ArrowReaderOptions::new().with_page_index_policy(PageIndexPolicy::Optional);
    Reader::try_new_with_options(fs::read(session.path(name)).unwrap().into(), options).unwrap()
}

/// One batch is read, as Arrow cannot join some that the parquet crate makes of required fields.
fn rows(reader: Reader) -> RecordBatch {
    let (schema, reader) = (reader.schema().clone(), reader.with_batch_size(1 << 20));
    concat_batches(&schema, &Vec::from_iter(reader.build().unwrap().map(Result::unwrap))).unwrap()
}

/// All that a footer says of the rows, which does not depend on where pages end.
fn summary(metadata: &ParquetMetaData) -> Vec<String> {
    let file = metadata.file_metadata();
    let pairs = file.key_value_metadata().into_iter().flatten();
    let mut pairs = Vec::from_iter(pairs.filter(|it| !it.key.starts_with("datafusion-accel.")));
    pairs.sort_by_key(|pair| &pair.key);
    let about = (file.version(), file.created_by(), file.schema(), file.column_orders(), pairs);
    let mut lines = vec![format!("{about:?}")];
    for group in metadata.row_groups() {
        lines.push(format!("{} {:?}", group.num_rows(), group.sorting_columns()));
        lines.extend(group.columns().iter().map(|it| {
            let levels = (it.repetition_level_histogram(), it.definition_level_histogram());
            let indexes = (it.offset_index_offset().is_some(), it.bloom_filter_length());
            let own = (it.column_path(), it.compression(), it.num_values(), it.statistics());
            format!("{own:?} {levels:?} {indexes:?}")
        }));
    }
    lines
}

/// Checks that both writers give `source` the same rows and the same footer.
async fn assert_written_alike(session: &Session, source: &str, options: &str) {
    let copy = |name| format!("COPY {source} TO '$DIR/{name}' OPTIONS ({options})");
    let plan = text(&session.analyze(&copy("ours.parquet")).await);
    assert!(plan.contains("compression=") && !plan.contains("to DataFusion"), "{plan}");
    session.run("SET accel.enabled = false").await;
    session.run(&copy("stock.parquet")).await;
    session.run("SET accel.enabled = true").await;

    let [ours, stock] = ["ours.parquet", "stock.parquet"].map(|name| open(session, name));
    let summaries = [&ours, &stock].map(|it| summary(it.metadata()));
    assert_eq!(summaries[0].len(), summaries[1].len(), "{options}");
    for (ours, stock) in summaries[0].iter().zip(&summaries[1]) {
        assert_eq!(ours, stock, "{options}");
    }
    assert!(rows(ours).columns() == rows(stock).columns(), "{options}");
}

fn random_options(rng: &mut StdRng) -> String {
    let choices: [(&str, &[&str]); 10] = [
        ("writer_version", &["1.0", "2.0"]),
        (
            "compression",
            &["uncompressed", "snappy", "zstd(1)", "gzip(1)", "lz4", "lz4_raw", "brotli(1)"],
        ),
        ("dictionary_enabled", &["true", "true", "false"]),
        ("dictionary_page_size_limit", &["300", "1000000"]),
        ("data_pagesize_limit", &["500", "1000000"]),
        ("data_page_row_count_limit", &["130", "20000"]),
        ("max_row_group_size", &["700", "1500", "100000"]),
        ("statistics_enabled", &["none", "chunk", "page", "page"]),
        ("statistics_truncate_length", &["5", "64"]),
        ("bloom_filter_on_write", &["true", "false"]),
    ];
    choices.map(|(name, values)| format!("'format.{name}' '{}'", pick(rng, values))).join(", ")
}

#[tokio::test(flavor = "multi_thread")]
async fn random_schemas_give_the_rows_and_the_statistics_of_datafusions_writer() {
    for seed in 0..80 {
        let rng = &mut StdRng::seed_from_u64(seed);
        let depth = rng.random_range(0..4);
        let (session, batch) = (Session::new(), random_batch(rng, depth, 1500));
        session.context.register_batch("m", batch.clone()).unwrap();
        session.run("SET datafusion.execution.target_partitions = 1").await;
        session.run(&format!("SET accel.simd = {}", pick(rng, &["auto", "portable"]))).await;
        println!("seed {seed}: {}", batch.schema());
        assert_written_alike(&session, "m", &random_options(rng)).await;
        assert!(
            cells(&[rows(open(&session, "ours.parquet"))]) == cells(std::slice::from_ref(&batch))
        );

        // From a scan, the columns come coded and narrow. Only ours widens a dictionary's keys.
        if batch.schema().to_string().contains("Dictionary") {
            continue;
        }
        fs::rename(session.path("ours.parquet"), session.path("t.parquet")).unwrap();
        session.register("t").await;
        let some = "(SELECT * FROM t WHERE id % 3 > 0)";
        session.run("SET accel.enabled = false").await;
        let on_stock = session.try_run(some).await;
        session.run("SET accel.enabled = true").await;
        match on_stock {
            Ok(_) => assert_written_alike(&session, some, &random_options(rng)).await,
            // Stock gives some required fields of a null struct nulls, and then refuses them.
            Err(error) => assert!(error.to_string().contains("unmasked nulls"), "{error}"),
        }
    }
}

const TYPES: &str = "(SELECT v, (v % 100 - 50)::tinyint AS tiny, arrow_cast(v * 1000003 % 4294967296, 'UInt32') AS unsigned,
    v % 3 = 0 AS flag, (v - 2000.5)::float AS single, arrow_cast(v - 2000, 'Float16') AS half,
    (v - 999)::decimal(9, 2) AS small, (v - 999)::decimal(30, 2) AS wide, (v - 999)::decimal(60, 2) AS wider,
    nullif('é' || (v % 40), 'é3') AS word, arrow_cast('k' || (v % 5), 'Dictionary(Int8, Utf8)') AS coded,
    arrow_cast(md5(v::text)::bytea, 'FixedSizeBinary(32)') AS fixed, NULL AS nothing, v::date AS day,
    arrow_cast(v, 'Timestamp(s)') AS moment, arrow_cast('3 days', 'Interval(DayTime)') AS span
    FROM range(5000) AS t(v) ORDER BY v)";

#[tokio::test]
async fn every_type_and_encoding_is_written_as_datafusion_writes_it() {
    let session = Session::new();
    for options in [
        "'format.created_by' someone, 'format.metadata::key' value",
        "'format.writer_version' '2.0', 'format.skip_arrow_metadata' true, 'format.compression::v' snappy",
        "'format.writer_version' '2.0', 'format.dictionary_enabled' false",
        "'format.dictionary_enabled' false, 'format.encoding::v' delta_binary_packed, 'format.encoding::flag' rle,
         'format.encoding::word' delta_length_byte_array, 'format.encoding::fixed' delta_byte_array,
         'format.encoding::single' byte_stream_split, 'format.encoding::wide' byte_stream_split",
    ] {
        assert_written_alike(&session, TYPES, options).await;
    }
    assert_written_alike(&session, "(SELECT 1 AS a WHERE false)", "'format.created_by' x").await;
}

#[tokio::test]
async fn the_page_index_and_the_bloom_filter_describe_their_rows() {
    let session = Session::new();
    let rows = "SELECT 'w' || lpad((9999 - v)::text, 4, '0') AS word, nullif(v / 1000, 1) AS step FROM range(2500) AS t(v) ORDER BY v";
    let options = "data_page_row_count_limit 1000, 'format.bloom_filter_enabled::word' true";
    session.create("t", rows, options).await;
    let reader = open(&session, "t.parquet");
    let (index, offsets) =
        (reader.metadata().column_index().unwrap(), reader.metadata().offset_index().unwrap());
    let pages = |name| {
        let column =
            StatisticsConverter::try_new(name, reader.schema(), reader.parquet_schema()).unwrap();
        let columns = [
            ("min", column.data_page_mins(index, offsets, &[0]).unwrap()),
            ("max", column.data_page_maxes(index, offsets, &[0]).unwrap()),
            (
                "nulls",
                std::sync::Arc::new(column.data_page_null_counts(index, offsets, &[0]).unwrap()),
            ),
        ];
        Vec::from_iter(
            cells(&[RecordBatch::try_from_iter(columns).unwrap()]).iter().map(|it| it.join(" ")),
        )
    };
    assert_eq!(pages("word"), ["w9000 w9999 0", "w8000 w8999 0", "w7500 w7999 0"]);
    assert_eq!(pages("step"), ["0 0 0", "NULL NULL 1000", "2 2 0"]);
    let orders = Vec::from_iter(index[0].iter().map(|it| it.get_boundary_order().unwrap()));
    assert_eq!(format!("{orders:?}"), "[DESCENDING, ASCENDING]");

    let filter = reader.get_row_group_column_bloom_filter(0, 0).unwrap().unwrap();
    let has = |word: &usize| filter.check(&ByteArray::from(format!("w{word}").as_str()));
    assert!((7500..10_000).all(|it| has(&it)) && (1000..2000).filter(has).count() < 100);
}

#[tokio::test]
async fn a_dictionary_is_given_up_early_only_after_one_has_overflowed() {
    let session = Session::new();
    let rows = "SELECT md5(v::text) AS rare, md5((v % 5000)::text) AS cyclic FROM range(80000) AS t(v) ORDER BY v";
    session.create("t", rows, "max_row_group_size 40000, dictionary_page_size_limit 500000, data_page_row_count_limit 10000").await;
    let reader = open(&session, "t.parquet");
    let have_dictionaries = |group: &RowGroupMetaData| {
        [0, 1].map(|leaf| group.column(leaf).encodings().any(|it| it == Encoding::RLE_DICTIONARY))
    };
    let found = Vec::from_iter(reader.metadata().row_groups().iter().map(have_dictionaries));
    assert_eq!(found, [[true, true], [false, true]]);
}

#[tokio::test]
async fn bounds_of_a_fixed_length_stay_whole() {
    let session = Session::new();
    let rows = "SELECT arrow_cast(repeat('ab', 35)::bytea, 'FixedSizeBinary(70)') AS a";
    session.create("t", rows, "").await;
    let reader = open(&session, "t.parquet");
    let statistics = reader.metadata().row_group(0).column(0).statistics().unwrap();
    assert_eq!(statistics.max_bytes_opt().unwrap().len(), 70);
}

#[tokio::test]
async fn bad_options_are_named() {
    let session = Session::new();
    for (name, value) in [
        ("max_row_group_size", "0"),
        ("statistics_truncate_length", "0"),
        ("column_index_truncate_length", "0"),
        ("bloom_filter_fpp", "1.5"),
        ("encoding", "rle_dictionary"),
        ("encoding", "rle"),
    ] {
        let sql =
            format!("COPY (SELECT 'a') TO '$DIR/t.parquet' OPTIONS ('format.{name}' '{value}')");
        assert!(session.error(&sql).await.contains(&format!("format.{name}")), "{sql}");
    }
}

#[tokio::test]
async fn a_memory_limit_ends_row_groups_early() {
    let runtime = RuntimeEnvBuilder::new().with_memory_limit(8 << 20, 1.0).build_arc().unwrap();
    let session = Session::around(SessionContext::new_with_config_rt(config(), runtime));
    session
        .create("t", "SELECT md5(v::text) AS a FROM range(200000) AS t(v)", "compression snappy")
        .await;
    assert!(open(&session, "t.parquet").metadata().num_row_groups() > 1);
    assert_eq!(
        session.run("SELECT count(DISTINCT left(a, 1)), count(*) FROM t").await,
        ["16 200000"]
    );
}

#[tokio::test]
async fn what_we_do_not_encode_stays_with_datafusion_and_says_so() {
    let session = Session::new();
    for (options, reason) in [
        (
            "'format.max_row_group_bytes' 99, 'format.allow_single_file_parallelism' false",
            "max_row_group_bytes",
        ),
        ("'format.content_defined_chunking.enabled' true", "content-defined chunking"),
    ] {
        let plan = session
            .plan(&format!("COPY (SELECT 1 AS a) TO '$DIR/t.parquet' OPTIONS ({options})"))
            .await;
        assert!(text(&plan).contains(&format!("to DataFusion: {reason}")), "{}", text(&plan));
    }
}

#[tokio::test]
async fn a_card_compresses_gzip_pages_and_no_others() {
    let session = crate::write::on("deflate").await;
    let options = "'format.compression' 'gzip(6)', 'format.compression::v' snappy, 'format.writer_version' '2.0'";
    assert_written_alike(&session, TYPES, options).await;
    let card_bytes = async |codec| {
        let sql =
            format!("COPY {TYPES} TO '$DIR/t.parquet' OPTIONS ('format.compression' '{codec}')");
        metric(&session.analyze(&sql).await, "card_bytes")
    };
    assert!(card_bytes("gzip(6)").await > 0 && card_bytes("snappy").await == 0);
}
