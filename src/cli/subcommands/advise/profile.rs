//! Reads from a plan's metrics where its time went, and how much of that a card would take over.

use std::collections::BTreeMap;
use std::sync::Arc;

use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::aggregates::AggregateExec;
use datafusion::physical_plan::joins::{
    CrossJoinExec, HashJoinExec, NestedLoopJoinExec, PiecewiseMergeJoinExec, SortMergeJoinExec,
    SymmetricHashJoinExec,
};
use datafusion::physical_plan::metrics::MetricsSet;
use datafusion::physical_plan::sorts::partial_sort::PartialSortExec;
use datafusion::physical_plan::sorts::sort::SortExec;
use datafusion::physical_plan::sorts::sort_preserving_merge::SortPreservingMergeExec;
use datafusion::physical_plan::windows::{BoundedWindowAggExec, WindowAggExec};
use datafusion_datasource::file_scan_config::FileScanConfig;
use datafusion_datasource::source::DataSourceExec;
use serde::Serialize;

use crate::inspect::{
    DRIVER_TIME, GROUPED_ROWS, ONLY_DECOMPRESSED, OwnNode, PARTIAL_GROUPS, fallback_metrics,
    is_own_aggregate, is_own_join,
};

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum TimeCategory {
    Decompress,
    Decode,
    SortRecords,
    ScanAggregates,
    Fetch,
    SortRest,
    OtherScans,
    Joins,
    Aggregates,
    Windows,
    Other,
}

impl TimeCategory {
    /// A phrase that completes "the time is in".
    pub fn name(self) -> &'static str {
        match self {
            Self::Decompress => "decompressing",
            Self::Decode => "decoding and filtering",
            Self::SortRecords => "sorting keys",
            Self::ScanAggregates => "aggregating the rows of scans",
            Self::Fetch => "fetching files",
            Self::SortRest => "building sort keys and moving rows",
            Self::OtherScans => "scans that are not of Parquet",
            Self::Joins => "joins",
            Self::Aggregates => "aggregates",
            Self::Windows => "window functions",
            Self::Other => "expressions and other operators",
        }
    }

    pub fn can_be_offloaded(self) -> bool {
        self <= Self::ScanAggregates
    }
}

/// Measured seconds, added up over the cores.
#[derive(Clone, Debug, Default, Serialize)]
pub struct TimeBreakdown(pub BTreeMap<TimeCategory, f64>);

impl TimeBreakdown {
    pub fn of(&self, part: TimeCategory) -> f64 {
        self.0.get(&part).copied().unwrap_or(0.0)
    }

    pub fn total(&self) -> f64 {
        self.iter().fold(0.0, |sum, (_, seconds)| sum + seconds)
    }

    pub fn iter(&self) -> impl Iterator<Item = (TimeCategory, f64)> + '_ {
        self.0.iter().map(|(&part, &seconds)| (part, seconds))
    }
}

impl FromIterator<(TimeCategory, f64)> for TimeBreakdown {
    fn from_iter<I: IntoIterator<Item = (TimeCategory, f64)>>(entries: I) -> Self {
        let mut parts = BTreeMap::new();
        for (part, seconds) in entries.into_iter().filter(|it| it.1 > 0.0) {
            *parts.entry(part).or_default() += seconds;
        }
        Self(parts)
    }
}

/// The stored bytes of the pages that scans read, by where they were processed.
#[derive(Clone, Copy, Debug, Default, Serialize)]
pub struct PageBytes {
    pub on_card: usize,
    /// The host decompressed these bytes, and the card decoded them.
    pub decompressed_by_host: usize,
    pub on_host: usize,
}

impl PageBytes {
    pub fn total(self) -> usize {
        self.on_card + self.decompressed_by_host + self.on_host
    }
}

impl std::iter::Sum for PageBytes {
    fn sum<I: Iterator<Item = Self>>(all: I) -> Self {
        all.fold(Self::default(), |sum, it| Self {
            on_card: sum.on_card + it.on_card,
            decompressed_by_host: sum.decompressed_by_host + it.decompressed_by_host,
            on_host: sum.on_host + it.on_host,
        })
    }
}

/// `part` over `whole`, or 0 if there is nothing.
pub fn share(part: f64, whole: f64) -> f64 {
    if whole > 0.0 { part / whole } else { 0.0 }
}

/// The operators of a plan that has run, parents first.
pub struct Profile(Vec<Operator>);

struct Operator {
    role: OperatorRole,
    /// The operator's name in the report.
    subject: String,
    parts: TimeBreakdown,
    /// The fallbacks that were known at planning.
    planned: Vec<String>,
    metrics: MetricsSet,
}

