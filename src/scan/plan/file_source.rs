//! Our `FileSource`: what the planner may push into a scan.

use std::fmt;
use std::sync::Arc;

use accel_core::cpu::CpuBackend;
use accel_core::encoded::ColumnForm;
use accel_core::job::budget::{Budget, Unlimited};
use datafusion::common::config::ConfigOptions;
use datafusion::common::tree_node::{TreeNode, TreeNodeRecursion};
use datafusion::common::{Result, internal_datafusion_err};
use datafusion::functions::core::file_row_index::FileRowIndexFunc;
use datafusion::functions::core::input_file_name::InputFileNameFunc;
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_expr::projection::ProjectionExprs;
use datafusion::physical_expr::utils::collect_columns;
use datafusion::physical_expr::{
    EquivalenceProperties, PhysicalExpr, PhysicalSortExpr, ScalarFunctionExpr, conjunction,
    split_conjunction,
};
use datafusion::physical_plan::filter_pushdown::{FilterPushdownPropagation, PushedDown};
use datafusion::physical_plan::metrics::ExecutionPlanMetricsSet;
use datafusion::physical_plan::{DisplayFormatType, SortOrderPushdownResult};
use datafusion_datasource::file::FileSource;
use datafusion_datasource::file_scan_config::FileScanConfig;
use datafusion_datasource::file_stream::FileOpener;
use datafusion_datasource::{PartitionedFile, TableSchema};
use datafusion_datasource_parquet::source::ParquetSource;
use object_store::ObjectStore;

use super::placement::reason_for_cpu;
use crate::encryption::has_keys;
use crate::offload::{JobLog, QueryLog};
use crate::options::AccelOptions;
use crate::scan::fallback::stock::StockReader;
use crate::scan::filter::dynamic::{FilterRouting, is_dynamic};
use crate::scan::filter::may_fail;
use crate::scan::groups::GroupOffer;
use crate::scan::partition::PartitionScan;
use crate::scan::run::opener::Opener;
use crate::scan::settings::{ReadOrder, RowGroupSharing, ScanSettings};

/// ```text
///  filters, projection, sort ─▶ AccelSource ─▶ an opener for each partition ─▶ batches
/// ```
///
/// Stands in for DataFusion's `ParquetSource`, and applies the filters that it takes exactly.
#[derive(Clone)]
pub struct AccelSource {
    /// Keeps the schema, projection, predicate and options, and plans with them as it would alone.
    stock: ParquetSource,
    settings: ScanSettings,
    routing: FilterRouting,
}

impl AccelSource {
    pub fn new(stock: &ParquetSource, options: AccelOptions, config: &ConfigOptions) -> Self {
        // A provider that has turned pushdown on relies on the scan to apply its predicate.
        let relied_on =
            stock.filter().filter(|_| stock.table_parquet_options().global.pushdown_filters);
        let settings = ScanSettings {
            conditions: relied_on.iter().flat_map(split_conjunction).cloned().collect(),
            backend: options.backend(),
            options,
            order: None,
            forms: None,
            groups: None,
            reason_for_cpu: None,
            cores: config.execution.target_partitions,
            sharing: RowGroupSharing::Whole,
            batch_size: config.execution.batch_size.get(),
            budget: Arc::new(Unlimited),
            log: JobLog::default(),
        };
        Self {
            stock: stock.clone().with_pushdown_filters(false),
            settings,
            routing: FilterRouting::ByName,
        }
    }

    pub fn with_budget(&self, budget: Arc<dyn Budget>) -> Self {
        let mut bound = self.clone();
        bound.settings.budget = budget;
        bound
    }

    pub fn fused(
        &self,
        forms: Vec<ColumnForm>,
        groups: Option<Arc<GroupOffer>>,
        sharing: RowGroupSharing,
    ) -> Self {
        let mut encoded = self.clone();
        encoded.settings.forms = Some(forms.into());
        encoded.settings.groups = groups;
        encoded.settings.sharing = sharing;
        encoded
    }

    pub fn with_groups(&self, groups: &Arc<GroupOffer>) -> Self {
        let mut grouped = self.clone();
        grouped.settings.groups = Some(Arc::clone(groups));
        grouped
    }

