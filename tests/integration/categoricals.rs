//! Dictionaries whose keys hold the values of one file, and not those of the table.

use std::fs::File;
use std::ops::Range;
use std::sync::Arc;

use arrow::array::{RecordBatch, StringArray};
use arrow::compute::cast;
use arrow::datatypes::DataType;
use datafusion_accel::AccelParquetTable;
use parquet::arrow::ArrowWriter;

use crate::support::Session;

/// Writes a column `c` with keys of this type, a batch for each range of names.
pub fn write(session: &Session, name: &str, keys: DataType, batches: &[Range<usize>]) {
    let data_type = DataType::Dictionary(keys.into(), DataType::Utf8.into());
    let batch = |numbers: &Range<usize>| {
        let names = StringArray::from_iter_values(numbers.clone().map(|it| format!("c{it:03}")));
        RecordBatch::try_from_iter([("c", cast(&names, &data_type).unwrap())]).unwrap()
    };
    let file = File::create(session.path(name)).unwrap();
    let mut writer = ArrowWriter::try_new(file, batch(&batches[0]).schema(), None).unwrap();
    batches.iter().for_each(|numbers| writer.write(&batch(numbers)).unwrap());
    writer.close().unwrap();
}

async fn assert_has_300(session: &Session, table: &str) {
    let names = Vec::from_iter((0..300).map(|number| format!("c{number:03}")));
    let data_type = session.run(&format!("SELECT DISTINCT arrow_typeof(c) FROM {table}")).await;
    assert_eq!(data_type, ["Dictionary(Int32, Utf8)"]);
    for form in [
        "SELECT c FROM # ORDER BY c",
        "SELECT c FROM # GROUP BY c ORDER BY c",
        "SELECT a.c FROM # a JOIN # b ON a.c = b.c WHERE b.c <> '' ORDER BY 1",
        "SELECT c FROM # UNION SELECT c FROM # ORDER BY c",
    ] {
        assert_eq!(session.run(&form.replace('#', table)).await, names, "{form} of {table}");
    }
}

#[tokio::test]
async fn the_categories_of_all_files_fit_however_the_table_is_made() {
    let session = Session::new();
    write(&session, "a.parquet", DataType::Int8, &[0..100]);
    // One row group with more values than its keys can count.
    write(&session, "b.parquet", DataType::Int8, &[100..200, 200..300]);
    let (context, folder) = (&session.context, session.path(""));
    session.run("CREATE EXTERNAL TABLE created STORED AS PARQUET LOCATION '$DIR/'").await;
    context.register_parquet("registered", &folder, Default::default()).await.unwrap();
    let provided = AccelParquetTable::try_new(&context.state(), &folder).await.unwrap();
    context.register_table("provided", Arc::new(provided)).unwrap();
    for table in ["created", "registered", "provided", "'$DIR/'"] {
        assert_has_300(&session, table).await;
    }
    for table in ["created", "provided"] {
        session.run(&format!("INSERT INTO {table} VALUES ('{table}')")).await;
        assert_eq!(
            session.run(&format!("SELECT c FROM {table} WHERE c = '{table}'")).await,
            [table]
        );
    }
}

#[tokio::test]
async fn files_may_differ_in_the_width_of_their_keys() {
    let session = Session::new();
    write(&session, "a.parquet", DataType::Int8, &[0..100]);
    write(&session, "b.parquet", DataType::Int16, &[100..300]);
    session.run("CREATE EXTERNAL TABLE t STORED AS PARQUET LOCATION '$DIR/'").await;
    assert_has_300(&session, "t").await;
}
