//! The `accel.*` settings.

use std::any::Any;
use std::path::PathBuf;
use std::sync::{Arc, LazyLock};

use accel_card::CardBackend;
use accel_card::boards::{Board, DEFAULT_BOARD};
use accel_card::driver::Driver;
use accel_card::driver::device::Card;
use accel_card::xrt::{Address, DEFAULT_LIBRARY, XrtCard};
use accel_core::cpu::CpuBackend;
use accel_core::job::{CompressBackend, ScanBackend, SortBackend};
use accel_core::kernels::{Simd, SimdLevel};
use datafusion::common::config::{ConfigEntry, ConfigExtension, ConfigOptions, ExtensionOptions};
use datafusion::common::{Result, config_datafusion_err, config_err};

use crate::offload::QueryLog;
use crate::offload::ledger::Ledger;

/// The `accel.*` settings of a session. A change takes effect at the next statement.
///
/// | Setting | Default | Meaning |
/// |---|---|---|
/// | `accel.enabled` | `true` | `false` gives exactly DataFusion's own plan |
/// | `accel.strict` | `false` | Fail, rather than give a flat column or a file to another reader |
/// | `accel.aggregates` | `true` | `false` leaves aggregates to DataFusion |
/// | `accel.joins` | `true` | `false` leaves hash joins to DataFusion |
/// | `accel.join_order` | `true` | `false` leaves the order of joins, and their build sides, to DataFusion |
/// | `accel.backend` | `cpu` | What does the work: `cpu`, the `model` of a card, or a `device` behind XRT |
/// | `accel.board` | `u55c` | The card to model: a built-in board, or the path of a board file |
/// | `accel.placement` | `auto` | On a `device`, `auto` leaves to the CPU the scans that are faster there, and `card` sends all |
/// | `accel.trace` | none | A file for the timeline of each query on the model |
/// | `accel.xclbin` | none | The image for the `device` |
/// | `accel.xrt_library` | `libxrt_coreutil.so.2` | The XRT library for the `device` |
/// | `accel.simd` | `auto` | `auto`, `portable`, `avx2` or `avx512` |
/// | `accel.verify_checksums` | `true` | Check the CRC of each page that has one |
/// | `accel.existing_files` | `refuse` | What `COPY` does with a folder that holds data: `refuse`, `append` or `replace` |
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
    pub(crate) enabled: bool,
    pub(crate) strict: bool,
    pub(crate) aggregates: bool,
    pub(crate) joins: bool,
    pub(crate) join_order: bool,
    pub(crate) verify_checksums: bool,
    pub(crate) existing_files: ExistingFiles,
    level: SimdLevel,
    pub(crate) simd: Simd,
    backend: BackendKind,
    placement: Placement,
    /// The board as it was named, and as it was read then.
    board: (String, Arc<Board>),
    trace: Option<PathBuf>,
    address: Address,
    /// The driver of the card at `address`. It is kept here so that the card stays open between queries.
    device: Option<Arc<Driver>>,
    paths_allowed: bool,
}

/// What does a query's work, for programs that have a board or a card at hand and not its name.
#[derive(Clone, Debug)]
pub enum ExecutionTarget {
    Stock,
    Cpu,
    Model(Arc<Board>),
    Card(Arc<dyn Card>),
}

/// A back end for every kind of job. Each operator keeps only the trait of its own kind.
pub(crate) trait FullBackend: ScanBackend + SortBackend + CompressBackend {}

impl<T: ScanBackend + SortBackend + CompressBackend> FullBackend for T {}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum BackendKind {
    Cpu,
    Model,
    Device,
}

const BACKENDS: [(BackendKind, &str); 3] =
    [(BackendKind::Cpu, "cpu"), (BackendKind::Model, "model"), (BackendKind::Device, "device")];

/// Where a scan runs if the back end is a device.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Placement {
    Auto,
    Card,
}

const PLACEMENTS: [(Placement, &str); 2] = [(Placement::Auto, "auto"), (Placement::Card, "card")];

