//! Recovers the configuration of DataFusion's sink of Arrow files.
//!
//! The sink's type is private, so it cannot be asked where it writes, as the other sinks can. Two
//! dry runs into memory reveal that.

use std::io::Cursor;
use std::sync::{Arc, OnceLock};

use arrow::array::{ArrayRef, RecordBatch, RecordBatchOptions, StringArray};
use arrow::datatypes::{DataType, Field, Schema};
use datafusion::arrow::ipc::reader::FileReader;
use datafusion::common::{DEFAULT_ARROW_EXTENSION, Result, internal_datafusion_err};
use datafusion::datasource::listing::ListingTableUrl;
use datafusion::datasource::sink::DataSink;
use datafusion::execution::TaskContext;
use datafusion::execution::object_store::ObjectStoreRegistry;
use datafusion::logical_expr::dml::InsertOp;
use datafusion::physical_plan::DisplayFormatType;
use datafusion::physical_plan::memory::MemoryStream;
use datafusion_datasource::file_sink_config::{FileOutputMode, FileSinkConfig};
use futures::TryStreamExt;
use object_store::memory::InMemory;
use object_store::{ObjectStore, ObjectStoreExt};
use url::Url;

use super::type_name;

/// In the one row of a dry run, each column holds this text followed by the column's index.
const MARKER: &str = "accel-dry-run-";

/// Whether `sink` is DataFusion's sink of Arrow files.
pub fn is(sink: &dyn DataSink) -> bool {
    type_name::of(&sink) == "ArrowFileSink"
}

/// The target as a `COPY` gave it. It is empty for an `INSERT`.
pub fn original_url(sink: &dyn DataSink) -> String {
    let shown = std::fmt::from_fn(|f| sink.fmt_as(DisplayFormatType::TreeRender, f)).to_string();
    shown.split_once("file=").map(|(_, url)| url.to_owned()).unwrap_or_default()
}

/// A configuration that writes the same files as `sink`.
pub async fn config(sink: &dyn DataSink, context: &TaskContext) -> Result<FileSinkConfig> {
    let schema = sink.schema();
    // Without rows, only a target that names one file is written.
    let is_one_file = dry_run(sink, Vec::new(), context).await?.files.list(None).try_next().await?;
    let is_one_file = is_one_file.is_some();

    let run = dry_run(sink, vec![marked_row(schema)?], context).await?;
    let unknown = || internal_datafusion_err!("the target of an Arrow sink is unknown");
    let file = run.files.list(None).try_next().await?.ok_or_else(unknown)?.location;
    let mut parts: Vec<_> = file.parts().collect();
    let mut keys = Vec::new();
    if !is_one_file {
        parts.pop();
        while let Some(key) = parts.last().and_then(|part| marked_field(part.as_ref(), schema)) {
            keys.insert(0, (key.name().clone(), key.data_type().clone()));
            parts.pop();
        }
    }
    let mut url = run.url.get().ok_or_else(unknown)?.clone();
    url.path_segments_mut().map_err(|()| unknown())?.pop_if_empty().extend(&parts);
    let target = ListingTableUrl::try_new(url, None)?;

    let bytes = run.files.get(&file).await?.bytes().await?;
    let written = FileReader::try_new(Cursor::new(bytes), None).map(|file| file.schema())?;
    Ok(FileSinkConfig {
        original_url: original_url(sink),
        object_store_url: target.object_store(),
        file_group: Default::default(),
        table_paths: vec![target],
        output_schema: Arc::clone(schema),
        table_partition_cols: keys,
        insert_op: InsertOp::Append,
        keep_partition_by_columns: written.fields().len() == schema.fields().len(),
        file_extension: DEFAULT_ARROW_EXTENSION.trim_start_matches('.').to_owned(),
        file_output_mode: if is_one_file {
            FileOutputMode::SingleFile
        } else {
            FileOutputMode::Directory
        },
    })
}