#[derive(Clone, Copy, PartialEq)]
enum OperatorRole {
    Scan,
    Sort,
    /// Our aggregate, directly above our scan.
    Aggregate,
    Other,
}

impl Profile {
    pub fn of(plan: &Arc<dyn ExecutionPlan>) -> Self {
        let below = plan.children().into_iter().flat_map(|child| Self::of(child).0);
        Self(std::iter::once(Operator::of(&**plan)).chain(below).collect())
    }

    /// Keeps the lower of each time in the two runs, because other load on the machine only adds
    /// time.
    pub fn keep_minimum(&mut self, other: &Self) {
        for (own, other) in self.0.iter_mut().zip(&other.0) {
            own.parts.0.iter_mut().for_each(|(&part, time)| *time = time.min(other.parts.of(part)));
        }
    }

    pub fn parts(&self) -> TimeBreakdown {
        self.0.iter().flat_map(|operator| operator.parts.iter()).collect()
    }

    /// The time of this CPU run that the card took over in the run `on_model`. Each operator's time
    /// is scaled by the share of its bytes that the card processed.
    pub fn offloaded(&self, on_model: &Self) -> TimeBreakdown {
        let grouped =
            self.grouped_scans().zip(on_model.grouped_scans()).flat_map(|(measured, modelled)| {
                let [grouped, groups, output] = [GROUPED_ROWS, PARTIAL_GROUPS, "output_rows"]
                    .map(|it| sum(&modelled[1].metrics, it) as f64);
                // A partial group costs the host as much as a row.
                let spared = share(grouped - groups, output + grouped - groups);
                let conditions = sum(&measured[1].metrics, "expression_time") as f64 / 1e9;
                let projections = measured[1].parts.of(TimeCategory::Other) - conditions;
                [
                    (TimeCategory::ScanAggregates, measured[0].parts.total() * spared),
                    (TimeCategory::Other, projections * spared),
                ]
            });
        let pairs = self.own().zip(on_model.own());
        let offloaded = pairs.flat_map(|(measured, modelled)| {
            let bytes = modelled.bytes();
            let of = |part, offloaded: usize| {
                (part, measured.parts.of(part) * share(offloaded as f64, bytes.total() as f64))
            };
            let decoded = bytes.on_card + bytes.decompressed_by_host;
            [
                of(TimeCategory::Decompress, bytes.on_card),
                of(TimeCategory::Decode, decoded),
                of(TimeCategory::SortRecords, bytes.on_card),
            ]
        });
        offloaded.chain(grouped).collect()
    }

    /// The core time that the card's driver took in a run on the model. It is the same code that
    /// drives a real card, so its time is measured.
    pub fn driver_seconds(&self) -> f64 {
        self.own().map(|it| sum(&it.metrics, DRIVER_TIME)).sum::<usize>() as f64 / 1e9
    }

    pub fn page_bytes(&self) -> PageBytes {
        self.own().filter(|it| it.role == OperatorRole::Scan).map(Operator::bytes).sum()
    }

    /// Describes each fallback of a run on the model, with its reason.
    pub fn fallbacks(&self) -> Vec<String> {
        self.0.iter().flat_map(Operator::fallbacks).collect()
    }

    /// Each aggregate that a card may take work from, with its scan.
    fn grouped_scans(&self) -> impl Iterator<Item = &[Operator]> {
        self.0.windows(2).filter(|pair| pair[0].role == OperatorRole::Aggregate)
    }

    fn own(&self) -> impl Iterator<Item = &Operator> {
        self.0.iter().filter(|it| matches!(it.role, OperatorRole::Scan | OperatorRole::Sort))
    }
}

fn sum(metrics: &MetricsSet, name: &str) -> usize {
    let values = metrics.iter().map(|metric| metric.value());
    values.filter(|value| value.name() == name).map(|value| value.as_usize()).sum()
}

