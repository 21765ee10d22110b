//! The `accel.*` settings.

use std::any::Any;
use std::sync::Arc;

use datafusion::common::config::{ConfigEntry, ConfigExtension, ConfigOptions, ExtensionOptions};
use datafusion::common::{Result, config_datafusion_err, config_err};

use crate::backend::cpu::{CpuBackend, Simd, SimdLevel};
use crate::backend::job::Backend;

/// The `accel.*` settings of a session. A change takes effect at the next statement.
///
/// | Setting | Default | Meaning |
/// |---|---|---|
/// | `accel.enabled` | `true` | `false` gives exactly DataFusion's own plan |
/// | `accel.strict` | `false` | Fail, rather than give a flat column or a file to another reader |
/// | `accel.backend` | `cpu` | What does the work |
/// | `accel.simd` | `auto` | `auto`, `portable`, `avx2` or `avx512` |
/// | `accel.verify_checksums` | `true` | Check the CRC of each page that has one |
///
/// Turning the crate on registers them. Register them yourself to set them before that, or in a
/// session that only has an [`AccelParquetTable`](super::AccelParquetTable):
///
/// ```
/// # use datafusion::prelude::SessionConfig;
/// # use datafusion_accel::AccelOptions;
/// let mut config = SessionConfig::new().with_option_extension(AccelOptions::default());
/// config.options_mut().set("accel.strict", "true")?;
/// # Ok::<(), datafusion::error::DataFusionError>(())
/// ```
#[derive(Clone, Debug)]
pub struct AccelOptions {
    pub(super) enabled: bool,
    pub(super) strict: bool,
    pub(super) verify_checksums: bool,
    level: SimdLevel,
    simd: Simd,
}

impl Default for AccelOptions {
    fn default() -> Self {
        Self {
            enabled: true,
            strict: false,
            verify_checksums: true,
            level: SimdLevel::Auto,
            simd: Simd::best(),
        }
    }
}

impl AccelOptions {
    /// A session's settings, or the defaults if it has none.
    pub(super) fn of(config: &ConfigOptions) -> Self {
        config.extensions.get::<Self>().cloned().unwrap_or_default()
    }

    pub(super) fn backend(&self) -> Arc<dyn Backend> {
        Arc::new(CpuBackend::new(self.simd))
    }
}

/// One setting: how to show it, and how to set it or say why not.
struct Setting {
    name: &'static str,
    description: &'static str,
    get: fn(&AccelOptions) -> String,
    set: fn(&mut AccelOptions, &str) -> Result<(), String>,
}

const SETTINGS: &[Setting] = &[
    Setting {
        name: "enabled",
        description: "When false, queries get exactly DataFusion's own plan",
        get: |options| options.enabled.to_string(),
        set: |options, text| boolean(text).map(|value| options.enabled = value),
    },
    Setting {
        name: "strict",
        description: "When true, giving a flat column or a whole file to another reader is an error",
        get: |options| options.strict.to_string(),
        set: |options, text| boolean(text).map(|value| options.strict = value),
    },
    Setting {
        name: "backend",
        description: "What does the work: cpu",
        get: |_| "cpu".to_owned(),
        set: |_, text| match text.to_lowercase().as_str() {
            "cpu" => Ok(()),
            _ => Err(format!("expected cpu, not '{text}'")),
        },
    },
    Setting {
        name: "simd",
        description: "The instruction set of the CPU kernels: auto, portable, avx2 or avx512",
        get: |options| options.level.to_string(),
        set: |options, text| {
            let level = text.parse()?;
            options.simd = Simd::new(level).ok_or(format!("this CPU does not have {level}"))?;
            options.level = level;
            Ok(())
        },
    },
    Setting {
        name: "verify_checksums",
        description: "When true, a page whose CRC does not match its bytes is an error",
        get: |options| options.verify_checksums.to_string(),
        set: |options, text| boolean(text).map(|value| options.verify_checksums = value),
    },
];

fn boolean(text: &str) -> Result<bool, String> {
    text.to_lowercase().parse().map_err(|_| format!("expected true or false, not '{text}'"))
}

impl ConfigExtension for AccelOptions {
    const PREFIX: &'static str = "accel";
}

// By hand, because DataFusion's macro lists keys without their prefix and `SHOW` then misses them.
impl ExtensionOptions for AccelOptions {
    fn as_any(&self) -> &dyn Any {
        self
    }

    fn as_any_mut(&mut self) -> &mut dyn Any {
        self
    }

    fn cloned(&self) -> Box<dyn ExtensionOptions> {
        Box::new(self.clone())
    }

    fn set(&mut self, key: &str, value: &str) -> Result<()> {
        let Some(setting) = SETTINGS.iter().find(|setting| setting.name == key) else {
            let names: Vec<_> = SETTINGS.iter().map(|setting| setting.name).collect();
            return config_err!("accel.{key} is not a setting; accel has {}", names.join(", "));
        };
        (setting.set)(self, value).map_err(|cause| config_datafusion_err!("accel.{key}: {cause}"))
    }

    fn entries(&self) -> Vec<ConfigEntry> {
        let entry = |setting: &Setting| ConfigEntry {
            key: format!("{}.{}", Self::PREFIX, setting.name),
            value: Some((setting.get)(self)),
            description: setting.description,
        };
        SETTINGS.iter().map(entry).collect()
    }
}
