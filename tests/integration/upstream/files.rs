//! Parquet files that are read or written wrongly.

use arrow::datatypes::DataType;
use parquet::file::metadata::ParquetMetaDataReader;
use parquet::file::properties::WriterProperties;

use super::{assert_needed, assert_wrong};
use crate::support::Session;
use crate::{categoricals, int96};

#[tokio::test]
async fn an_int96_time_in_the_year_9999_wraps() {
    let prepare = async |session: &Session| {
        int96::write(session, &[int96::LAST], WriterProperties::builder());
    };
    let cases = [("SELECT date_part('year', times[1]) FROM '$DIR/t.parquet'", "1815")];
    assert_wrong("../scan/fallback/encrypted_int96.rs", prepare, &cases).await;
}

#[tokio::test]
async fn narrow_dictionary_keys_overflow_across_files() {
    let prepare = async |session: &Session| {
        categoricals::write(session, "a.parquet", DataType::Int8, &[0..100]);
        categoricals::write(session, "b.parquet", DataType::Int8, &[100..200]);
    };
    let cases =
        [("SELECT c FROM '$DIR/' GROUP BY c", "error: Dictionary key bigger than the key type")];
    assert_wrong("dictionary_keys.rs", prepare, &cases).await;
}

#[tokio::test]
async fn a_written_sort_order_has_the_index_of_a_field_and_lists_floats() {
    let session = Session::plain();
    let rows =
        "SELECT {a: 1, b: 2} AS s, value AS k, random() AS f FROM range(3) ORDER BY k DESC, f";
    session.run(&format!("COPY ({rows}) TO '$DIR/t.parquet'")).await;
    let file = std::fs::File::open(session.path("t.parquet")).unwrap();
    let footer = ParquetMetaDataReader::new().parse_and_finish(&file).unwrap();
    let keys = footer.row_group(0).sorting_columns().into_iter().flatten();
    // The leaf of `k` is 2, and `f` should not be listed.
    assert_needed("written_order.rs", Vec::from_iter(keys.map(|key| key.column_idx)), vec![1, 2]);
}
