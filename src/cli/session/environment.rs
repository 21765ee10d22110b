//! Settings from the environment.

use datafusion::common::Result;
use datafusion::common::config::{ConfigOptions, ExtensionOptions};

use crate::AccelOptions;

/// The settings of the `DATAFUSION_*` variables. `accel.simd` is `DATAFUSION_ACCEL_SIMD`.
pub fn options_from_env() -> Result<ConfigOptions> {
    let mut options = ConfigOptions::from_env()?;
    options.extensions.insert(AccelOptions::default().with_paths_allowed(true));
    for entry in AccelOptions::default().entries() {
        // DataFusion's own rule would give the second name, so that works too.
        let name = entry.key.to_uppercase().replace('.', "_");
        if let Some(value) =
            std::env::var_os(format!("DATAFUSION_{name}")).or_else(|| std::env::var_os(name))
        {
            options.set(&entry.key, &value.to_string_lossy())?;
        }
    }
    Ok(options)
}
