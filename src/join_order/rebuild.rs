//! Makes the plan of a graph's joins in a given order.
//!
//! As in DataFusion's own plans, a projection above each join drops the columns that are no longer
//! needed, and a later rule moves it into the join.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::sync::Arc;

use arrow::datatypes::{Schema, SchemaRef};
use datafusion::common::{JoinSide, JoinType, NullEquality, Result, internal_datafusion_err};
use datafusion::physical_expr::conjunction_opt;
use datafusion::physical_expr::projection::ProjectionExpr;
use datafusion::physical_plan::joins::utils::{ColumnIndex, JoinFilter};
use datafusion::physical_plan::joins::{HashJoinExecBuilder, PartitionMode};
use datafusion::physical_plan::projection::ProjectionExec;

use super::Plan;
use super::expressions::{Expr, column, columns_of, output_sources, replace_columns};
use super::graph::{Attachment, Condition, JoinGraph};
use super::relations::{JoinTree, RelationSet};

/// Joins the relations of `graph` as `tree` says. `mode_for` is given each build side.
pub fn rebuild(
    graph: &JoinGraph,
    tree: &JoinTree,
    mode_for: &mut dyn FnMut(&Plan) -> PartitionMode,
) -> Result<Plan> {
    let pending = graph.filters.iter().collect();
    let mut builder = Builder { graph, is_output: graph.output_mask(), pending, mode_for };
    let top = builder.build(tree)?;
    let layout = top.layout();
    let output = |it: &ProjectionExpr| Ok(ProjectionExpr::new(layout.bind(&it.expr)?, &it.alias));
    let outputs: Vec<_> = graph.outputs.iter().map(output).collect::<Result<_>>()?;
    Ok(Arc::new(ProjectionExec::try_new(outputs, top.plan)?))
}

struct Builder<'a> {
    graph: &'a JoinGraph,
    is_output: Vec<bool>,
    /// The filters that no join applies yet.
    pending: Vec<&'a Condition>,
    mode_for: &'a mut dyn FnMut(&Plan) -> PartitionMode,
}

/// The plan of some of the relations.
struct Built {
    plan: Plan,
    /// The graph's number for each column of `plan`.
    columns: Vec<usize>,
    relations: RelationSet,
}

/// The conditions of one join.
struct JoinSpec {
    join_type: JoinType,
    /// Pairs of a column of the build side and one of the probe side.
    keys: Vec<[usize; 2]>,
    filter: Option<Expr>,
    null_equality: NullEquality,
    null_aware: bool,
}

