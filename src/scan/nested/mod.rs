//! Rewrites expressions over a file's nested columns into expressions over its leaves.
//!
//! A struct's field with no list above it becomes a flat column. Pruning, the filter kernels and
//! the aggregate then treat it like any other. Any other nested value becomes an [`assemble`]
//! expression over just the leaves that it needs, which the job reads with their ancestors.

mod assemble;
mod tree;

use std::collections::{HashMap, HashSet};
use std::sync::Arc;

use accel_core::nested::{Ancestor, leaf_array_type};
use arrow::datatypes::{Field, FieldRef, Schema};
use datafusion::common::Result;
use datafusion::common::tree_node::{Transformed, TransformedResult, TreeNode, TreeNodeRecursion};
use datafusion::functions::core::getfield::GetFieldFunc;
use datafusion::physical_expr::ScalarFunctionExpr;
use datafusion::physical_expr::expressions::{
    CastExpr, Column, IsNotNullExpr, IsNullExpr, Literal,
};
use object_store::path::Path;

use self::assemble::AssembleExpr;
use self::tree::Node;
use super::expressions::{Expr, index_of};
use super::file::footer::Footer;

/// The columns that a file's jobs can read. The footer's schema has a flat column for each leaf, in
/// their order, and then one for each of `shaped`.
pub struct LeafColumns {
    pub footer: Footer,
    shaped: Vec<ShapedLeaf>,
}

/// A leaf that is read with some of its ancestors.
#[derive(Clone, PartialEq, Eq, Hash)]
struct ShapedLeaf {
    leaf: usize,
    ancestors: Vec<Ancestor>,
}

impl LeafColumns {
    /// The leaf of the column with this `index`, and the ancestors that it is read with.
    pub fn source_of(&self, index: usize) -> (usize, &[Ancestor]) {
        let shaped = index.checked_sub(self.footer.parquet_schema().num_columns());
        shaped.map_or((index, &[]), |it| (self.shaped[it].leaf, &self.shaped[it].ancestors))
    }
}

pub struct Flattener<'a> {
    path: &'a Path,
    footer: &'a Footer,
    /// One for each top-level column, or none if the file is flat already.
    roots: Vec<Node>,
    columns: Columns<'a>,
}

/// The fields of the [`LeafColumns`] so far.
#[derive(Default)]
struct Columns<'a> {
    fields: Vec<FieldRef>,
    shaped: HashMap<ShapedLeaf, usize>,
    top_level_names: HashSet<&'a str>,
}

impl<'a> Flattener<'a> {
    pub fn new(path: &'a Path, footer: &'a Footer) -> Result<Self> {
        let (fields, stored) = (footer.schema().fields(), footer.parquet_schema());
        // A group with no leaves has no Arrow field.
        let is_flat = stored.root_schema().get_fields().len() == fields.len()
            && !fields.iter().any(|field| field.data_type().is_nested());
        let (mut roots, mut columns) = (Vec::new(), Columns::default());
        if !is_flat {
            roots = Node::roots(fields, stored)?;
            columns.top_level_names = fields.iter().map(|field| field.name().as_str()).collect();
            roots.iter().for_each(|root| columns.add_leaves(root, root.field.name()));
        }
        Ok(Self { path, footer, roots, columns })
    }

    /// `expr`, which is over the file's own schema, over its [`LeafColumns`].
    pub fn flatten(&mut self, expr: Expr) -> Result<Expr> {
        if self.roots.is_empty() {
            return Ok(expr);
        }
        let rewrite = |part: Expr| {
            Ok(match self.rewrite(&part)? {
                Some(new) => Transformed::new(new, true, TreeNodeRecursion::Jump),
                None => Transformed::no(part),
            })
        };
        expr.transform_down(rewrite).data()
    }

    pub fn finish(self) -> Result<LeafColumns> {
        if self.roots.is_empty() {
            return Ok(LeafColumns { footer: self.footer.clone(), shaped: Vec::new() });
        }
        let mut shaped = Vec::from_iter(self.columns.shaped);
        shaped.sort_unstable_by_key(|&(_, index)| index);
        let footer = self.footer.by_leaf(Schema::new(self.columns.fields))?;
        Ok(LeafColumns { footer, shaped: shaped.into_iter().map(|(leaf, _)| leaf).collect() })
    }

