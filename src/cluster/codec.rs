//! Serialises and deserialises this crate's plan nodes.

use std::any::Any;
use std::sync::Arc;

use arrow::compute::SortOptions;
use arrow::datatypes::Schema;
use datafusion::common::{DataFusionError, Result, exec_datafusion_err, not_impl_err};
use datafusion::execution::TaskContext;
use datafusion::physical_expr::expressions::{Column, DynamicFilterPhysicalExpr};
use datafusion::physical_expr::{LexOrdering, PhysicalExpr, PhysicalSortExpr};
use datafusion::physical_plan::aggregates::AggregateExec;
use datafusion::physical_plan::empty::EmptyExec;
use datafusion::physical_plan::joins::HashJoinExec;
use datafusion::physical_plan::projection::ProjectionExec;
use datafusion::physical_plan::{ChildrenPropertiesMode, ExecutionPlan, ReplaceChildrenOptions};
use datafusion_datasource::PartitionedFile;
use datafusion_datasource::source::DataSourceExec;
use datafusion_datasource_parquet::source::ParquetSource;
use datafusion_datasource_parquet::{ParquetAccessPlan, ParquetRowSelection};
use datafusion_proto::physical_plan::{
    PhysicalExtensionCodec, PhysicalPlanDecodeContext, PhysicalProtoConverterExtension,
};
use datafusion_proto::protobuf::{PhysicalExprNode, PhysicalPlanNode};
use prost::Message;

use super::versions;
use super::wire::{self, MAGIC, NodeType};
use crate::aggregate::{AccelAggregateExec, AggregateSpec, Scope, TopK};
use crate::join::key_filter::KeyFilter;
use crate::join::{AccelHashJoinExec, JoinSpec, RowOrder};
use crate::options::{AccelOptions, ExistingFiles};
use crate::rewrite::AccelFallbackExec;
use crate::scan::{AccelDataSource, AccelSource};
use crate::sort::{AccelSortExec, SortSpec};
use crate::write;

type Plan = Arc<dyn ExecutionPlan>;
type Expr = Arc<dyn PhysicalExpr>;

/// Serialises our scans, aggregates, joins, sorts and writes for `datafusion-proto`.
///
/// `accel.strict`, `accel.verify_checksums` and `accel.existing_files` travel with the nodes. All other
/// [settings](AccelOptions), and so the back end, are those of the session that decodes it.
/// [`with_accel_cluster`](crate::SessionStateBuilderExt::with_accel_cluster) registers it with
/// `datafusion-distributed`.
///
/// Functions within our nodes are looked up by their names. Plan with
/// `datafusion.optimizer.enable_physical_uncorrelated_scalar_subquery = false`, as
/// `datafusion-distributed` does: a codec cannot reach the value of such a subquery.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct AccelCodec;

impl PhysicalExtensionCodec for AccelCodec {
    fn try_encode(
        &self,
        node: Plan,
        bytes: &mut Vec<u8>,
        converter: &dyn PhysicalProtoConverterExtension,
    ) -> Result<()> {
        let encoder = Encoder(converter);
        let (options, node_type) = if let Some(scan) = AccelDataSource::of(&*node)
            && let Some(source) = scan.source()
        {
            (&source.settings().options, NodeType::Scan(encoder.scan(scan, source)?.into()))
        } else if let Some(sort) = node.downcast_ref::<AccelSortExec>() {
            (&sort.spec().options, NodeType::Sort(encoder.sort(sort.spec())?.into()))
        } else if let Some(aggregate) = node.downcast_ref::<AccelAggregateExec>() {
            let spec = aggregate.spec();
            (&spec.options, NodeType::Aggregate(encoder.aggregate(spec)?.into()))
        } else if let Some(join) = node.downcast_ref::<AccelHashJoinExec>() {
            (&join.spec().options, NodeType::Join(encoder.join(join.spec())?.into()))
        } else if let Some(fallback) = node.downcast_ref::<AccelFallbackExec>() {
            (&AccelOptions::default(), NodeType::Fallback(fallback.reason.clone()))
        } else if let Some(sink) = write::sink_of(&*node) {
            (
                &sink.options,
                NodeType::Write(encoder.without_inputs(sink.inner_exec.clone())?.into()),
            )
        } else {
            return not_impl_err!("{} is no node of datafusion-accel", node.name());
        };
        let AccelOptions { strict, verify_checksums, .. } = *options;
        let existing_files = options.existing_files.name().to_owned();
        let node =
            wire::Node { strict, verify_checksums, existing_files, node_type: Some(node_type) };
        bytes.extend(MAGIC);
        bytes.extend(node.encode_to_vec());
        Ok(())
    }

