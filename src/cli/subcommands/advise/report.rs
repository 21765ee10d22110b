//! The report of `advise`. These types define its JSON, so a key may be added but not renamed.

use std::collections::BTreeMap;

use serde::Serialize;

use super::answer::Agreement;
use super::profile::{PageBytes, TimeBreakdown, share};

#[derive(Debug, Serialize)]
pub struct Report {
    pub title: String,
    /// The machine on which the times were measured.
    pub host: String,
    /// Each measured time is the best of this many runs.
    pub runs: usize,
    pub queries: Vec<QueryReport>,
    pub failures: Vec<Failure>,
    /// This is `None` if no query ran.
    pub workload: Option<WorkloadReport>,
    pub tables: Vec<TableReport>,
    pub advice: Vec<String>,
}

impl Report {
    /// Whether every statement ran, and no answer is wrong.
    pub fn is_clean(&self) -> bool {
        self.failures.is_empty() && !self.queries.iter().any(QueryReport::is_wrong)
    }
}

/// A statement, with its position in the script.
#[derive(Clone, Debug, Serialize)]
pub struct StatementSource {
    pub name: String,
    pub line: Option<usize>,
    pub sql: String,
}

#[derive(Debug, Serialize)]
pub struct Failure {
    #[serde(flatten)]
    pub source: StatementSource,
    pub error: String,
}

#[derive(Debug, Serialize)]
pub struct QueryReport {
    #[serde(flatten)]
    pub source: StatementSource,
    pub rows: usize,
    pub answer: Agreement,
    pub measured_stock_seconds: f64,
    pub measured_cpu_seconds: f64,
    /// For a statement that writes, the time of one complete run. All other figures are for the
    /// query inside it.
    pub measured_write_seconds: Option<f64>,
    /// Where the time goes on `cpu`.
    pub measured_core_seconds: TimeBreakdown,
    pub cards: Vec<CardReport>,
}

impl QueryReport {
    pub fn is_wrong(&self) -> bool {
        matches!(self.answer, Agreement::Mismatch(_))
    }
}

/// The estimated time with a card. Its parts are added up, as if the card and the host never worked
/// at once.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct CardTimes {
    pub modelled_card_seconds: f64,
    /// The time that transfers add to the card's time.
    pub modelled_link_seconds: f64,
    pub measured_host_seconds: f64,
    pub estimated_seconds: f64,
}

impl CardTimes {
    pub fn new(card: f64, link: f64, host: f64) -> Self {
        Self {
            modelled_card_seconds: card,
            modelled_link_seconds: link,
            measured_host_seconds: host,
            estimated_seconds: card + link + host,
        }
    }

    pub fn modelled_seconds(&self) -> f64 {
        self.modelled_card_seconds + self.modelled_link_seconds
    }

    /// The speed-up of this estimate over a time of `seconds`.
    pub fn gain_over(&self, seconds: f64) -> f64 {
        share(seconds, self.estimated_seconds)
    }
}

impl std::iter::Sum for CardTimes {
    fn sum<I: Iterator<Item = Self>>(all: I) -> Self {
        all.fold(Self::default(), |sum, it| {
            Self::new(
                sum.modelled_card_seconds + it.modelled_card_seconds,
                sum.modelled_link_seconds + it.modelled_link_seconds,
                sum.measured_host_seconds + it.measured_host_seconds,
            )
        })
    }
}

/// A query on one board.
#[derive(Debug, Serialize)]
pub struct CardReport {
    pub board: String,
    #[serde(flatten)]
    pub times: CardTimes,
    /// The card's and the link's time, in the board's cycles.
    pub modelled_cycles: u64,
    /// The part of the query's `measured_core_seconds` that the card takes over.
    pub takes_over: TimeBreakdown,
    /// What the host spends in its place, to drive the card. It is part of the host's time.
    pub measured_driver_core_seconds: f64,
    /// The cores that the difference keeps busy on `cpu`, on average.
    pub cores_freed: f64,
    /// The bottleneck of the whole query. `card_limit` is the bottleneck of the card's part.
    pub limit: String,
    pub card_limit: String,
    pub page_bytes: PageBytes,
    #[serde(rename = "hand_overs")]
    pub fallbacks: Vec<String>,
}

#[derive(Debug, Serialize)]
pub struct WorkloadReport {
    pub measured_stock_seconds: f64,
    pub measured_cpu_seconds: f64,
    pub measured_core_seconds: TimeBreakdown,
    /// The boards, the fastest first.
    pub boards: Vec<BoardReport>,
    /// The conclusion for the fastest board.
    pub conclusion: Conclusion,
    pub doubling: Option<Doubling>,
}

#[derive(Debug, Serialize)]
pub struct BoardReport {
    pub board: String,
    /// Whether `rtl/` builds the board's engines.
    pub has_rtl: bool,
    #[serde(flatten)]
    pub times: CardTimes,
    pub cores_freed: f64,
}

/// The bottleneck of a workload.
#[derive(Clone, Debug, Serialize)]
#[serde(tag = "bound_by", rename_all = "snake_case")]
pub enum Conclusion {
    /// Work that no card can take over, with its share of the time and its largest category.
    HostWork {
        share: f64,
        part: super::profile::TimeCategory,
    },
    /// The share of the page bytes that the host must decompress.
    Codec {
        share: f64,
    },
    /// The share of the page bytes that fall back to the host, wholly or in part.
    #[serde(rename = "hand_overs")]
    Fallbacks {
        share: f64,
    },
    Card {
        resource: &'static str,
    },
    /// The card was given no work.
    Nothing,
}

/// The workload on the best board, with twice its limiting resource.
#[derive(Debug, Serialize)]
pub struct Doubling {
    pub resource: &'static str,
    /// The keys of the board file that changed.
    pub change: String,
    pub fits_budget: bool,
    #[serde(flatten)]
    pub times: CardTimes,
    /// The number of queries that failed or gave other rows when they were run again, for example
    /// after a later write. They keep their first time.
    pub queries_not_repeated: usize,
}

#[derive(Debug, Default, Serialize)]
pub struct TableReport {
    pub name: String,
    pub files: usize,
    pub bytes: u64,
    /// The number of files, spread over the table, that the fields below describe.
    pub files_surveyed: usize,
    /// Each codec with its share of the stored bytes. `encodings` is alike.
    pub codecs: BTreeMap<String, f64>,
    pub encodings: BTreeMap<String, f64>,
    /// This and the next two fields are medians. A page's size is its uncompressed size.
    pub row_group_rows: u64,
    pub row_group_bytes: u64,
    pub page_bytes: u64,
    /// The ways in which the layout slows the reader.
    pub findings: Vec<String>,
    pub better_layout: Option<BetterLayout>,
}

#[derive(Debug, Serialize)]
pub struct BetterLayout {
    pub description: String,
    /// The SQL that rewrites the table in this layout.
    pub statements: String,
    pub sample_rows: u64,
    pub before: ScanCost,
    pub after: ScanCost,
}

impl BetterLayout {
    /// The estimated seconds that the layout saves.
    pub fn saving(&self) -> f64 {
        self.before.times.estimated_seconds - self.after.times.estimated_seconds
    }
}

/// The workload's scans of one table on the best board, scaled up from a sample.
#[derive(Clone, Copy, Debug, Serialize)]
pub struct ScanCost {
    #[serde(flatten)]
    pub times: CardTimes,
    pub modelled_cycles: u64,
    pub stored_bytes: u64,
}