    /// This source on the CPU, if it is to choose and its `files` are faster there.
    pub fn placed_on_cpu(&self, files: &FileScanConfig) -> Option<Self> {
        let reason = reason_for_cpu(files, self, self.settings.options.placement_board()?)?;
        let mut placed = self.clone();
        placed.settings.backend = Arc::new(CpuBackend::new(self.settings.options.simd));
        placed.settings.reason_for_cpu = Some(reason);
        Some(placed)
    }

    /// This source, with its jobs recorded in the log of their `query`.
    pub fn logged_in(mut self, query: &QueryLog) -> Self {
        self.settings.log = query.for_operator();
        self
    }

    pub fn with_routing(mut self, routing: FilterRouting) -> Self {
        self.routing = routing;
        self
    }

    /// This source, giving only the rows that meet `conditions`, which its predicate must have too.
    pub fn with_conditions(mut self, conditions: Vec<Arc<dyn PhysicalExpr>>) -> Self {
        self.settings.conditions = conditions;
        self
    }

    /// This source, reading first the row groups that come first by `keys`, if there are any.
    pub fn with_read_order(mut self, keys: &[PhysicalSortExpr]) -> Self {
        let schema = self.stock.table_schema().file_schema();
        self.settings.order = (!keys.is_empty()).then(|| ReadOrder::new(keys, schema));
        self
    }

    pub fn stock(&self) -> &ParquetSource {
        &self.stock
    }

    pub fn settings(&self) -> &ScanSettings {
        &self.settings
    }

    pub fn log(&self) -> &JobLog {
        &self.settings.log
    }

    /// This source around the changed copy that one of stock's planning methods returns.
    fn around(&self, changed: &Arc<dyn FileSource>) -> Result<Self> {
        let stock = changed.downcast_ref::<ParquetSource>();
        let stock =
            stock.ok_or_else(|| internal_datafusion_err!("ParquetSource changed its type"))?;
        Ok(Self { stock: stock.clone(), settings: self.settings.clone(), routing: self.routing })
    }

    /// Whether `filter` needs only stored and partition columns, and always gives the same answer.
    fn can_apply(&self, filter: &Arc<dyn PhysicalExpr>) -> bool {
        let schema = self.table_schema().schema_without_virtual_columns();
        let needs_more = |node: &Arc<dyn PhysicalExpr>| {
            node.downcast_ref::<Column>()
                .is_some_and(|column| schema.index_of(column.name()).is_err())
                || node.is_volatile_node()
                || ScalarFunctionExpr::try_downcast_func::<FileRowIndexFunc>(node.as_ref())
                    .is_some()
                || ScalarFunctionExpr::try_downcast_func::<InputFileNameFunc>(node.as_ref())
                    .is_some()
        };
        !filter.exists(|node| Ok(needs_more(node))).unwrap_or(true)
    }

    /// What is known at planning to go to another reader, each with its reason.
    pub fn fallbacks(&self) -> Vec<String> {
        if has_keys(self.stock.table_parquet_options()) {
            return vec!["all files: encrypted".to_owned()];
        }
        let expressions = self.projection().into_iter().flat_map(ProjectionExprs::expr_iter);
        let used: Vec<_> =
            expressions.chain(self.filter()).flat_map(|it| collect_columns(&it)).collect();
        let fields = self.table_schema().file_schema().fields().iter();
        fields
            .filter(|field| used.iter().any(|column| column.name() == field.name()))
            .filter(|field| self.settings.backend.falls_back_for(field.data_type()))
            .map(|field| format!("{}: to cpu for its type", field.name()))
            .collect()
    }
}

impl FileSource for AccelSource {
    fn create_file_opener(
        &self,
        store: Arc<dyn ObjectStore>,
        files: &FileScanConfig,
        partition: usize,
    ) -> Result<Arc<dyn FileOpener>> {
        let stock =
            StockReader::new(&self.stock, &self.settings, Arc::clone(&store), files, partition)?;
        let scan = PartitionScan::new(&self.stock, self.settings.clone(), store, files, partition)?;
        Ok(Arc::new(Opener { scan: Arc::new(scan), stock: Arc::new(stock) }))
    }

    fn file_type(&self) -> &str {
        "accel_parquet"
    }