fn named<T: Copy>(choices: &[(T, &str)], text: &str) -> Option<T> {
    choices.iter().find(|(_, name)| name.eq_ignore_ascii_case(text)).map(|&(choice, _)| choice)
}

/// What a `COPY` does where its target is a folder that already holds data.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum ExistingFiles {
    Refuse,
    Append,
    Replace,
}

impl ExistingFiles {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Refuse => "refuse",
            Self::Append => "append",
            Self::Replace => "replace",
        }
    }

    pub(crate) fn parse(text: &str) -> Result<Self, String> {
        let mut all = [Self::Refuse, Self::Append, Self::Replace].into_iter();
        all.find(|it| it.name().eq_ignore_ascii_case(text))
            .ok_or_else(|| format!("expected refuse, append or replace, not '{text}'"))
    }
}

static DEFAULT: LazyLock<Arc<Board>> =
    LazyLock::new(|| Board::built_in(DEFAULT_BOARD).expect("it is built in").into());

impl Default for AccelOptions {
    fn default() -> Self {
        Self {
            enabled: true,
            strict: false,
            aggregates: true,
            joins: true,
            join_order: true,
            verify_checksums: true,
            existing_files: ExistingFiles::Refuse,
            level: SimdLevel::Auto,
            simd: Simd::best(),
            backend: BackendKind::Cpu,
            placement: Placement::Auto,
            board: (DEFAULT_BOARD.to_owned(), Arc::clone(&DEFAULT)),
            trace: None,
            address: Address::default(),
            device: None,
            paths_allowed: false,
        }
    }
}

impl AccelOptions {
    /// Whether `accel.board`, `accel.trace`, `accel.xclbin` and `accel.xrt_library` may be set to
    /// paths. They may not by default, since whoever can run SQL could then read, overwrite and run
    /// files of the host. A path that is already set stays.
    #[must_use]
    pub fn with_paths_allowed(self, paths_allowed: bool) -> Self {
        Self { paths_allowed, ..self }
    }

    /// These settings, with the work done by `target`, and with no trace.
    #[doc(hidden)]
    #[must_use]
    pub fn with_target(self, target: ExecutionTarget) -> Self {
        let enabled = !matches!(target, ExecutionTarget::Stock);
        let cpu = Self { enabled, backend: BackendKind::Cpu, device: None, trace: None, ..self };
        match target {
            ExecutionTarget::Stock | ExecutionTarget::Cpu => cpu,
            ExecutionTarget::Model(board) => {
                Self { backend: BackendKind::Model, board: (board.name.clone(), board), ..cpu }
            }
            ExecutionTarget::Card(card) => {
                let device = Some(Driver::new(card).into());
                Self { backend: BackendKind::Device, placement: Placement::Card, device, ..cpu }
            }
        }
    }

    /// A session's settings, or the defaults if it has none.
    pub(crate) fn of(config: &ConfigOptions) -> Self {
        config.extensions.get::<Self>().cloned().unwrap_or_default()
    }

    /// The default settings, with these kernels.
    pub(crate) fn on_cpu(simd: Simd) -> Self {
        Self { simd, ..Self::default() }
    }

    pub(crate) fn backend(&self) -> Arc<dyn FullBackend> {
        match (&self.device, self.backend) {
            (Some(device), _) => Arc::new(CardBackend::with_driver(Arc::clone(device), self.simd)),
            (None, BackendKind::Model) => Arc::new(CardBackend::modelled(&self.board.1, self.simd)),
            (None, _) => Arc::new(CpuBackend::new(self.simd)),
        }
    }

    /// The board that stands for the device, if each scan is to run where it is faster.
    pub(crate) fn placement_board(&self) -> Option<&Board> {
        ((self.backend, self.placement) == (BackendKind::Device, Placement::Auto))
            .then_some(&self.board.1)
    }

    /// The log of one more query.
    pub(crate) fn new_query_log(&self) -> QueryLog {
        match self.backend {
            BackendKind::Cpu => QueryLog::Cpu,
            BackendKind::Device => QueryLog::Device,
            BackendKind::Model => {
                QueryLog::Model(Ledger::new(Arc::clone(&self.board.1), self.trace.clone()))
            }
        }
    }

