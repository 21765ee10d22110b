//! What a card did for a job, step by step: all that a replay needs.

/// The work on one range of rows. Each round waits for all of the round before it.
pub type Rounds = Vec<Round>;
/// Chains that may run side by side.
pub type Round = Vec<Chain>;
/// Tasks that run one after the other.
pub type Chain = Vec<Task>;

/// The kinds of engine that a card has.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Engine {
    Snappy,
    Reader,
    Filter,
    /// One of each of the three above, which together run one command at a time.
    ScanUnit,
    Aggregator,
    Sorter,
    Deflate,
    SuffixSorter,
}

impl Engine {
    pub const ALL: [Self; 8] = [
        Self::Snappy,
        Self::Reader,
        Self::Filter,
        Self::ScanUnit,
        Self::Aggregator,
        Self::Sorter,
        Self::Deflate,
        Self::SuffixSorter,
    ];

    pub fn name(self) -> &'static str {
        match self {
            Self::Snappy => "snappy",
            Self::Reader => "reader",
            Self::Filter => "filter",
            Self::ScanUnit => "scan unit",
            Self::Aggregator => "aggregator",
            Self::Sorter => "sorter",
            Self::Deflate => "deflate",
            Self::SuffixSorter => "suffix sorter",
        }
    }
}

/// Transfers to the card, a run of an engine, and transfers back.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Task {
    /// The column, or whatever else it worked on.
    pub subject: String,
    /// Bytes of a file as they are stored, or of flash, which a storage port could bring.
    pub stored_bytes: usize,
    /// Other bytes sent to the card.
    pub sent_bytes: usize,
    pub run: Option<EngineRun>,
    pub returned_bytes: usize,
    /// Bytes written to flash after the run.
    pub flashed_bytes: usize,
    /// Whether it first loads another image on the card.
    pub reprograms: bool,
}

/// One command on one engine.
#[derive(Clone, Debug, PartialEq)]
pub struct EngineRun {
    pub engine: Engine,
    pub cycles: u64,
    pub profile: Profile,
}

/// Where a run's cycles went. Only the model reports this.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Profile {
    /// The cycles for which it kept its memory channel busy.
    pub memory_cycles: u64,
    pub stages: Vec<StageCycles>,
}

/// The cycles of a pipeline stage, averaged over its instances. It was idle in all other cycles.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct StageCycles {
    pub name: &'static str,
    pub busy: u64,
    /// Waiting for input.
    pub starved: u64,
    /// Waiting for room, or for a port.
    pub blocked: u64,
}

/// Every task of `rounds`.
pub fn tasks(rounds: &[Round]) -> impl Iterator<Item = &Task> {
    rounds.iter().flatten().flatten()
}