    /// What replaces `expr`, if it directly reads a column or a field of one.
    fn rewrite(&mut self, expr: &Expr) -> Result<Option<Expr>> {
        let Self { path, footer, roots, columns } = self;
        let find = |expr| find(expr, footer.schema(), roots);
        if let Some(cast) = expr.downcast_ref::<CastExpr>()
            && let Some((node, [])) = find(cast.expr())
        {
            let input = columns.expr_of(&node.narrowed_for(cast.cast_type()), path);
            return Arc::clone(expr).with_new_children(vec![input]).map(Some);
        }
        if (expr.is::<IsNullExpr>() || expr.is::<IsNotNullExpr>())
            && let Some((node, [])) = find(expr.children()[0])
        {
            let input = columns.expr_of(&node.narrowed_to_one_leaf(), path);
            return Arc::clone(expr).with_new_children(vec![input]).map(Some);
        }
        let Some((node, keys)) = find(expr) else { return Ok(None) };
        let value = columns.expr_of(node, path);
        if keys.is_empty() {
            return Ok(Some(value));
        }
        let keys = keys.iter().map(|key| self.flatten(Arc::clone(key)));
        let arguments = [Ok(value)].into_iter().chain(keys).collect::<Result<_>>()?;
        Arc::clone(expr).with_new_children(arguments).map(Some)
    }
}

/// The column or struct field that `expr` reads, and the keys that it then looks up in that.
fn find<'n, 'e>(
    expr: &'e Expr,
    schema: &Schema,
    roots: &'n [Node],
) -> Option<(&'n Node, &'e [Expr])> {
    if let Some(column) = expr.downcast_ref::<Column>() {
        return Some((&roots[index_of(column, schema).ok()?], &[]));
    }
    let call = ScalarFunctionExpr::try_downcast_func::<GetFieldFunc>(expr.as_ref())?;
    let (base, mut keys) = call.args().split_first()?;
    let (mut node, []) = find(base, schema, roots)? else { return None };
    let name_of = |key: &'e Expr| key.downcast_ref::<Literal>()?.value().try_as_str().flatten();
    while let Some(field) = keys.first().and_then(name_of).and_then(|name| node.field_named(name)) {
        (node, keys) = (field, &keys[1..]);
    }
    Some((node, keys))
}

impl Columns<'_> {
    /// Adds a flat column for each leaf of `node`. Those below a list are never read as such.
    fn add_leaves(&mut self, node: &Node, root: &str) {
        if node.path == root && node.children.is_empty() {
            self.fields.push(Arc::clone(&node.field));
        } else if node.children.is_empty() {
            let name = self.new_name(&node.path);
            self.fields.push(Field::new(name, node.field.data_type().clone(), true).into());
        }
        node.children.iter().for_each(|child| self.add_leaves(child, root));
    }

    /// A name for the next column, that no other has.
    fn new_name(&self, path: &str) -> String {
        let mut name = format!("{path}#{}", self.fields.len());
        while self.top_level_names.contains(name.as_str()) {
            name.push('#');
        }
        name
    }

    fn expr_of(&mut self, node: &Node, file: &Path) -> Expr {
        let mut leaves = Vec::new();
        node.for_each_leaf(&mut |leaf, ancestors| leaves.push(self.column_of(leaf, ancestors)));
        if node.children.is_empty() {
            return leaves.swap_remove(0);
        }
        let field = Field::new(&node.path, node.field.data_type().clone(), node.defined_at > 0);
        Arc::new(AssembleExpr { file: file.clone(), field: field.into(), leaves })
    }

    fn column_of(&mut self, node: &Node, ancestors: &[Ancestor]) -> Expr {
        let mut index = node.first_leaf;
        if !ancestors.is_empty() {
            let shaped = ShapedLeaf { leaf: index, ancestors: ancestors.to_vec() };
            index = *self.shaped.entry(shaped).or_insert(self.fields.len());
        }
        if index == self.fields.len() {
            let data_type = leaf_array_type(ancestors, node.field.data_type());
            self.fields.push(Field::new(self.new_name(&node.path), data_type, true).into());
        }
        Arc::new(Column::new(self.fields[index].name(), index))
    }
}