impl Builder<'_> {
    fn build(&mut self, tree: &JoinTree) -> Result<Built> {
        match tree {
            JoinTree::Relation(relation) => self.relation(*relation),
            JoinTree::Join { build, probe } => {
                let build = self.build(build).and_then(|it| self.pruned(it))?;
                let probe = self.build(probe).and_then(|it| self.pruned(it))?;
                let spec = match [&build, &probe].map(|it| self.graph.attachment(it.relations)) {
                    [Some(attachment), _] => JoinSpec::of(attachment).swapped(),
                    [_, Some(attachment)] => JoinSpec::of(attachment),
                    [None, None] => self.inner(&build, &probe),
                };
                self.join(build, probe, spec)
            }
        }
    }

    fn relation(&self, number: usize) -> Result<Built> {
        let relation = &self.graph.relations[number];
        let (stored, computed) = relation.columns.split_at(relation.plan.schema().fields().len());
        let (plan, relations) = (Arc::clone(&relation.plan), RelationSet::of(number));
        let mut built = Built { plan, columns: stored.to_vec(), relations };
        for (ProjectionExpr { expr, alias }, &number) in relation.computed.iter().zip(computed) {
            let added = ProjectionExpr::new(built.layout().bind(expr)?, alias);
            let all = (0..built.columns.len()).map(|index| built.output(index)).chain([added]);
            built.plan = Arc::new(ProjectionExec::try_new(all, Arc::clone(&built.plan))?);
            built.columns.push(number);
        }
        Ok(built)
    }

    fn inner(&mut self, build: &Built, probe: &Built) -> JoinSpec {
        let (mut keys, of_probe) = (Vec::new(), self.key_columns(probe));
        for (class, own) in self.key_columns(build) {
            if let Some(others) = of_probe.get(&class) {
                keys.extend(own.iter().map(|&it| [it, others[0]]));
                keys.extend(others[1..].iter().map(|&it| [own[0], it]));
            }
        }
        let relations = build.relations | probe.relations;
        let filters = self.pending.extract_if(.., |it| it.relations.is_subset(relations));
        JoinSpec {
            join_type: JoinType::Inner,
            keys,
            filter: conjunction_opt(filters.map(|it| Arc::clone(&it.expr))),
            null_equality: NullEquality::NullEqualsNothing,
            null_aware: false,
        }
    }

    /// For each class that other relations have too, the columns of `side` that a later join must
    /// compare. One is enough if a join has made them equal already.
    fn key_columns(&self, side: &Built) -> BTreeMap<usize, Vec<usize>> {
        let mut by_class = BTreeMap::<_, Vec<_>>::new();
        for &number in &side.columns {
            let class = self.graph.columns[number].class;
            if let Some(class) =
                class.filter(|&it| !self.graph.classes[it].is_subset(side.relations))
            {
                by_class.entry(class).or_default().push(number);
            }
        }
        for (&class, columns) in &mut by_class {
            if self.graph.classes[class].intersection(side.relations).single().is_none() {
                // An output is carried anyway. Else the last is the probe side's, and costs least.
                let chosen = columns.iter().copied().max_by_key(|&it| self.is_output[it]);
                *columns = Vec::from_iter(chosen);
            }
        }
        by_class
    }

    /// `side` without the columns that nothing above it reads.
    fn pruned(&self, side: Built) -> Result<Built> {
        let attachments = self.graph.relations.iter().filter_map(|it| it.attachment.as_ref());
        let attachments = attachments.filter(|it| !it.relations.is_subset(side.relations));
        let mut read: HashSet<usize> = attachments.flat_map(Attachment::columns).collect();
        read.extend(self.pending.iter().flat_map(|it| &it.columns));
        read.extend(self.key_columns(&side).into_values().flatten());

        let is_needed = |number: usize| self.is_output[number] || read.contains(&number);
        let kept =
            Vec::from_iter((0..side.columns.len()).filter(|&it| is_needed(side.columns[it])));
        if kept.len() == side.columns.len() {
            return Ok(side);
        }
        let outputs = kept.iter().map(|&index| side.output(index));
        let plan = Arc::new(ProjectionExec::try_new(outputs, Arc::clone(&side.plan))?);
        Ok(Built { plan, columns: kept.iter().map(|&it| side.columns[it]).collect(), ..side })
    }

    fn join(&mut self, build: Built, probe: Built, spec: JoinSpec) -> Result<Built> {
        let (left, right) = (build.layout(), probe.layout());
        let on =
            spec.keys.iter().map(|&[own, other]| Ok((left.column(own)?, right.column(other)?)));
        let on = on.collect::<Result<_>>()?;
        let filter = spec.filter.map(|it| join_filter(&it, &build, &probe)).transpose()?;
        let mode = match spec.null_aware {
            // Each partition must know of a null in any other.
            true => PartitionMode::CollectLeft,
            false => (self.mode_for)(&build.plan),
        };
        let plan = HashJoinExecBuilder::new(build.plan, probe.plan, on, spec.join_type)
            .with_filter(filter)
            .with_partition_mode(mode)
            .with_null_equality(spec.null_equality)
            .with_null_aware(spec.null_aware)
            .build_exec()?;
        let number = |source: &ColumnIndex| match source.side {
            JoinSide::Left => build.columns[source.index],
            _ => probe.columns[source.index],
        };
        let columns = output_sources(&*plan, spec.join_type, None).iter().map(number).collect();
        Ok(Built { plan, columns, relations: build.relations | probe.relations })
    }
}

impl JoinSpec {
    /// The join that builds from the host of `attachment`.
    fn of(attachment: &Attachment) -> Self {
        Self {
            join_type: attachment.join_type,
            keys: attachment.keys.clone(),
            filter: attachment.filter.as_ref().map(|it| Arc::clone(&it.expr)),
            null_equality: attachment.null_equality,
            null_aware: attachment.null_aware,
        }
    }

    fn swapped(mut self) -> Self {
        self.keys.iter_mut().for_each(|pair| pair.reverse());
        Self { join_type: self.join_type.swap(), ..self }
    }
}

impl Built {
    fn layout(&self) -> Layout {
        Layout::new(self.plan.schema(), &self.columns)
    }

    fn output(&self, index: usize) -> ProjectionExpr {
        let schema = self.plan.schema();
        ProjectionExpr::new(column(&schema, index), schema.field(index).name())
    }
}

/// Where the graph's columns are in a schema.
struct Layout {
    schema: SchemaRef,
    positions: HashMap<usize, usize>,
}

impl Layout {
    fn new(schema: SchemaRef, numbers: &[usize]) -> Self {
        Self { schema, positions: numbers.iter().copied().zip(0..).collect() }
    }

    fn column(&self, number: usize) -> Result<Expr> {
        let position = self.positions.get(&number).map(|&it| column(&self.schema, it));
        position.ok_or_else(|| internal_datafusion_err!("The order of joins lost column {number}"))
    }

    fn bind(&self, expr: &Expr) -> Result<Expr> {
        replace_columns(expr, |it| self.column(it.index()))
    }
}

/// A join evaluates its filter on a batch of just the columns that the filter reads.
fn join_filter(expr: &Expr, build: &Built, probe: &Built) -> Result<JoinFilter> {
    let read = columns_of(expr);
    let (mut sources, mut fields, mut numbers) = (Vec::new(), Vec::new(), Vec::new());
    for (side, input) in [(JoinSide::Left, build), (JoinSide::Right, probe)] {
        for (index, number) in input.columns.iter().enumerate().filter(|(_, it)| read.contains(it))
        {
            sources.push(ColumnIndex { index, side });
            fields.push(Arc::clone(&input.plan.schema().fields()[index]));
            numbers.push(*number);
        }
    }
    let layout = Layout::new(Arc::new(Schema::new(fields)), &numbers);
    Ok(JoinFilter::new(layout.bind(expr)?, sources, layout.schema))
}