fn marked_row(schema: &Schema) -> Result<RecordBatch> {
    let column = |(index, field): (usize, &Arc<Field>)| {
        let mark: ArrayRef = Arc::new(StringArray::from(vec![format!("{MARKER}{index}")]));
        (Field::new(field.name(), DataType::Utf8, false), mark)
    };
    let (fields, columns): (Vec<_>, _) = schema.fields().iter().enumerate().map(column).unzip();
    let one_row = RecordBatchOptions::new().with_row_count(Some(1));
    Ok(RecordBatch::try_new_with_options(Schema::new(fields).into(), columns, &one_row)?)
}

/// The column whose marker is the value in the name of the partition `folder`.
fn marked_field<'a>(folder: &str, schema: &'a Schema) -> Option<&'a Field> {
    let index: usize = folder.rsplit_once('=')?.1.strip_prefix(MARKER)?.parse().ok()?;
    schema.fields().get(index).map(AsRef::as_ref)
}

async fn dry_run(
    sink: &dyn DataSink,
    batches: Vec<RecordBatch>,
    context: &TaskContext,
) -> Result<Arc<DryRunRegistry>> {
    let registry = Arc::new(DryRunRegistry::default());
    let mut runtime = (*context.runtime_env()).clone();
    runtime.object_store_registry = Arc::clone(&registry) as _;
    let context = Arc::new(TaskContext::default().with_runtime(runtime.into()));
    let rows = MemoryStream::try_new(batches, Arc::clone(sink.schema()), None)?;
    sink.write_all(Box::pin(rows), &context).await.map(|_| registry)
}

/// Answers every request for an object store with one in memory, and records the URL asked for.
#[derive(Debug, Default)]
struct DryRunRegistry {
    url: OnceLock<Url>,
    files: Arc<InMemory>,
}

impl ObjectStoreRegistry for DryRunRegistry {
    fn register_store(&self, _: &Url, _: Arc<dyn ObjectStore>) -> Option<Arc<dyn ObjectStore>> {
        None
    }

    fn get_store(&self, url: &Url) -> Result<Arc<dyn ObjectStore>> {
        self.url.get_or_init(|| url.clone());
        Ok(Arc::clone(&self.files) as _)
    }
}

#[cfg(test)]
mod upgrade_tests {
    use datafusion::datasource::sink::DataSinkExec;
    use datafusion::prelude::SessionContext;

    use super::*;

    #[test]
    fn the_sink_is_still_private() {
        struct ArrowFileSink;
        let name = {
            // This import hides the type above as soon as DataFusion exports one of that name.
            #[allow(unused_imports)]
            use datafusion::datasource::file_format::arrow::*;
            std::any::type_name_of_val(&None::<ArrowFileSink>)
        };
        let ours = std::any::type_name_of_val(&Some(ArrowFileSink));
        assert_eq!(name, ours, "downcast to the sink, and delete arrow_sink.rs");
    }

    #[tokio::test]
    async fn the_dry_runs_reveal_the_configuration() {
        const BROKEN: &str = "DataFusion has changed, and arrow_sink.rs must be mended";
        let (context, target) = (SessionContext::new(), "mem://bucket/out/");
        let copy =
            format!("COPY (SELECT 1 x, 2 k) TO '{target}' STORED AS ARROW PARTITIONED BY (k)");
        let plan = context.sql(&copy).await.unwrap().create_physical_plan().await.unwrap();
        let sink = plan.downcast_ref::<DataSinkExec>().expect(BROKEN).sink();
        assert!(is(sink), "{BROKEN}");
        let config = config(sink, &context.task_ctx()).await.expect(BROKEN);
        assert_eq!(config.original_url, target, "{BROKEN}");
        assert_eq!(config.table_paths[0].prefix().as_ref(), "out", "{BROKEN}");
        assert_eq!(config.table_partition_cols, [("k".into(), DataType::Int64)], "{BROKEN}");
    }
}
