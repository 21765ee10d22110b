//! Makes the graph of the joins at the top of a plan.

use std::collections::HashMap;
use std::rc::Rc;
use std::sync::Arc;

use datafusion::common::{JoinSide, JoinType, Result};
use datafusion::physical_expr::expressions::Column;
use datafusion::physical_expr::projection::ProjectionExpr;
use datafusion::physical_expr::split_conjunction;
use datafusion::physical_plan::ExecutionPlan;
use datafusion::physical_plan::joins::HashJoinExec;
use datafusion::physical_plan::joins::utils::ColumnIndex;
use datafusion::physical_plan::projection::ProjectionExec;

use super::{Attachment, Condition, GraphColumn, JoinGraph, Relation};
use crate::join_order::estimate::{ColumnEstimate, Estimate, Estimator, Evidence, key_pairs};
use crate::join_order::expressions::{
    Expr, as_column, column, columns_of, output_sources, replace_columns,
};
use crate::join_order::movable::{is_movable, is_total};
use crate::join_order::relations::{JoinTree, RelationSet};
use crate::join_order::{Plan, cost};

impl JoinGraph {
    /// The graph of `root`, if that is a movable join with estimates, or a projection of one.
    pub fn of(root: &Plan, estimator: &mut Estimator) -> Result<Option<Self>> {
        // The projection tells which columns of the joins are needed at all.
        let projection = root.downcast_ref::<ProjectionExec>();
        let mut extractor = Extractor::new(estimator);
        let Some(top) = extractor.absorb(projection.map_or(root, |it| it.input()), &[])? else {
            return Ok(None);
        };
        let schema = root.schema();
        let output = |index| {
            let expr =
                projection.map_or(column(&schema, index), |it| it.expr()[index].expr.clone());
            Ok(ProjectionExpr::new(renumber(&expr, &top.columns)?, schema.field(index).name()))
        };
        let outputs = (0..schema.fields().len()).map(output).collect::<Result<_>>()?;
        let classes = extractor.assign_classes();
        let Extractor { relations, columns, filters, .. } = extractor;
        Ok(Some(Self { relations, columns, classes, filters, outputs, current: top.tree }))
    }
}

struct Extractor<'a> {
    estimator: &'a mut Estimator,
    relations: Vec<Relation>,
    columns: Vec<GraphColumn>,
    equalities: Vec<[usize; 2]>,
    filters: Vec<Condition>,
    joins: usize,
}

/// A node that is now part of the graph.
struct Part {
    tree: Rc<JoinTree>,
    /// The graph's number for each of the node's columns.
    columns: Vec<usize>,
}

impl<'a> Extractor<'a> {
    fn new(estimator: &'a mut Estimator) -> Self {
        let (relations, columns, equalities, filters) = Default::default();
        Self { estimator, relations, columns, equalities, filters, joins: 0 }
    }

    /// Takes `node` apart, or else changes nothing. Inner joins and projections above it read its
    /// `pinned` columns, and may move down to them, so no outer join of the graph may pad those.
    #[recursive::recursive]
    fn absorb(&mut self, node: &Plan, pinned: &[usize]) -> Result<Option<Part>> {
        match (node.downcast_ref(), node.downcast_ref()) {
            (Some(projection), _) => self.absorb_projection(projection, pinned),
            (_, Some(join)) => self.absorb_join(join, pinned),
            (None, None) => Ok(None),
        }
    }

    fn absorb_projection(
        &mut self,
        node: &ProjectionExec,
        pinned: &[usize],
    ) -> Result<Option<Part>> {
        let (schema, mut pinned_below) = (node.input().schema(), Vec::new());
        for (index, ProjectionExpr { expr, .. }) in node.expr().iter().enumerate() {
            match as_column(expr) {
                Some(source) => pinned_below.extend(pinned.contains(&index).then_some(source)),
                None => match columns_of(expr)[..] {
                    [source] if is_total(expr, &schema) => pinned_below.push(source),
                    _ => return Ok(None),
                },
            }
        }
        let Some(input) = self.absorb(node.input(), &pinned_below)? else { return Ok(None) };
        let estimates = Vec::from_iter(input.columns.iter().map(|&it| self.columns[it].estimate));
        let mut columns = Vec::new();
        for (output, field) in node.expr().iter().zip(node.schema().fields()) {
            if let Some(source) = as_column(&output.expr) {
                columns.push(input.columns[source]);
                continue;
            }
            let expr = renumber(&output.expr, &input.columns)?;
            let relation = self.columns[columns_of(&expr)[0]].relation;
            let rows = self.relations[relation].estimate.rows;
            let estimate = ColumnEstimate::of_expr(&output.expr, &estimates, rows);
            self.relations[relation].computed.push(ProjectionExpr::new(expr, &output.alias));
            columns.push(self.add_column(relation, estimate, cost::width_of(field.data_type())));
        }
        Ok(Some(Part { tree: input.tree, columns }))
    }

