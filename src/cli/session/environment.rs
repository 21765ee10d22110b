//! Settings from the environment.

use datafusion::common::Result;
use datafusion::common::config::{ConfigOptions, ExtensionOptions};

use crate::AccelOptions;

/// Reads the settings from the `DATAFUSION_*` variables. For example, `DATAFUSION_ACCEL_SIMD` sets
/// `accel.simd`.
pub fn options_from_env() -> Result<ConfigOptions> {
    let mut options = ConfigOptions::from_env()?;
    options.extensions.insert(AccelOptions::default().with_paths_allowed(true));
    for entry in AccelOptions::default().entries() {
        // DataFusion's own naming rule gives the name without a prefix, such as `ACCEL_SIMD`, so
        // that is accepted too.
        let name = entry.key.to_uppercase().replace('.', "_");
        if let Some(value) =
            std::env::var_os(format!("DATAFUSION_{name}")).or_else(|| std::env::var_os(name))
        {
            options.set(&entry.key, &value.to_string_lossy())?;
        }
    }
    Ok(options)
}
