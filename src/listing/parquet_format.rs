//! DataFusion's Parquet format, wrapped so that each error names the file that caused it.

use std::collections::HashMap;
use std::sync::Arc;

use arrow::datatypes::{Schema, SchemaRef};
use async_trait::async_trait;
use datafusion::catalog::Session;
use datafusion::common::{GetExt, Result, Statistics};
use datafusion::datasource::file_format::file_compression_type::FileCompressionType;
use datafusion::datasource::file_format::parquet::ParquetFormatFactory;
use datafusion::execution::SessionState;
use datafusion::execution::object_store::ObjectStoreUrl;
use datafusion::physical_expr::{LexOrdering, LexRequirement};
use datafusion::physical_plan::ExecutionPlan;
use datafusion_datasource::TableSchema;
use datafusion_datasource::file::FileSource;
use datafusion_datasource::file_format::{FileFormat, FileFormatFactory, FileMeta};
use datafusion_datasource::file_scan_config::FileScanConfig;
use datafusion_datasource::file_sink_config::FileSinkConfig;
use object_store::{ObjectMeta, ObjectStore};

use crate::errors::{catch_async, in_file};
use crate::upstream::dictionary_keys;
use crate::upstream::pinned_store::PinnedStore;

#[derive(Debug)]
pub struct FileErrorFormatFactory(Arc<dyn FileFormatFactory>);

impl FileErrorFormatFactory {
    /// Wraps the Parquet format of `state`.
    pub fn of(state: &SessionState) -> Self {
        let Some(factory) = state.get_file_format_factory("parquet") else {
            return Self(Arc::new(ParquetFormatFactory::new()));
        };
        Self(factory.downcast_ref::<Self>().map_or(&factory, |wrapped| &wrapped.0).clone())
    }
}

impl GetExt for FileErrorFormatFactory {
    fn get_ext(&self) -> String {
        self.0.get_ext()
    }
}

impl FileFormatFactory for FileErrorFormatFactory {
    fn create(
        &self,
        state: &dyn Session,
        options: &HashMap<String, String>,
    ) -> Result<Arc<dyn FileFormat>> {
        Ok(Arc::new(FileErrorFormat(self.0.create(state, options)?)))
    }

    fn default(&self) -> Arc<dyn FileFormat> {
        Arc::new(FileErrorFormat(self.0.default()))
    }
}

#[derive(Debug)]
struct FileErrorFormat(Arc<dyn FileFormat>);

/// Awaits `work` on the footer of `object`, and adds the file's path to an error or a panic.
async fn naming_file<T>(object: &ObjectMeta, work: impl Future<Output = Result<T>>) -> Result<T> {
    catch_async(work).await.map_err(|error| in_file(&object.location, error))
}

#[async_trait]
impl FileFormat for FileErrorFormat {
    /// If inference fails, merges the schemas one by one, to name the first file that cannot be
    /// read or merged. This also merges files that differ only in the width of their dictionary
    /// keys.
    async fn infer_schema(
        &self,
        state: &dyn Session,
        store: &Arc<dyn ObjectStore>,
        objects: &[ObjectMeta],
    ) -> Result<SchemaRef> {
        // Its URL would only name it in a registry.
        let mut pinned = PinnedStore::new(ObjectStoreUrl::local_filesystem(), Arc::clone(store));
        objects.iter().for_each(|object| pinned.pin_file(object.clone()));
        let store = &(Arc::new(pinned) as Arc<dyn ObjectStore>);
        let outcome = catch_async(self.0.infer_schema(state, store, objects)).await;
        if outcome.is_ok() || objects.is_empty() {
            return outcome;
        }
        let mut objects = objects.to_vec();
        objects.sort_by(|left, right| left.location.cmp(&right.location));
        let mut merged = Schema::empty();
        for object in &objects {
            let merging = async {
                let own = self.0.infer_schema(state, store, std::slice::from_ref(object)).await?;
                let own =
                    dictionary_keys::widened(&own, |_| true).unwrap_or(Arc::unwrap_or_clone(own));
                Ok(Schema::try_merge([merged, own])?)
            };
            merged = naming_file(object, merging).await?;
        }
        Ok(Arc::new(merged))
    }

    async fn infer_stats(
        &self,
        state: &dyn Session,
        store: &Arc<dyn ObjectStore>,
        schema: SchemaRef,
        object: &ObjectMeta,
    ) -> Result<Statistics> {
        naming_file(object, self.0.infer_stats(state, store, schema, object)).await
    }

    async fn infer_ordering(
        &self,
        state: &dyn Session,
        store: &Arc<dyn ObjectStore>,
        schema: SchemaRef,
        object: &ObjectMeta,
    ) -> Result<Option<LexOrdering>> {
        naming_file(object, self.0.infer_ordering(state, store, schema, object)).await
    }

    async fn infer_stats_and_ordering(
        &self,
        state: &dyn Session,
        store: &Arc<dyn ObjectStore>,
        schema: SchemaRef,
        object: &ObjectMeta,
    ) -> Result<FileMeta> {
        naming_file(object, self.0.infer_stats_and_ordering(state, store, schema, object)).await
    }

    fn get_ext(&self) -> String {
        self.0.get_ext()
    }

    fn get_ext_with_compression(&self, compression: &FileCompressionType) -> Result<String> {
        self.0.get_ext_with_compression(compression)
    }

    fn compression_type(&self) -> Option<FileCompressionType> {
        self.0.compression_type()
    }

    fn file_source(&self, schema: TableSchema) -> Arc<dyn FileSource> {
        self.0.file_source(schema)
    }

    async fn create_physical_plan(
        &self,
        state: &dyn Session,
        config: FileScanConfig,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        self.0.create_physical_plan(state, config).await
    }

    async fn create_writer_physical_plan(
        &self,
        input: Arc<dyn ExecutionPlan>,
        state: &dyn Session,
        config: FileSinkConfig,
        order: Option<LexRequirement>,
    ) -> Result<Arc<dyn ExecutionPlan>> {
        self.0.create_writer_physical_plan(input, state, config, order).await
    }
}
