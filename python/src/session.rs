//! The shell's session, for a Python program.

use std::collections::HashMap;
use std::sync::Arc;

use arrow_pyarrow::PyArrowType;
use datafusion::arrow::array::{ArrayData, make_array};
use datafusion::catalog::{CatalogProviderList, MemoryCatalogProviderList};
use datafusion::common::{Result, ScalarValue};
use datafusion::execution::{SessionStateBuilder, SessionStateDefaults};
use datafusion::logical_expr::LogicalPlan;
use datafusion::prelude::{SQLOptions, SessionConfig, SessionContext};
use datafusion_accel::AccelOptions;
use datafusion_accel::cli::session::{self, environment, statement};
use datafusion_accel::cli::stores::{register_fixed, register_for};
use datafusion_accel::listing::delta_table;
use datafusion_accel::listing::url_tables::PathNames;
use pyo3::prelude::*;
use url::Url;

use crate::errors::exception;
use crate::frame::Frame;
use crate::resources::Resources;
use crate::runtime::wait;
use crate::stores;
use crate::table::{FileSet, Table};

#[pyclass(frozen, skip_from_py_object, module = "datafusion_accel._native")]
#[derive(Clone)]
pub struct Session {
    context: SessionContext,
    /// The catalogs of `context`, without the tables that a path names.
    registered: Arc<dyn CatalogProviderList>,
}

/// The attributes of an `SQLOptions` in `config.py`.
#[derive(FromPyObject)]
struct Permissions {
    allow_ddl: bool,
    allow_dml: bool,
    allow_statements: bool,
}

impl Session {
    /// The plan of `sql`, which can read only the tables that are registered.
    async fn confined_plan(&self, sql: &str) -> Result<LogicalPlan> {
        let confined = SessionContext::new_with_state(self.context.state());
        confined.register_catalog_list(Arc::clone(&self.registered));
        // The shell's own table functions read any file, or list those that were read.
        let harmless = SessionStateDefaults::default_table_functions();
        for name in self.context.state().table_functions().keys() {
            if harmless.iter().all(|function| function.name() != name) {
                confined.deregister_udtf(name);
            }
        }
        confined.state().statement_to_plan(statement::parse(&confined, sql)?).await
    }
}

fn config(settings: &[(String, String)]) -> Result<SessionConfig> {
    let mut options = environment::options_from_env()?;
    options.catalog.information_schema = true;
    settings.iter().try_for_each(|(name, value)| options.set(name, value))?;
    // The program may name a board file or a trace, but its SQL may come from anyone.
    if let Some(accel) = options.extensions.get_mut::<AccelOptions>() {
        *accel = accel.clone().with_paths_allowed(false);
    }
    Ok(SessionConfig::from(options).with_extension(Arc::new(PathNames::Punctuated)))
}

#[pymethods]
impl Session {
    #[new]
    fn new(py: Python, settings: Vec<(String, String)>, resources: Resources) -> PyResult<Self> {
        wait(py, async move {
            let registered = Arc::new(MemoryCatalogProviderList::new());
            let builder = SessionStateBuilder::new()
                .with_config(config(&settings)?)
                .with_runtime_env(resources.into_runtime()?)
                .with_catalog_list(registered.clone());
            Ok(Self { context: session::build(builder).await?, registered })
        })
    }

    /// Plans `sql`. A definition or a `SET` takes effect here. Each parameter is an array of one.
    fn sql(
        &self,
        py: Python,
        sql: String,
        parameters: HashMap<String, PyArrowType<ArrayData>>,
        permissions: Permissions,
        may_name_files: bool,
    ) -> PyResult<Frame> {
        let session = self.clone();
        wait(py, async move {
            let mut plan = match may_name_files {
                true => statement::logical_plan(&session.context, &sql).await?,
                false => session.confined_plan(&sql).await?,
            };
            let options = SQLOptions::new()
                .with_allow_ddl(permissions.allow_ddl)
                .with_allow_dml(permissions.allow_dml)
                .with_allow_statements(permissions.allow_statements);
            options.verify_plan(&plan)?;
            if !parameters.is_empty() {
                let values = parameters.into_iter().map(|(name, value)| {
                    Ok((name, ScalarValue::try_from_array(&make_array(value.0), 0)?))
                });
                plan = plan.with_param_values(values.collect::<Result<HashMap<_, _>>>()?)?;
            }
            statement::execute(&session.context, &sql, plan).await.map(Frame::from)
        })
    }

    /// Lets a name without a slash or a dot be a path too.
    fn take_any_name_for_a_path(&self) {
        self.context.state_ref().write().config_mut().set_extension(Arc::new(PathNames::Any));
    }

    fn open_files(&self, py: Python, files: FileSet) -> PyResult<Table> {
        files.paths.iter().try_for_each(|path| self.reach(py, path.clone()))?;
        let state = self.context.state();
        wait(py, async move { Table::of_files(&state, files).await })
    }

    fn open_delta(
        &self,
        py: Python,
        path: String,
        options: HashMap<String, String>,
    ) -> PyResult<Table> {
        self.reach(py, path.clone())?;
        let state = self.context.state();
        wait(py, async move { delta_table(&state, &path, options).await.map(Table) })
    }

    fn read(&self, table: &Table) -> PyResult<Frame> {
        self.context.read_table(Arc::clone(&table.0)).map(Frame::from).map_err(exception)
    }

    fn register(&self, name: &str, table: &Table) -> PyResult<()> {
        self.context.register_table(name, Arc::clone(&table.0)).map(drop).map_err(exception)
    }

    fn deregister(&self, name: &str) -> PyResult<()> {
        self.context.deregister_table(name).map(drop).map_err(exception)
    }

    fn has_table(&self, name: &str) -> PyResult<bool> {
        self.context.table_exist(name).map_err(exception)
    }

    fn table(&self, py: Python, name: String) -> PyResult<Frame> {
        let context = self.context.clone();
        wait(py, async move { context.table(name).await.map(Frame::from) })
    }

    /// Gives `location` a store with the environment's credentials, if it is a URL and has none.
    fn reach(&self, py: Python, location: String) -> PyResult<()> {
        let context = self.context.clone();
        wait(py, async move { register_for(&context, &location).await })
    }

    fn register_store(
        &self,
        url: &str,
        service: &str,
        root: &str,
        options: HashMap<String, String>,
    ) -> PyResult<()> {
        let url =
            Url::parse(url).map_err(|cause| exception(format!("'{url}' is no URL: {cause}")))?;
        let store = stores::build(service, root, options).map_err(exception)?;
        register_fixed(&self.context, &url, store);
        Ok(())
    }
}