    /// The path that a setting names, or none for no text.
    fn path(&self, text: &str) -> Result<Option<PathBuf>, String> {
        (!text.is_empty()).then(|| self.allow_path().map(|()| text.into())).transpose()
    }

    fn allow_path(&self) -> Result<(), String> {
        let refusal =
            "this program does not let settings name files; see AccelOptions::with_paths_allowed";
        self.paths_allowed.then_some(()).ok_or_else(|| refusal.to_owned())
    }

    fn set_board(&mut self, name: &str) -> Result<(), String> {
        if Board::built_in(name).is_none() {
            self.allow_path().map_err(|cause| {
                format!("'{name}' is not built in ({}), and {cause}", Board::built_in_names())
            })?;
        }
        let board = Board::load(name).map_err(|error| error.to_string())?;
        board.warnings().iter().for_each(|warning| log::warn!("board '{name}': {warning}"));
        self.board = (name.to_owned(), board.into());
        Ok(())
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
        name: "aggregates",
        description: "When false, aggregates are left to DataFusion",
        get: |options| options.aggregates.to_string(),
        set: |options, text| boolean(text).map(|value| options.aggregates = value),
    },
    Setting {
        name: "joins",
        description: "When false, hash joins are left to DataFusion",
        get: |options| options.joins.to_string(),
        set: |options, text| boolean(text).map(|value| options.joins = value),
    },
    Setting {
        name: "join_order",
        description: "When false, the order of joins and their build sides are left to DataFusion",
        get: |options| options.join_order.to_string(),
        set: |options, text| boolean(text).map(|value| options.join_order = value),
    },
    Setting {
        name: "backend",
        description: "What does the work: cpu, the model of a card, or a device behind XRT",
        get: |options| BACKENDS[options.backend as usize].1.to_owned(),
        set: |options, text| {
            named(&BACKENDS, text)
                .map(|kind| options.backend = kind)
                .ok_or_else(|| format!("expected cpu, model or device, not '{text}'"))
        },
    },
    Setting {
        name: "placement",
        description: "On a device, auto leaves to the CPU the scans that are faster there, and card sends all",
        get: |options| PLACEMENTS[options.placement as usize].1.to_owned(),
        set: |options, text| {
            named(&PLACEMENTS, text)
                .map(|placement| options.placement = placement)
                .ok_or_else(|| format!("expected auto or card, not '{text}'"))
        },
    },
    Setting {
        name: "board",
        description: "The card to model: a built-in board, or the path of a board file",
        get: |options| options.board.0.clone(),
        set: AccelOptions::set_board,
    },
    Setting {
        name: "trace",
        description: "A file for the timeline of each query on the model, or '' for none",
        get: |options| shown(options.trace.as_ref()),
        set: |options, text| options.path(text).map(|path| options.trace = path),
    },
    Setting {
        name: "xclbin",
        description: "The image for the device",
        get: |options| shown(options.address.image.as_ref()),
        set: |options, text| options.path(text).map(|path| options.address.image = path),
    },
    Setting {
        name: "xrt_library",
        description: "The XRT library for the device, or '' for the system's",
        get: |options| shown(Some(&options.address.library)),
        set: |options, text| {
            options.address.library = options.path(text)?.unwrap_or(DEFAULT_LIBRARY.into());
            Ok(())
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
    Setting {
        name: "existing_files",
        description: "What COPY does with a folder that already holds data: refuse, append or replace",
        get: |options| options.existing_files.name().to_owned(),
        set: |options, text| ExistingFiles::parse(text).map(|value| options.existing_files = value),
    },
];

fn shown(path: Option<&PathBuf>) -> String {
    path.map(|path| path.display().to_string()).unwrap_or_default()
}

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
        (setting.set)(self, value)
            .map_err(|cause| config_datafusion_err!("accel.{key}: {cause}"))?;
        self.device = (self.backend == BackendKind::Device)
            .then(|| Driver::new(XrtCard::shared(&self.address)).into());
        Ok(())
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
