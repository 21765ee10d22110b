//! Standard input as a table's file. It is read whole into a store in memory, since a pipe cannot
//! seek and a table may be scanned twice.

use std::io::{IsTerminal, Read, stdin};
use std::sync::Arc;

use datafusion::common::{Result, exec_datafusion_err, exec_err};
use datafusion::execution::object_store::ObjectStoreUrl;
use datafusion::prelude::SessionContext;
use datafusion_cli::object_storage::StdinCarriesCommands;
use object_store::ObjectStoreExt;
use object_store::memory::InMemory;
use object_store::path::Path;
use url::Url;

const STORE: &str = "stdin:///";

pub fn is_store(url: &Url) -> bool {
    url.as_str() == STORE
}

/// Reads standard input, unless an earlier table has, and returns the location of its copy.
pub async fn register(context: &SessionContext, file_type: &str) -> Result<String> {
    // A listing chooses files by their extension.
    let extension = file_type.to_lowercase().replace("accel_", "");
    let (url, file) = (ObjectStoreUrl::parse(STORE)?, Path::from(format!("stdin.{extension}")));
    match context.runtime_env().object_store(&url) {
        Ok(store) if store.head(&file).await.is_ok() => {}
        Ok(_) => {
            return exec_err!(
                "stdin was already read by an earlier statement; all tables backed by stdin in a \
                 session must declare the same STORED AS format"
            );
        }
        Err(_) => {
            let store = InMemory::new();
            store.put(&file, read(context)?.into()).await?;
            context.register_object_store(url.as_ref(), Arc::new(store));
        }
    }
    Ok(format!("{STORE}{file}"))
}

fn read(context: &SessionContext) -> Result<Vec<u8>> {
    const USAGE: &str = "pipe the data in, and pass the SQL with -c or -f";
    if context.copied_config().get_extension::<StdinCarriesCommands>().is_some() {
        return exec_err!("stdin is already being read for SQL commands; {USAGE}");
    }
    if stdin().is_terminal() {
        return exec_err!("stdin is connected to a terminal; {USAGE}");
    }
    let mut bytes = Vec::new();
    stdin()
        .read_to_end(&mut bytes)
        .map_err(|it| exec_datafusion_err!("Cannot read stdin: {it}"))?;
    Ok(bytes)
}
