//! One version of a table: its provider, and what the log says of each data file.

use std::collections::HashMap;

use arrow::array::BooleanArray;
use arrow::datatypes::{Field, SchemaRef};
use datafusion::catalog::{Session, TableProvider};
use datafusion::common::{Result, ScalarValue, exec_datafusion_err};
use datafusion::execution::object_store::ObjectStoreUrl;
use datafusion_datasource::PartitionedFile;
use datafusion_datasource_parquet::ParquetRowSelection;
use deltalake::DeltaTableError;
use deltalake::delta_datafusion::engine::AsObjectStoreUrl;
use deltalake::delta_datafusion::{DeltaScanConfig, DeltaScanNext};
use deltalake::kernel::LogicalFileView;
use deltalake::table::state::DeltaTableState;
use object_store::ObjectMeta;
use object_store::path::Path;
use parquet::arrow::arrow_reader::RowSelection;
use percent_encoding::{AsciiSet, CONTROLS, utf8_percent_encode};
use tokio::sync::OnceCell;
use url::Url;

/// The characters of a path that a URL would not take literally.
const SPECIAL_IN_URLS: &AsciiSet = &CONTROLS.add(b' ').add(b'%').add(b'?').add(b'#').add(b'\\');

/// A log may name files outside the table's folder, and on other stores.
type FileKey = (ObjectStoreUrl, Path);

pub struct Version {
    state: DeltaTableState,
    config: DeltaScanConfig,
    provider: DeltaScanNext,
    files: HashMap<FileKey, LoggedFile>,
    /// Of the files with a deletion vector. They are read when a scan first needs one.
    live_rows: OnceCell<HashMap<FileKey, ParquetRowSelection>>,
}

struct LoggedFile {
    /// In the order of the table's schema.
    partition_values: Vec<ScalarValue>,
    has_deletion_vector: bool,
}

impl Version {
    pub fn new(state: DeltaTableState, root: Url, config: DeltaScanConfig) -> Result<Self> {
        let provider = DeltaScanNext::new(state.snapshot().clone(), config.clone())?;
        let (schema, names) = (provider.schema(), state.metadata().partition_columns());
        let keys = Vec::from_iter(schema.fields().iter().filter(|it| names.contains(it.name())));
        let describe = |file: LogicalFileView| {
            let path = utf8_percent_encode(&file.path(), SPECIAL_IN_URLS).to_string();
            let logged = LoggedFile {
                partition_values: (keys.iter().map(|key| partition_value(&file, key)))
                    .collect::<Result<_>>()?,
                has_deletion_vector: file.deletion_vector_descriptor().is_some(),
            };
            Ok((file_key(&root, &path)?, logged))
        };
        let files = state.log_data().iter().map(describe).collect::<Result<_>>()?;
        Ok(Self { state, config, provider, files, live_rows: OnceCell::new() })
    }

    pub fn number(&self) -> u64 {
        self.state.version()
    }

    pub fn state(&self) -> &DeltaTableState {
        &self.state
    }

    pub fn config(&self) -> &DeltaScanConfig {
        &self.config
    }

    pub fn provider(&self) -> &DeltaScanNext {
        &self.provider
    }

    pub fn schema(&self) -> SchemaRef {
        self.provider.schema()
    }

    pub fn is_partitioned_by(&self, column: &Field) -> bool {
        self.state.metadata().partition_columns().contains(column.name())
    }

    /// Whether the columns of a data file are found by their Parquet field IDs.
    pub fn maps_columns_by_id(&self) -> bool {
        let mode = self.state.metadata().configuration().get("delta.columnMapping.mode");
        mode.is_some_and(|mode| mode == "id")
    }

    /// The data file `object`, with its partition values and the rows that are not deleted.
    pub async fn file_to_scan(
        &self,
        session: &dyn Session,
        store: &ObjectStoreUrl,
        object: ObjectMeta,
    ) -> Result<PartitionedFile> {
        let key = (store.clone(), object.location.clone());
        let unknown = |what| exec_datafusion_err!("its log has no {what} for '{}'", key.1);
        let logged = self.files.get(&key).ok_or_else(|| unknown("entry"))?;
        let file = PartitionedFile::new_from_meta(object)
            .with_partition_values(logged.partition_values.clone());
        if !logged.has_deletion_vector {
            return Ok(file);
        }
        let live_rows = self.live_rows.get_or_try_init(|| self.read_live_rows(session)).await?;
        let rows = live_rows.get(&key).ok_or_else(|| unknown("deletion vector"))?;
        Ok(file.with_extension(rows.clone()))
    }

    async fn read_live_rows(
        &self,
        session: &dyn Session,
    ) -> Result<HashMap<FileKey, ParquetRowSelection>> {
        let root = self.state.snapshot().table_configuration().table_root();
        let vectors = self.provider.deletion_vectors(session).await?.into_iter().map(|vector| {
            let rows = RowSelection::from_filters(&[BooleanArray::from(vector.keep_mask)]);
            Ok((file_key(root, &vector.filepath)?, ParquetRowSelection::new(rows)))
        });
        vectors.collect()
    }
}

/// `url` is absolute, or relative to the table's `root`.
fn file_key(root: &Url, url: &str) -> Result<FileKey> {
    let url = root.join(url).map_err(|cause| exec_datafusion_err!("its file '{url}': {cause}"))?;
    Ok((url.as_object_store_url(), Path::from_url_path(url.path())?))
}

fn partition_value(file: &LogicalFileView, key: &Field) -> Result<ScalarValue> {
    let missing = || exec_datafusion_err!("its file '{}' has no '{}'", file.path(), key.name());
    let all = file.partition_values().ok_or_else(missing)?;
    let index = all.fields().iter().position(|it| it.name() == key.name()).ok_or_else(missing)?;
    let value = all.values()[index].to_array(1).map_err(DeltaTableError::from)?;
    let value = ScalarValue::try_from_array(&value, 0)?;
    // The view parses an empty text as null. The provider keeps it, as Spark does, and prunes by it.
    let is_text = key.data_type().is_string() || key.data_type().is_binary();
    let is_logged = || matches!(file.partition_values_map().get(physical_name(key)), Some(Some(_)));
    let value =
        if is_text && value.is_null() && is_logged() { ScalarValue::from("") } else { value };
    value.cast_to(key.data_type())
}

/// The name of `column` in the log and in the files.
pub fn physical_name(column: &Field) -> &str {
    column.metadata().get("delta.columnMapping.physicalName").unwrap_or(column.name())
}