    fn absorb_join(&mut self, join: &HashJoinExec, pinned: &[usize]) -> Result<Option<Part>> {
        let inputs = [join.left(), join.right()];
        let [Some(left), Some(right)] = inputs.map(|it| self.estimator.estimate(it)) else {
            return Ok(None);
        };
        // Without statistics of its keys, a join may multiply its rows by any factor.
        let keys = key_pairs(join.on(), [&left, &right]);
        let is_described = keys.iter().flatten().any(|key| key.evidence > Evidence::None);
        if !is_described || !is_movable(join) || self.joins + 1 == RelationSet::CAPACITY {
            return Ok(None);
        }

        let sources = output_sources(join, *join.join_type(), join.projection.as_deref());
        let keys =
            join.on().iter().filter_map(|keys| Some([as_column(&keys.0)?, as_column(&keys.1)?]));
        let keys = Vec::from_iter(keys);
        let tested = join.filter().map_or(&[][..], |filter| filter.column_indices());
        let attached = attached_side(*join.join_type());
        let mut pinned_below = [Vec::new(), Vec::new()];
        let mut pin = |source: &ColumnIndex| pinned_below[side_of(source)].push(source.index);
        pinned.iter().for_each(|&index| pin(&sources[index]));
        match attached {
            Some(side) if !pinned_below[side].is_empty() => return Ok(None),
            Some(_) => {}
            None => {
                tested.iter().for_each(|it| pinned_below[side_of(it)].push(it.index));
                (0..2).for_each(|side| pinned_below[side].extend(keys.iter().map(|it| it[side])));
            }
        }

        self.joins += 1;
        let mut add = |side: usize, estimate| -> Result<Part> {
            let absorbed = match attached == Some(side) {
                true => None,
                false => self.absorb(inputs[side], &pinned_below[side])?,
            };
            Ok(absorbed.unwrap_or_else(|| self.add_relation(inputs[side], estimate)))
        };
        let parts = [add(0, left)?, add(1, right)?];
        let number = |source: &ColumnIndex| parts[side_of(source)].columns[source.index];
        let keys = keys.iter().map(|pair| [0, 1].map(|side| parts[side].columns[pair[side]]));
        let tested = Vec::from_iter(tested.iter().map(number));
        let filter = join.filter().map(|it| renumber(it.expression(), &tested)).transpose()?;
        match attached {
            Some(side) => self.attach(join, side, keys.collect(), filter),
            None => {
                self.equalities.extend(keys);
                for expr in filter.iter().flat_map(split_conjunction) {
                    self.filters.push(self.condition(Arc::clone(expr)));
                }
            }
        }
        let columns = sources.iter().map(number).collect();
        let [build, probe] = parts.map(|part| part.tree);
        Ok(Some(Part { tree: Rc::new(JoinTree::Join { build, probe }), columns }))
    }

    /// Attaches the relation on one `side` of `join` to the other side.
    fn attach(
        &mut self,
        join: &HashJoinExec,
        side: usize,
        mut keys: Vec<[usize; 2]>,
        filter: Option<Expr>,
    ) {
        let mut join_type = *join.join_type();
        if side == 0 {
            join_type = join_type.swap();
            keys.iter_mut().for_each(|pair| pair.reverse());
        }
        let relation = self.columns[keys[0][1]].relation;
        let mut attachment = Attachment {
            join_type,
            keys,
            filter: filter.map(|expr| self.condition(expr)),
            null_equality: join.null_equality(),
            null_aware: join.null_aware,
            relations: RelationSet::default(),
        };
        attachment.relations = attachment.columns().map(|it| self.columns[it].relation).collect();
        self.relations[relation].attachment = Some(attachment);
    }

    fn condition(&self, expr: Expr) -> Condition {
        let columns = columns_of(&expr);
        let relations = columns.iter().map(|&it| self.columns[it].relation).collect();
        Condition { expr, columns, relations }
    }

    fn add_relation(&mut self, plan: &Plan, estimate: Rc<Estimate>) -> Part {
        let relation = self.relations.len();
        self.relations.push(Relation {
            plan: Arc::clone(plan),
            estimate: Rc::clone(&estimate),
            columns: Vec::new(),
            computed: Vec::new(),
            attachment: None,
        });
        let schema = plan.schema();
        let widths = schema.fields().iter().map(|field| cost::width_of(field.data_type()));
        let columns = estimate.columns.iter().zip(widths);
        let columns = columns.map(|(&it, width)| self.add_column(relation, it, width)).collect();
        Part { tree: Rc::new(JoinTree::Relation(relation)), columns }
    }

    fn add_column(&mut self, relation: usize, estimate: ColumnEstimate, width: f64) -> usize {
        let number = self.columns.len();
        self.columns.push(GraphColumn { relation, estimate, width, class: None });
        self.relations[relation].columns.push(number);
        number
    }

    /// Puts the columns that the equalities connect into one class, by union-find.
    fn assign_classes(&mut self) -> Vec<RelationSet> {
        let mut parents = Vec::from_iter(0..self.columns.len());
        let root = |parents: &[usize], mut column: usize| {
            while parents[column] != column {
                column = parents[column];
            }
            column
        };
        for pair in &self.equalities {
            let [left, right] = pair.map(|it| root(&parents, it));
            parents[left.max(right)] = left.min(right);
        }
        let (mut classes, mut by_root) = (Vec::new(), HashMap::new());
        for &column in self.equalities.iter().flatten() {
            let class = *by_root.entry(root(&parents, column)).or_insert_with(|| {
                classes.push(RelationSet::default());
                classes.len() - 1
            });
            self.columns[column].class = Some(class);
            classes[class] = classes[class] | RelationSet::of(self.columns[column].relation);
        }
        classes
    }
}

/// The input whose rows a join of this type does not keep for their own sake. An inner join has none.
fn attached_side(join_type: JoinType) -> Option<usize> {
    match join_type {
        JoinType::Left | JoinType::LeftSemi | JoinType::LeftAnti => Some(1),
        JoinType::Right | JoinType::RightSemi | JoinType::RightAnti => Some(0),
        _ => None,
    }
}

fn side_of(source: &ColumnIndex) -> usize {
    usize::from(source.side == JoinSide::Right)
}

/// `expr` with each column's position replaced by its entry in `numbers`.
fn renumber(expr: &Expr, numbers: &[usize]) -> Result<Expr> {
    replace_columns(expr, |it| Ok(Arc::new(Column::new(it.name(), numbers[it.index()]))))
}
