//! Registers the object stores that a statement names, with the options that `datafusion-cli` takes.

mod buckets;
pub mod stdin;

use std::collections::HashMap;
use std::sync::Arc;

use datafusion::common::config::ConfigExtension;
use datafusion::common::{DataFusionError, Result, TableReference, exec_err};
use datafusion::logical_expr::{CreateExternalTable, DdlStatement, LogicalPlan};
use datafusion::prelude::{DataFrame, SessionContext};
use datafusion_cli::cli_context::CliSessionContext;
use datafusion_cli::object_storage::{
    AwsOptions, GcpOptions, get_gcs_object_store_builder, is_stdin_location,
};
use object_store::http::HttpBuilder;
use object_store::{ClientOptions, ObjectStore};
use url::Url;

use self::buckets::Buckets;
use crate::upstream::s3_endpoint::{self, RegionSource};

type Options = HashMap<String, String>;

/// Registers a store for each of `tables` that is a URL and has none yet.
pub async fn register_for_tables(
    context: &SessionContext,
    tables: &[TableReference],
) -> Result<()> {
    for table in tables {
        register_for(context, table.table()).await?;
    }
    Ok(())
}

/// Registers a store for `location`, if that is a URL and has none yet.
pub async fn register_for(context: &SessionContext, location: &str) -> Result<()> {
    match remote_url(location).filter(|url| url.has_host() && !has_store(context, url)) {
        Some(url) => StoreRequest::new(context, &Options::new()).register(&url).await,
        None => Ok(()),
    }
}

/// Registers a store that the program has made. No statement can replace it.
pub fn register_fixed(context: &SessionContext, url: &Url, store: Arc<dyn ObjectStore>) {
    context.register_object_store(url, store);
    Buckets::of(context).fix(url);
}

/// Executes `plan`, after registering the stores of the table that it defines or the files that it writes.
pub async fn execute(context: &SessionContext, mut plan: LogicalPlan) -> Result<DataFrame> {
    match &mut plan {
        LogicalPlan::Ddl(DdlStatement::CreateExternalTable(table)) => {
            return create_table(context, table).await;
        }
        LogicalPlan::Copy(copy) => {
            if let Some(url) = remote_url(&copy.output_url) {
                StoreRequest::new(context, &copy.options).register(&url).await?;
            }
        }
        _ => {}
    }
    context.execute_logical_plan(plan).await
}

async fn create_table(
    context: &SessionContext,
    table: &mut CreateExternalTable,
) -> Result<DataFrame> {
    for location in table.locations.iter_mut().filter(|it| is_stdin_location(it)) {
        *location = stdin::register(context, &table.file_type).await?;
    }
    let table = &*table;
    let urls: Vec<_> = table.locations.iter().filter_map(|it| remote_url(it)).collect();
    let replaced = table.or_replace.then_some(&table.name);
    let attempt = async |region| {
        for url in &urls {
            StoreRequest { context, options: &table.options, replaced, region }
                .register(url)
                .await?;
        }
        let definition = DdlStatement::CreateExternalTable(table.clone().into());
        context.execute_logical_plan(LogicalPlan::Ddl(definition)).await
    };
    let (buckets, existed) = (Buckets::of(context), context.table_exist(table.name.clone())?);
    let is_at_aws = |url: &Url| {
        url.scheme() == "s3" && buckets.endpoint(url).is_none() && !buckets.is_fixed(url)
    };
    let frame = match attempt(RegionSource::Configured).await {
        Err(error) if is_from_s3(&error) && urls.iter().all(is_at_aws) => {
            log::info!("the bucket's region may be wrong, so AWS is asked for it");
            attempt(RegionSource::LookedUp).await?
        }
        outcome => outcome?,
    };
    if table.or_replace || !existed {
        buckets.set_table(table.name.clone(), &urls);
    }
    Ok(frame)
}

fn is_from_s3(error: &DataFusionError) -> bool {
    matches!(error.find_root(), DataFusionError::ObjectStore(cause)
        if matches!(**cause, object_store::Error::Generic { store: "S3", .. }))
}

/// Parses `location` as a URL, unless it is a local path. A path such as `at-10:30.csv` also parses
/// as a URL, but has no authority.
fn remote_url(location: &str) -> Option<Url> {
    Url::parse(location).ok().filter(|url| url.scheme() != "file" && url.has_authority())
}

fn has_store(context: &SessionContext, url: &Url) -> bool {
    context.runtime_env().object_store_registry.get_store(url).is_ok()
}

/// The options with which a statement registers its object stores.
struct StoreRequest<'a> {
    context: &'a SessionContext,
    options: &'a Options,
    /// The table that the statement replaces.
    replaced: Option<&'a TableReference>,
    region: RegionSource,
}

impl<'a> StoreRequest<'a> {
    fn new(context: &'a SessionContext, options: &'a Options) -> Self {
        Self { context, options, replaced: None, region: RegionSource::Configured }
    }

    async fn register(&self, url: &Url) -> Result<()> {
        self.context.register_table_options_extension_from_scheme(url.scheme());
        if Buckets::of(self.context).is_fixed(url) {
            let Some(name) = self.options.keys().find(|name| is_for_store(name)) else {
                return Ok(());
            };
            return exec_err!("The program has registered this store, so it takes no '{name}'");
        }
        let store: Arc<dyn ObjectStore> = match url.scheme() {
            "s3" | "oss" | "cos" => return self.register_bucket(url).await,
            "gs" | "gcs" => {
                let options = self.options_of::<GcpOptions>()?.unwrap_or_default();
                Arc::new(get_gcs_object_store_builder(url, &options)?.build()?)
            }
            "http" | "https" => Arc::new(
                HttpBuilder::new()
                    .with_client_options(ClientOptions::new().with_allow_http(true))
                    .with_url(url.origin().ascii_serialization())
                    .build()?,
            ),
            _ if has_store(self.context, url) => return Ok(()),
            scheme => return exec_err!("Unsupported object store scheme: {scheme}"),
        };
        self.context.register_object_store(url, store);
        Ok(())
    }

    async fn register_bucket(&self, url: &Url) -> Result<()> {
        let buckets = Buckets::of(self.context);
        let (options, known) = (self.options_of::<AwsOptions>()?, buckets.endpoint(url));
        if options.is_none() && known.is_some() {
            return Ok(());
        }
        let options = options.unwrap_or_default();
        let endpoint = s3_endpoint::endpoint_of(&options);
        if endpoint != known {
            buckets.check_unused(self.context, url, self.replaced)?;
        }
        let store = s3_endpoint::store(url, &options, self.region).await?;
        self.context.register_object_store(url, Arc::new(store));
        buckets.set_endpoint(url, endpoint);
        Ok(())
    }

    /// The statement's options in the namespace of `T`, if it has any. An option in an unknown
    /// namespace is an error, so that a misspelt endpoint cannot send requests to the default one.
    fn options_of<T: ConfigExtension + Default>(&self) -> Result<Option<T>> {
        let mut own = None;
        for (name, value) in self.options.iter().filter(|(name, _)| is_for_store(name)) {
            if namespace_of(name) != T::PREFIX {
                return exec_err!("'{name}' is no option of this store; use '{}.*'", T::PREFIX);
            }
            let set = own.get_or_insert_with(T::default).set(name, value);
            set.map_err(|error| error.context(format!("Cannot set the option '{name}'")))?;
        }
        Ok(own)
    }
}

fn namespace_of(option: &str) -> &str {
    option.split_once('.').map_or("", |(namespace, _)| namespace)
}

fn is_for_store(option: &str) -> bool {
    !matches!(namespace_of(option), "format" | "execution")
}