    fn try_decode(
        &self,
        bytes: &[u8],
        inputs: &[Plan],
        task: &TaskContext,
        converter: &dyn PhysicalProtoConverterExtension,
    ) -> Result<Plan> {
        let bytes =
            bytes.strip_prefix(MAGIC).ok_or_else(|| malformed("it is not of this release"))?;
        let node = wire::Node::decode(bytes).map_err(malformed)?;
        let mut options = AccelOptions::of(task.session_config().options());
        (options.strict, options.verify_checksums) = (node.strict, node.verify_checksums);
        options.existing_files = ExistingFiles::parse(&node.existing_files).map_err(malformed)?;
        let decoder =
            Decoder { converter, context: PhysicalPlanDecodeContext::new(task, self), options };
        match (node.node_type, inputs) {
            (Some(NodeType::Scan(scan)), []) => decoder.scan(&scan),
            (Some(NodeType::Sort(sort)), [input]) => decoder.sort(&sort, input),
            (Some(NodeType::Aggregate(aggregate)), [_]) => decoder.aggregate(&aggregate, inputs),
            (Some(NodeType::Join(join)), [_, _]) => decoder.join(&join, inputs),
            (Some(NodeType::Fallback(reason)), [input]) => {
                Ok(Arc::new(AccelFallbackExec { input: Arc::clone(input), reason }))
            }
            (Some(NodeType::Write(inner)), [_]) => Ok(write::accelerate(
                with_inputs(decoder.plan(&inner)?, inputs)?,
                &decoder.options,
            )?
            .data),
            _ => Err(malformed("its type is unknown, or has another number of inputs")),
        }
    }
}

fn malformed(cause: impl std::fmt::Display) -> DataFusionError {
    exec_datafusion_err!("Cannot decode a node of datafusion-accel: {cause}")
}

fn with_inputs(node: Plan, inputs: &[Plan]) -> Result<Plan> {
    let options = ReplaceChildrenOptions::new(ChildrenPropertiesMode::Recompute);
    node.replace_children(inputs.to_vec(), options)
}

struct Encoder<'a>(&'a dyn PhysicalProtoConverterExtension);