impl Operator {
    fn of(node: &dyn ExecutionPlan) -> Self {
        let metrics = node.metrics().unwrap_or_default();
        let seconds = |name| sum(&metrics, name) as f64 / 1e9;
        let compute = seconds("elapsed_compute");
        let (role, subject, planned, parts) = match OwnNode::of(node) {
            Some(OwnNode::Scan(files, planned)) => {
                let decode = seconds("decode_time") - seconds("expression_time");
                let parts = vec![
                    (TimeCategory::Fetch, seconds("io_time")),
                    (TimeCategory::Decompress, seconds("decompress_time")),
                    (TimeCategory::Decode, decode),
                    (TimeCategory::Other, compute - seconds("decompress_time") - decode),
                ];
                (OperatorRole::Scan, describe_scan(files), planned, parts)
            }
            Some(OwnNode::Sort(planned)) => {
                let records = seconds("sort_time");
                let parts = vec![
                    (TimeCategory::SortRecords, records),
                    (TimeCategory::SortRest, compute - records),
                ];
                (OperatorRole::Sort, "A sort".to_owned(), Vec::from_iter(planned), parts)
            }
            None if is_own_aggregate(node) && node.children().iter().any(|it| is_own_scan(it)) => (
                OperatorRole::Aggregate,
                String::new(),
                Vec::new(),
                vec![(TimeCategory::ScanAggregates, compute)],
            ),
            None => {
                let time = compute
                    .max(seconds("time_elapsed_processing"))
                    .max(seconds("repartition_time"));
                let (subject, planned) = fallback_to_datafusion(node).unzip();
                let planned = planned.into_iter().map(From::from).collect();
                (
                    OperatorRole::Other,
                    subject.unwrap_or_default(),
                    planned,
                    vec![(category_of(node), time)],
                )
            }
        };
        Self { role, subject, parts: parts.into_iter().collect(), planned, metrics }
    }

    fn bytes(&self) -> PageBytes {
        let [on_card, on_cpu, decompressed_by_host] =
            ["card_bytes", "cpu_bytes", ONLY_DECOMPRESSED].map(|name| sum(&self.metrics, name));
        PageBytes {
            on_card,
            decompressed_by_host,
            on_host: on_cpu.saturating_sub(decompressed_by_host),
        }
    }

    fn fallbacks(&self) -> Vec<String> {
        let counted = fallback_metrics().filter_map(|(name, what)| {
            Some(sum(&self.metrics, name))
                .filter(|&count| count > 0)
                .map(|count| format!("{what} ({count})"))
        });
        let mut reasons: Vec<_> = self.planned.iter().cloned().chain(counted).collect();
        let bytes = self.bytes();
        if self.role == OperatorRole::Sort && reasons.is_empty() && bytes.on_host > 0 {
            let percent = 100.0 * share(bytes.on_host as f64, bytes.total() as f64);
            reasons.push(format!(
                "{percent:.0}% of its records, which need no sorting or which this card cannot sort"
            ));
        }
        reasons.iter().map(|reason| format!("{}: {reason}", self.subject)).collect()
    }
}

fn is_own_scan(node: &Arc<dyn ExecutionPlan>) -> bool {
    matches!(OwnNode::of(&**node), Some(OwnNode::Scan(..)))
}

fn describe_scan(files: &FileScanConfig) -> String {
    let first = files.file_groups.iter().flat_map(|group| group.iter()).next();
    let table = first.and_then(|file| file.table_reference.as_ref()).map(|name| name.table());
    let name = table.or_else(|| first?.object_meta.location.filename());
    format!("The scan of {}", name.unwrap_or("no files"))
}

/// If `node` is DataFusion's own file scan or sort, returns its name in the report and the reason
/// for the fallback.
fn fallback_to_datafusion(node: &dyn ExecutionPlan) -> Option<(String, &'static str)> {
    if is_sort(node) {
        let why =
            "to DataFusion: its input is partly in order, or its keys are of a type that we leave";
        return Some(("A sort".to_owned(), why));
    }
    let files = node.downcast_ref::<DataSourceExec>()?.data_source().downcast_ref()?;
    Some((describe_scan(files), "to DataFusion: it is not Parquet"))
}

fn category_of(node: &dyn ExecutionPlan) -> TimeCategory {
    let is_join = node.is::<HashJoinExec>()
        || is_own_join(node)
        || node.is::<SortMergeJoinExec>()
        || node.is::<NestedLoopJoinExec>()
        || node.is::<CrossJoinExec>()
        || node.is::<SymmetricHashJoinExec>()
        || node.is::<PiecewiseMergeJoinExec>();
    if is_join {
        TimeCategory::Joins
    } else if node.is::<AggregateExec>() || is_own_aggregate(node) {
        TimeCategory::Aggregates
    } else if node.is::<WindowAggExec>() || node.is::<BoundedWindowAggExec>() {
        TimeCategory::Windows
    } else if is_sort(node) || node.is::<SortPreservingMergeExec>() {
        TimeCategory::SortRest
    } else if node.is::<DataSourceExec>() {
        TimeCategory::OtherScans
    } else {
        TimeCategory::Other
    }
}

fn is_sort(node: &dyn ExecutionPlan) -> bool {
    node.is::<SortExec>() || node.is::<PartialSortExec>()
}
