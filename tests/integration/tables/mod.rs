//! How files, folders and partitions become tables, in each way to make one.

mod logs;
mod partitions;
mod paths;
mod versions;

use std::fs;
use std::sync::Arc;

use arrow::array::{ArrayRef, Int64Array, RecordBatch};
use datafusion::error::Result;
use datafusion::prelude::{ParquetReadOptions, SessionContext};
use datafusion_accel::AccelParquetTable;
use parquet::arrow::ArrowWriter;

use crate::support::{Session, cells, config};

/// The ways to make a table.
#[derive(Clone, Copy, Debug)]
enum TableSource {
    Created,
    CreatedWithSchema,
    CreatedAsAccelParquet,
    /// A view of `FROM 'location'`.
    NamedByPath,
    Registered,
    /// `AccelParquetTable`, in a session that has nothing else of ours.
    Provided,
}

impl TableSource {
    const ALL: [Self; 6] = [
        Self::Created,
        Self::CreatedWithSchema,
        Self::CreatedAsAccelParquet,
        Self::NamedByPath,
        Self::Registered,
        Self::Provided,
    ];

    /// A new session, with the stores and caches of `files`.
    fn context(self, files: &Session) -> SessionContext {
        let context = SessionContext::new_with_config_rt(config(), files.context.runtime_env());
        if matches!(self, Self::Provided) {
            return context;
        }
        Session::around(context.enable_url_table()).context
    }

    /// A new session with the table `t`, whose files have the column `x`.
    async fn open(self, files: &Session, location: &str) -> Result<SessionContext> {
        let (context, location) = (self.context(files), location.replace("$DIR/", &files.path("")));
        let create = |columns, kind| {
            format!("CREATE EXTERNAL TABLE t {columns} STORED AS {kind} LOCATION '{location}'")
        };
        let sql = match self {
            Self::Created => create("", "PARQUET"),
            Self::CreatedWithSchema => create("(x BIGINT)", "PARQUET"),
            Self::CreatedAsAccelParquet => create("", "ACCEL_PARQUET"),
            Self::NamedByPath => format!("CREATE VIEW t AS SELECT * FROM '{location}'"),
            Self::Registered => {
                context.register_parquet("t", location, ParquetReadOptions::default()).await?;
                return Ok(context);
            }
            Self::Provided => {
                let table = AccelParquetTable::try_new(&context.state(), location).await?;
                context.register_table("t", Arc::new(table))?;
                return Ok(context);
            }
        };
        context.sql(&sql).await?;
        Ok(context)
    }

    /// The values of `x` at `location`, in order.
    async fn read(self, files: &Session, location: &str) -> Result<String> {
        answer(&self.open(files, location).await?, "SELECT x FROM t ORDER BY x").await
    }
}

/// All cells of the result, with spaces between them.
async fn answer(context: &SessionContext, sql: &str) -> Result<String> {
    Ok(cells(&context.sql(sql).await?.collect().await?).concat().join(" "))
}

/// A Parquet file with the column `x`. Its size depends only on the number of small values.
pub fn parquet(values: &[i64]) -> Vec<u8> {
    let column: ArrayRef = Arc::new(Int64Array::from(values.to_vec()));
    let batch = RecordBatch::try_from_iter([("x", column)]).unwrap();
    let mut writer = ArrowWriter::try_new(Vec::new(), batch.schema(), None).unwrap();
    writer.write(&batch).unwrap();
    writer.into_inner().unwrap()
}

/// Writes in place, if the file exists.
pub fn write(files: &Session, name: &str, bytes: impl AsRef<[u8]>) {
    let path = files.path(name);
    fs::create_dir_all(std::path::Path::new(&path).parent().unwrap()).unwrap();
    fs::write(path, bytes).unwrap();
}