impl Encoder<'_> {
    fn scan(&self, scan: &AccelDataSource, source: &AccelSource) -> Result<wire::Scan> {
        let (mut files, settings) = (scan.0.clone(), source.settings());
        // DataFusion's encoding would silently drop these, and the worker would give other rows.
        if files.expr_adapter_factory.is_some() {
            return not_impl_err!("A scan with an expression adapter cannot be serialised");
        }
        if !files.file_source.table_schema().virtual_columns().is_empty() {
            return not_impl_err!(
                "A scan with file_row_index() or a virtual column cannot be serialised"
            );
        }
        let selects_rows = |file: &PartitionedFile| {
            file.extensions.get::<ParquetRowSelection>().is_some()
                || file.extensions.get::<ParquetAccessPlan>().is_some()
        };
        if files.file_groups.iter().flat_map(|group| group.iter()).any(selects_rows) {
            return not_impl_err!(
                "A scan with a deletion vector or another selection of rows cannot be serialised"
            );
        }
        files.file_source = Arc::new(source.stock().clone());
        let read_order = settings.order.as_ref().map(|order| order.keys()).unwrap_or_default();
        Ok(wire::Scan {
            preserve_order: files.preserve_order,
            e_tags: versions::e_tags(&files),
            inner: self.plan(DataSourceExec::from_data_source(files))?,
            conditions: settings
                .conditions
                .iter()
                .map(|it| self.expr(it))
                .collect::<Result<_>>()?,
            read_order: self.keys(read_order)?,
        })
    }

    fn sort(&self, spec: &SortSpec) -> Result<wire::Sort> {
        Ok(wire::Sort {
            keys: self.keys(&spec.ordering)?,
            fetch: spec.fetch.map(|rows| rows as u64),
            preserve_partitioning: spec.preserve_partitioning,
            projection: spec.projection.clone().map(|it| self.without_inputs(it)).transpose()?,
            filter: spec.filter.clone().map(|it| self.expr(&(it as Expr))).transpose()?,
        })
    }

    fn aggregate(&self, spec: &AggregateSpec) -> Result<wire::Aggregate> {
        let schema = spec.definition.schema();
        let key = |&(index, options): &(usize, _)| {
            PhysicalSortExpr::new(Arc::new(Column::new(schema.field(index).name(), index)), options)
        };
        let top_k = |TopK { keys, limit }: &TopK| {
            let keys = self.keys(&Vec::from_iter(keys.iter().map(key)))?;
            Result::<_>::Ok(wire::TopK { keys, limit: *limit as u64 })
        };
        Ok(wire::Aggregate {
            definition: self.without_inputs(spec.definition.clone())?,
            outputs: match spec.scope {
                Scope::EachPartition => None,
                Scope::AllPartitions { outputs } => Some(outputs as u64),
            },
            top_k: spec.top_k.as_ref().map(top_k).transpose()?,
        })
    }

    fn join(&self, spec: &JoinSpec) -> Result<wire::Join> {
        let key_filter = |KeyFilter { key, filter, rows }: &KeyFilter| {
            let filter = self.expr(&(Arc::clone(filter) as Expr))?;
            Ok(wire::KeyFilter { key: *key as u64, filter, rows: *rows as u64 })
        };
        Ok(wire::Join {
            definition: self.without_inputs(spec.definition.builder().build()?)?,
            outputs: spec.outputs as u64,
            keeps_order: spec.order == RowOrder::OfProbe,
            key_filters: spec.key_filters.iter().map(key_filter).collect::<Result<_>>()?,
            estimated_probe_rows: spec.estimated_probe_rows.map(|rows| rows as u64),
            estimated_rows: spec.estimated_rows.map(|rows| rows as u64),
        })
    }

    fn without_inputs(&self, node: impl ExecutionPlan) -> Result<PhysicalPlanNode> {
        let empty = |input: &Plan| Arc::new(EmptyExec::new(input.schema())) as Plan;
        let inputs = Vec::from_iter(node.children().into_iter().map(empty));
        self.plan(with_inputs(Arc::new(node), &inputs)?)
    }

    fn keys(&self, keys: &[PhysicalSortExpr]) -> Result<Vec<wire::SortKey>> {
        let encode = |key: &PhysicalSortExpr| {
            let SortOptions { descending, nulls_first } = key.options;
            Ok(wire::SortKey { expr: self.expr(&key.expr)?, descending, nulls_first })
        };
        keys.iter().map(encode).collect()
    }

    fn plan(&self, plan: Plan) -> Result<PhysicalPlanNode> {
        self.0.execution_plan_to_proto(&plan, &AccelCodec)
    }

    fn expr(&self, expr: &Expr) -> Result<PhysicalExprNode> {
        self.0.physical_expr_to_proto(expr, &AccelCodec)
    }
}

struct Decoder<'a> {
    converter: &'a dyn PhysicalProtoConverterExtension,
    context: PhysicalPlanDecodeContext<'a>,
    options: AccelOptions,
}