    fn fmt_extra(&self, format: DisplayFormatType, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut entry = |name: &str, value: &dyn fmt::Display| match format {
            DisplayFormatType::TreeRender => writeln!(f, "{name}={value}"),
            DisplayFormatType::Default | DisplayFormatType::Verbose => {
                write!(f, ", {name}={value}")
            }
        };
        entry("backend", &self.settings.backend)?;
        if let Some(reason) = self.settings.reason_for_cpu {
            entry("placement", &format_args!("[{reason}]"))?;
        }
        let fallbacks = self.fallbacks();
        if !fallbacks.is_empty() {
            entry("handed_over", &format_args!("[{}]", fallbacks.join(", ")))?;
        }
        self.stock.fmt_extra(format, f)
    }

    fn with_batch_size(&self, batch_size: usize) -> Arc<dyn FileSource> {
        let mut sized = self.clone();
        sized.settings.batch_size = batch_size;
        Arc::new(sized)
    }

    fn table_schema(&self) -> &TableSchema {
        self.stock.table_schema()
    }

    fn filter(&self) -> Option<Arc<dyn PhysicalExpr>> {
        self.stock.filter()
    }

    fn projection(&self) -> Option<&ProjectionExprs> {
        self.stock.projection()
    }

    fn metrics(&self) -> &ExecutionPlanMetricsSet {
        self.stock.metrics()
    }

    fn apply_expressions(
        &self,
        visit: &mut dyn FnMut(&Arc<dyn PhysicalExpr>) -> Result<TreeNodeRecursion>,
    ) -> Result<TreeNodeRecursion> {
        self.stock.apply_expressions(visit)
    }

    fn reorder_files(&self, files: Vec<PartitionedFile>) -> Vec<PartitionedFile> {
        self.stock.reorder_files(files)
    }

    /// Filters are applied exactly, whatever `pushdown_filters` says. Encrypted files are only
    /// pruned by them, since another reader has those.
    fn try_pushdown_filters(
        &self,
        filters: Vec<Arc<dyn PhysicalExpr>>,
        _: &ConfigOptions,
    ) -> Result<FilterPushdownPropagation<Arc<dyn FileSource>>> {
        let exact = !has_keys(self.stock.table_parquet_options());
        let (mut taken, mut answers, mut refused) = (Vec::new(), Vec::new(), false);
        for filter in filters {
            if self.routing == FilterRouting::ByName && is_dynamic(&filter) {
                answers.push(PushedDown::No);
                continue;
            }
            // One that stays above may be the guard of a later one.
            let takes =
                self.can_apply(&filter) && !(refused && may_fail(&filter) && !is_dynamic(&filter));
            refused |= !takes;
            answers.push(if takes && exact { PushedDown::Yes } else { PushedDown::No });
            taken.extend(takes.then_some(filter));
        }
        let outcome = FilterPushdownPropagation::with_parent_pushdown_result(answers);
        if taken.is_empty() {
            return Ok(outcome);
        }
        let mut settings = self.settings.clone();
        settings
            .conditions
            .extend(taken.iter().filter(|_| exact).flat_map(split_conjunction).cloned());
        let stock = self.stock.with_predicate(conjunction(self.filter().into_iter().chain(taken)));
        Ok(outcome.with_updated_node(Arc::new(Self { stock, settings, routing: self.routing })))
    }

    fn try_pushdown_projection(
        &self,
        projection: &ProjectionExprs,
    ) -> Result<Option<Arc<dyn FileSource>>> {
        let Some(changed) = self.stock.try_pushdown_projection(projection)? else {
            return Ok(None);
        };
        Ok(Some(Arc::new(self.around(&changed)?)))
    }

    fn try_pushdown_sort(
        &self,
        order: &[PhysicalSortExpr],
        known: &EquivalenceProperties,
    ) -> Result<SortOrderPushdownResult<Arc<dyn FileSource>>> {
        let outcome = self.stock.try_pushdown_sort(order, known)?;
        let reordered = matches!(outcome, SortOrderPushdownResult::Inexact { .. });
        outcome.try_map(|changed| {
            let mut source = self.around(&changed)?;
            if reordered {
                source = source.with_read_order(order);
            }
            Ok(Arc::new(source) as Arc<dyn FileSource>)
        })
    }
}
