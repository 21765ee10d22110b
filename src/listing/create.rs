//! Makes listing tables from a [`Snapshot`] of their files.

use std::sync::Arc;

use arrow::datatypes::{Schema, SchemaRef};
use async_trait::async_trait;
use datafusion::catalog::{Session, TableProvider, TableProviderFactory};
use datafusion::common::{Result, internal_datafusion_err};
use datafusion::datasource::file_format::FileFormatFactory;
use datafusion::datasource::listing::{
    ListingOptions, ListingTable, ListingTableConfig, ListingTableUrl,
};
use datafusion::datasource::listing_table_factory::ListingTableFactory;
use datafusion::execution::SessionState;
use datafusion::logical_expr::CreateExternalTable;

use super::parquet_format::FileErrorFormatFactory;
use super::snapshot::{FileSelection, Partitioning, Snapshot};
use crate::errors::catch_async;
use crate::options::AccelOptions;
use crate::upstream::rebuild::builder_of;
use crate::upstream::{literal_paths, private_names};

/// The table of the Parquet files at `location`.
pub async fn infer_table(state: &SessionState, location: &str) -> Result<ListingTable> {
    let format = FileErrorFormatFactory::of(state).create(state, &Default::default())?;
    let url = literal_paths::parse(location)?;
    let extension = if url.is_collection() && url.get_glob().is_none() { ".parquet" } else { "" };
    let selection = FileSelection { extension, ..FileSelection::default() };
    let view = &Snapshot::take(state, std::slice::from_ref(&url), selection).await?.view(state);

    let options = ListingOptions::new(format).with_file_extension(extension);
    let mut config = ListingTableConfig::new(url).with_listing_options(options);
    if state.config_options().execution.listing_table_factory_infer_partitions {
        config = config.infer_partitions_from_path(view).await?;
    }
    let statistics = state.runtime_env().cache_manager.get_file_statistic_cache();
    Ok(ListingTable::try_new(config.infer_schema(view).await?)?.with_cache(statistics))
}

/// The table of the files at `locations`. Unless `schema` is given, it is read from the files.
pub async fn table_of(
    state: &SessionState,
    locations: &[String],
    mut options: ListingOptions,
    schema: Option<SchemaRef>,
) -> Result<ListingTable> {
    let urls = locations.iter().map(|it| literal_paths::parse(it)).collect::<Result<Vec<_>>>()?;
    // A file that is named is wanted, whatever its name ends in.
    if !urls.iter().any(ListingTableUrl::is_collection) {
        options.file_extension.clear();
    }
    let partitioning = Partitioning::By(&options.table_partition_cols);
    let selection =
        FileSelection { extension: &options.file_extension, partitioning, filters: &[] };
    let view = &Snapshot::take(state, &urls, selection).await?.view(state);
    let schema = match schema {
        Some(schema) => schema,
        None => {
            let mut schemas = Vec::new();
            for url in &urls {
                schemas.push(Arc::unwrap_or_clone(options.infer_schema(view, url).await?));
            }
            Arc::new(Schema::try_merge(schemas)?)
        }
    };
    let config = ListingTableConfig::new_with_multi_paths(urls).with_listing_options(options);
    let statistics = state.runtime_env().cache_manager.get_file_statistic_cache();
    Ok(ListingTable::try_new(config.with_schema(schema))?.with_cache(statistics))
}

/// The table that `command` would make if it said `STORED AS PARQUET`. Its errors name the file
/// that caused them.
pub async fn create_parquet_table(
    state: &SessionState,
    command: &CreateExternalTable,
) -> Result<ListingTable> {
    let mut state = state.clone();
    let overwrite = true;
    state.register_file_format(Arc::new(FileErrorFormatFactory::of(&state)), overwrite)?;
    let command = CreateExternalTable { file_type: "PARQUET".to_owned(), ..command.clone() };
    create_table(&state, &command).await
}