impl Decoder<'_> {
    fn scan(&self, scan: &wire::Scan) -> Result<Plan> {
        let inner = self.plan(&scan.inner)?;
        let read_order = self.keys(&scan.read_order, &inner.schema())?;
        let parts = inner
            .downcast_ref::<DataSourceExec>()
            .and_then(|it| it.downcast_to_file_source::<ParquetSource>());
        let (files, inner) = parts.ok_or_else(|| malformed("its scan is not of Parquet"))?;
        let schema = files.file_source.table_schema().table_schema();
        let conditions =
            scan.conditions.iter().map(|it| self.expr(it, schema)).collect::<Result<_>>()?;
        let config = self.context.task_ctx().session_config().options();
        let runtime = self.context.task_ctx().runtime_env();
        let readers = versions::pinned_readers(files, &scan.e_tags, &runtime)?;
        let inner = &inner.clone().with_parquet_file_reader_factory(Arc::new(readers));
        let source = AccelSource::new(inner, self.options.clone(), config)
            .with_conditions(conditions)
            .with_read_order(&read_order)
            .logged_in(&self.options.new_query_log());
        let mut files = files.clone();
        (files.file_source, files.preserve_order) = (Arc::new(source), scan.preserve_order);
        Ok(DataSourceExec::from_data_source(AccelDataSource(files)))
    }

    fn aggregate(&self, aggregate: &wire::Aggregate, inputs: &[Plan]) -> Result<Plan> {
        let definition = with_inputs(self.plan(&aggregate.definition)?, inputs)?;
        let definition = definition.downcast_ref::<AggregateExec>().cloned();
        let definition = definition.ok_or_else(|| malformed("its aggregate is none"))?;
        let schema = definition.schema();
        let column = |key: PhysicalSortExpr| {
            let index =
                key.expr.downcast_ref().map(Column::index).filter(|&it| it < schema.fields().len());
            Ok((index.ok_or_else(|| malformed("its top-k is not by its columns"))?, key.options))
        };
        let top_k = |top_k: &wire::TopK| {
            let keys = self.keys(&top_k.keys, &schema)?.into_iter().map(column);
            Result::<_>::Ok(TopK {
                keys: keys.collect::<Result<_>>()?,
                limit: top_k.limit as usize,
            })
        };
        let top_k = aggregate.top_k.as_ref().map(top_k).transpose()?;
        let scope = aggregate.outputs.map_or(Scope::EachPartition, |outputs| {
            Scope::AllPartitions { outputs: outputs as usize }
        });
        let spec = AggregateSpec { definition, scope, top_k, options: self.options.clone() };
        Ok(Arc::new(AccelAggregateExec::try_new(spec)?))
    }

    fn join(&self, join: &wire::Join, inputs: &[Plan]) -> Result<Plan> {
        let definition = with_inputs(self.plan(&join.definition)?, inputs)?;
        let definition = definition.downcast_ref::<HashJoinExec>();
        let definition =
            definition.ok_or_else(|| malformed("its join is none"))?.builder().build()?;
        let key_filter = |it: &wire::KeyFilter| {
            let filter = self.dynamic_filter(&it.filter, &inputs[1].schema())?;
            if filter.children().len() != 1 {
                return Err(malformed("its key filter has no single value"));
            }
            Ok(KeyFilter { key: it.key as usize, filter, rows: it.rows as usize })
        };
        Ok(Arc::new(AccelHashJoinExec::try_new(JoinSpec {
            definition: Arc::new(definition),
            outputs: join.outputs as usize,
            order: if join.keeps_order { RowOrder::OfProbe } else { RowOrder::Any },
            key_filters: join.key_filters.iter().map(key_filter).collect::<Result<_>>()?,
            estimated_probe_rows: join.estimated_probe_rows.map(|rows| rows as usize),
            estimated_rows: join.estimated_rows.map(|rows| rows as usize),
            options: self.options.clone(),
        })?))
    }

    fn dynamic_filter(
        &self,
        node: &PhysicalExprNode,
        schema: &Schema,
    ) -> Result<Arc<DynamicFilterPhysicalExpr>> {
        let filter: Arc<dyn Any + Send + Sync> = self.expr(node, schema)?;
        filter.downcast().map_err(|_| malformed("its filter is not dynamic"))
    }

    fn sort(&self, sort: &wire::Sort, input: &Plan) -> Result<Plan> {
        let schema = &input.schema();
        let projection = |node| {
            let projection = self.plan(node)?.downcast_ref::<ProjectionExec>().cloned();
            projection.ok_or_else(|| malformed("its projection is none"))
        };
        let ordering = LexOrdering::new(self.keys(&sort.keys, schema)?);
        let spec = SortSpec {
            ordering: ordering.ok_or_else(|| malformed("its sort has no key"))?,
            fetch: sort.fetch.map(|rows| rows as usize),
            preserve_partitioning: sort.preserve_partitioning,
            projection: sort.projection.as_ref().map(projection).transpose()?,
            filter: sort.filter.as_ref().map(|it| self.dynamic_filter(it, schema)).transpose()?,
            options: self.options.clone(),
            log: self.options.new_query_log().for_operator(),
        };
        Ok(Arc::new(AccelSortExec::try_new(Arc::clone(input), spec)?))
    }

    fn keys(&self, keys: &[wire::SortKey], schema: &Schema) -> Result<Vec<PhysicalSortExpr>> {
        let decode = |key: &wire::SortKey| {
            let options = SortOptions::new(key.descending, key.nulls_first);
            Ok(PhysicalSortExpr::new(self.expr(&key.expr, schema)?, options))
        };
        keys.iter().map(decode).collect()
    }

    fn plan(&self, node: &PhysicalPlanNode) -> Result<Plan> {
        self.converter.proto_to_execution_plan(node, &self.context)
    }

    fn expr(&self, node: &PhysicalExprNode, schema: &Schema) -> Result<Expr> {
        self.converter.proto_to_physical_expr(node, schema, &self.context)
    }
}
