//! A tree of joins, taken apart into its relations and the conditions between them.
//!
//! The columns of all relations are numbered together, and each expression here refers to them by
//! those numbers. Relations that inner joins connect may be joined in any order. The other side of
//! a left, semi or anti join is *attached*: it is joined alone, to any set of relations that has the
//! columns which its conditions read.

mod extract;

use std::rc::Rc;

use datafusion::common::{JoinType, NullEquality};
use datafusion::physical_expr::projection::ProjectionExpr;

use super::Plan;
use super::estimate::{ColumnEstimate, Estimate};
use super::expressions::{Expr, columns_of};
use super::relations::{JoinTree, RelationSet};

pub struct JoinGraph {
    pub relations: Vec<Relation>,
    pub columns: Vec<GraphColumn>,
    /// For each class of columns that inner joins make equal, the relations that have one of them.
    pub classes: Vec<RelationSet>,
    /// The other conditions of the inner joins.
    pub filters: Vec<Condition>,
    pub outputs: Vec<ProjectionExpr>,
    /// The order that the plan has now.
    pub current: Rc<JoinTree>,
}

/// An input of the joins.
pub struct Relation {
    pub plan: Plan,
    pub estimate: Rc<Estimate>,
    /// The columns of `plan`, and then those that are `computed`.
    pub columns: Vec<usize>,
    /// What projections between the joins compute from this relation, such as the cast of a key.
    pub computed: Vec<ProjectionExpr>,
    pub attachment: Option<Attachment>,
}

pub struct GraphColumn {
    pub relation: usize,
    pub estimate: ColumnEstimate,
    pub width: f64,
    pub class: Option<usize>,
}

pub struct Condition {
    pub expr: Expr,
    pub columns: Vec<usize>,
    pub relations: RelationSet,
}

/// How a relation is joined to its host, which is a set of other relations.
pub struct Attachment {
    /// `Left`, `LeftSemi` or `LeftAnti`, with the host on the left.
    pub join_type: JoinType,
    /// Pairs of a column of the host and one of the attached relation.
    pub keys: Vec<[usize; 2]>,
    pub filter: Option<Condition>,
    pub null_equality: NullEquality,
    /// Whether this is the anti join of a `NOT IN`, which can only build from the host.
    pub null_aware: bool,
    /// The relations that the host must have, and the attached one.
    pub relations: RelationSet,
}

impl Attachment {
    pub fn columns(&self) -> impl Iterator<Item = usize> {
        self.keys.iter().flatten().chain(self.filter.iter().flat_map(|it| &it.columns)).copied()
    }
}

impl JoinGraph {
    /// The attachment of the only member of `set`, if there is such a one.
    pub fn attachment(&self, set: RelationSet) -> Option<&Attachment> {
        self.relations[set.single()?].attachment.as_ref()
    }

    /// For each column, whether the plan above the joins reads it.
    pub fn output_mask(&self) -> Vec<bool> {
        let mut mask = vec![false; self.columns.len()];
        self.outputs.iter().flat_map(|it| columns_of(&it.expr)).for_each(|it| mask[it] = true);
        mask
    }
}
