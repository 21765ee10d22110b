//! `CREATE EXTERNAL TABLE … STORED AS DELTA`.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::{Duration, SystemTime};

use arrow::compute::kernels::cast_utils::string_to_timestamp_nanos;
use async_trait::async_trait;
use datafusion::catalog::{Session, TableProvider, TableProviderFactory};
use datafusion::common::{Result, config_datafusion_err, config_err, plan_err};
use datafusion::logical_expr::CreateExternalTable;

use super::log::{DeltaLog, TimeTravel};
use super::table::DeltaTable;
use crate::upstream::literal_paths;

#[derive(Debug)]
pub struct DeltaFactory;

#[async_trait]
impl TableProviderFactory for DeltaFactory {
    async fn create(
        &self,
        session: &dyn Session,
        command: &CreateExternalTable,
    ) -> Result<Arc<dyn TableProvider>> {
        let describes_rows = !command.schema.fields().is_empty()
            || !command.table_partition_cols.is_empty()
            || !command.order_exprs.is_empty()
            || command.unbounded;
        if describes_rows {
            return plan_err!(
                "The log of a Delta Lake table describes it, so its definition takes no columns, \
                 PARTITIONED BY, WITH ORDER or UNBOUNDED"
            );
        }
        let urls = command.locations.iter().map(|location| literal_paths::parse(location));
        let url = match &urls.collect::<Result<Vec<_>>>()?[..] {
            [url] if url.get_glob().is_none() => url.clone(),
            _ => return plan_err!("A Delta Lake table has one folder, not a list or a pattern"),
        };
        if url.scheme() == "file" && url.get_url().to_file_path().is_ok_and(|it| it.is_file()) {
            return plan_err!(
                "'{}' is a file, and a Delta Lake table is a folder",
                command.locations[0]
            );
        }
        let log = DeltaLog::open(session, url.get_url(), time_travel(&command.options)?).await?;
        Ok(Arc::new(DeltaTable::new(log, command.definition.clone())))
    }
}

fn time_travel(options: &HashMap<String, String>) -> Result<Option<TimeTravel>> {
    let mut chosen = None;
    for (name, value) in options {
        // The planner puts `format.` before a bare name. Other namespaces are the object store's.
        let travel = match name.split_once('.').unwrap_or(("format", name)) {
            ("format", "version") => TimeTravel::Version(value.trim().parse().map_err(|_| {
                config_datafusion_err!("'version' must be a whole number from 0, not '{value}'")
            })?),
            ("format", "timestamp") => TimeTravel::Time(time(value.trim())?),
            ("format" | "delta", unknown) => {
                return config_err!(
                    "'{unknown}' is no option of a Delta Lake table; use 'version' or 'timestamp'"
                );
            }
            _ => continue,
        };
        if chosen.replace(travel).is_some() {
            return config_err!("A Delta Lake table takes 'version' or 'timestamp', but not both");
        }
    }
    Ok(chosen)
}

fn time(text: &str) -> Result<SystemTime> {
    match string_to_timestamp_nanos(text).map(u64::try_from) {
        Ok(Ok(nanos)) => Ok(SystemTime::UNIX_EPOCH + Duration::from_nanos(nanos)),
        _ => config_err!(
            "'timestamp' must be a time from 1970 to 2262, such as '2024-05-06 07:08:09Z', not '{text}'"
        ),
    }
}