async fn create_table(state: &SessionState, command: &CreateExternalTable) -> Result<ListingTable> {
    let parse = |location: &String| literal_paths::parse(location);
    let urls = command.locations.iter().map(parse).collect::<Result<Vec<_>>>()?;
    // The factory takes locations as text, so a path that it would misread is passed as a URL. That
    // loses a pattern after the path, but the snapshot has only the files that match the pattern.
    let mut command = command.clone();
    for (location, url) in command.locations.iter_mut().zip(&urls) {
        if literal_paths::is_misread(location) {
            *location = url.to_string();
        }
    }
    let prepared = for_factory(state, &urls, &command).await?;
    let made = ListingTableFactory::new().create(&prepared, &command).await?;
    let made = made.downcast_ref::<ListingTable>();
    let made = made.ok_or_else(|| internal_datafusion_err!("the factory made no ListingTable"))?;
    let statistics = state.runtime_env().cache_manager.get_file_statistic_cache();
    Ok(with_patterns(made, &urls, command)?.with_cache(statistics))
}

/// The state in which DataFusion's factory is to carry out `command`.
async fn for_factory(
    state: &SessionState,
    urls: &[ListingTableUrl],
    command: &CreateExternalTable,
) -> Result<SessionState> {
    let is_inferred = command.schema.fields().is_empty();
    if !is_inferred && command.table_partition_cols.is_empty() {
        // Such a table needs no files yet. The factory would list them only to gather statistics.
        let mut state = state.clone();
        state.config_mut().options_mut().execution.collect_statistics = false;
        return Ok(state);
    }
    let columns = Vec::from_iter(command.table_partition_cols.iter().filter_map(|name| {
        let field = command.schema.field_with_unqualified_name(name).ok()?;
        Some((name.clone(), field.data_type().clone()))
    }));
    let partitioning =
        if is_inferred { Partitioning::ToBeInferred } else { Partitioning::By(&columns) };
    let selection = FileSelection { partitioning, ..FileSelection::default() };
    let snapshot = Snapshot::take(state, urls, selection).await?;
    Ok(builder_of(state).with_runtime_env(snapshot.runtime()).build())
}

/// `table`, with the patterns of `urls`.
fn with_patterns(
    table: &ListingTable,
    urls: &[ListingTableUrl],
    command: CreateExternalTable,
) -> Result<ListingTable> {
    let paths = table.table_paths().iter().zip(urls).map(|(made, url)| match url.get_glob() {
        Some(pattern) => made.clone().with_glob(pattern.as_str()),
        None => Ok(made.clone()),
    });
    let (schema, options) = (table.schema(), table.options());
    let stored = schema.fields().len() - options.table_partition_cols.len();
    let file_schema: Schema = schema.project(&Vec::from_iter(0..stored))?;
    let config = ListingTableConfig::new_with_multi_paths(paths.collect::<Result<_>>()?)
        .with_listing_options(options.clone())
        .with_schema(Arc::new(file_schema));
    Ok(ListingTable::try_new(config)?
        .with_definition(command.definition)
        .with_constraints(command.constraints)
        .with_column_defaults(command.column_defaults))
}

/// Wraps one of DataFusion's table factories, and makes the same type of table from a snapshot.
#[derive(Debug)]
pub struct SnapshotFactory(Arc<dyn TableProviderFactory>);

impl SnapshotFactory {
    /// Leaves an embedder's own factory as it is.
    pub fn wrap(factory: &mut Arc<dyn TableProviderFactory>) {
        if private_names::makes_listing_tables(&**factory) {
            *factory = Arc::new(Self(Arc::clone(factory)));
        }
    }
}

#[async_trait]
impl TableProviderFactory for SnapshotFactory {
    async fn create(
        &self,
        session: &dyn Session,
        command: &CreateExternalTable,
    ) -> Result<Arc<dyn TableProvider>> {
        let is_accelerated =
            AccelOptions::of(session.config_options()).enabled && !is_stream(command);
        let Some(state) = session.as_any().downcast_ref().filter(|_| is_accelerated) else {
            return self.0.create(session, command).await;
        };
        match catch_async(create_table(state, command)).await {
            Ok(table) => Ok(Arc::new(table)),
            // A table should keep DataFusion's `ParquetFormat`, which other code downcasts to. The
            // wrapped format is used only where that fails: it names the bad file, and can merge
            // more schemas.
            Err(_) if command.file_type.eq_ignore_ascii_case("PARQUET") => {
                Ok(Arc::new(create_parquet_table(state, command).await?))
            }
            Err(error) => Err(error),
        }
    }
}

fn is_stream(command: &CreateExternalTable) -> bool {
    let says_so = |(key, value): (&String, &String)| {
        key.eq_ignore_ascii_case("unbounded") && value.eq_ignore_ascii_case("true")
    };
    command.unbounded || command.options.iter().any(says_so)
}
